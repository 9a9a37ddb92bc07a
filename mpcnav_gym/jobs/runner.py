"""Does the items of a job that a store lacks: here, on local processes or on a cluster."""

import signal
import sys
import threading
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager, nullcontext

import cloudpickle
from pydantic import Field
from rich.console import Console
from rich.markup import escape
from rich.progress import MofNCompleteColumn, Progress
from threadpoolctl import threadpool_limits

from mpcnav_gym.errors import InputError
from mpcnav_gym.jobs.job import Job, Record
from mpcnav_gym.jobs.pool import run_on_processes
from mpcnav_gym.jobs.store import Store
from mpcnav_gym.options import Options


class Execution(Options):
    """Where work runs. No result depends on it, so a run may resume with other values."""

    workers: int | None = Field(default=None, ge=1, le=1024)
    """The number of local processes. None works in this process, where a debugger can follow."""
    scheduler: str | None = None
    """The address of a Dask scheduler, whose workers then do the work."""
    progress: bool = True
    """Whether to say that a run resumes, and to draw a progress bar on a terminal."""


def run_job(job: Job, store: Store, execution: Execution, title: str = "") -> None:
    """Open the store and complete it. Work that cannot start is refused before the store opens."""
    pickled = _pickle(job, execution)
    if execution.scheduler is None:
        with store:
            items, left = _missing(job, store), len(job) - len(store)
            if pickled and execution.workers:
                records = run_on_processes(job, pickled, items, min(execution.workers, left))
            else:
                records = _run_here(job, items)
            _keep(records, job, store, execution, title)
    else:
        from mpcnav_gym.jobs.cluster import connect, run_on_cluster

        with connect(execution.scheduler) as client, store:
            records = run_on_cluster(client, job, pickled, _missing(job, store))
            _keep(records, job, store, execution, title)


def _pickle(job: Job, execution: Execution) -> bytes:
    if execution.workers is None and execution.scheduler is None:
        return b""
    try:
        return cloudpickle.dumps(job)
    except Exception as error:
        if execution.workers == 1 and execution.scheduler is None:
            return b""
        raise InputError(
            f"a policy or option cannot be sent to workers ({error}); "
            "name a factory as 'package.module:factory', or use one worker"
        ) from error


def _missing(job: Job, store: Store) -> Iterator[int]:
    return (index for index in range(len(job)) if index not in store)


def _run_here(job: Job, items: Iterator[int]) -> Generator[tuple[int, Record], None, None]:
    with job.start(lambda value: value) as work, threadpool_limits(1):
        for index in items:
            with _insisting_on_ctrl_c():
                record = work(index)
            yield index, record


@contextmanager
def _insisting_on_ctrl_c() -> Iterator[None]:
    """Solvers turn Ctrl-C into a failed solve or an error of their own, which is no result."""
    ours = threading.current_thread() is threading.main_thread()
    if not (ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler):
        yield
        return
    pressed = False

    def note(*_: object) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed:
        raise KeyboardInterrupt


def _keep(
    records: Generator[tuple[int, Record], None, None],
    job: Job,
    store: Store,
    execution: Execution,
    title: str,
) -> None:
    console = Console(stderr=True)
    if execution.progress and len(store):
        print(f"{len(store)} of {len(job)} were already done in {store.folder}", file=sys.stderr)
    if len(store) == len(job):
        return
    bar = Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=console,
        transient=True,
        refresh_per_second=2,
        disable=not (execution.progress and (console.is_terminal or console.is_jupyter)),
    )
    # Older releases of rich print an empty line when even a disabled bar stops.
    with closing(records), nullcontext() if bar.disable else bar:
        task = bar.add_task(escape(title), total=len(job), completed=len(store))
        for index, record in records:
            store.add(index, record)
            bar.advance(task)
    store.write_table()
