"""Does the items of a job that a store lacks: here, on local processes or on a cluster."""

import signal
import sys
import threading
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from typing import Any, Protocol

import cloudpickle
from pydantic import Field
from threadpoolctl import threadpool_limits

from mpcnav_gym.errors import InputError
from mpcnav_gym.jobs.job import Job, Record
from mpcnav_gym.jobs.named_files import in_place
from mpcnav_gym.jobs.progress import showing_progress
from mpcnav_gym.jobs.workers.pool import run_on_processes
from mpcnav_gym.options import Options


class Execution(Options):
    """Where and how work runs. A run may resume with other values."""

    workers: int | None = Field(default=None, ge=1, le=1024)
    """The number of local processes. None works in this process, where a debugger can follow."""
    scheduler: str | None = None
    """The address of a Dask scheduler, whose workers then do the work."""
    progress: bool = True
    """Whether to say that a run resumes, and how far it has come."""
    episode_timeout: float | None = Field(default=None, gt=0, le=10**6)
    """The wall-clock time after which an item is ended, in s. It takes a process of its own."""


class _Keeper(Protocol):
    """What the runner needs of a `Store`."""

    folder: Path

    def __enter__(self) -> Any: ...
    def __exit__(self, *_: object) -> None: ...
    def __contains__(self, index: int) -> bool: ...
    def __len__(self) -> int: ...
    def add(self, index: int, record: Record) -> None: ...
    def write_table(self) -> None: ...


def run_job(job: Job, store: _Keeper, execution: Execution, title: str = "") -> None:
    """Open the store and complete it. Work that cannot start is refused before the store opens."""
    pickled, timeout = _pickle(job, execution), execution.episode_timeout
    if execution.scheduler is None:
        with store:
            items, left = _missing(job, store), len(job) - len(store)
            if pickled:
                workers = min(execution.workers or 1, left)
                records = run_on_processes(job, pickled, items, workers, timeout)
            else:
                records = _run_here(job, items)
            _keep(records, job, store, execution, title)
    else:
        from mpcnav_gym.jobs.workers.cluster import connect, run_on_cluster

        with connect(execution.scheduler) as client, store:
            records = run_on_cluster(client, job, pickled, _missing(job, store), timeout)
            _keep(records, job, store, execution, title)


def _pickle(job: Job, execution: Execution) -> bytes:
    """Return the job for workers, or nothing if it runs in this process."""
    may_stay = execution.scheduler is None and execution.episode_timeout is None
    if execution.workers is None and may_stay:
        return b""
    try:
        return cloudpickle.dumps(job)
    except Exception as error:
        if execution.workers == 1 and may_stay:
            return b""
        raise InputError(
            f"a policy or option cannot be sent to workers ({error}); "
            "name a factory as 'package.module:factory', or use one worker and no timeout"
        ) from error


def _missing(job: Job, store: _Keeper) -> Iterator[int]:
    return (index for index in range(len(job)) if index not in store)


def _run_here(job: Job, items: Iterator[int]) -> Generator[tuple[int, Record], None, None]:
    with job.start(in_place) as work, threadpool_limits(1):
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
    store: _Keeper,
    execution: Execution,
    title: str,
) -> None:
    if execution.progress and len(store):
        print(f"{len(store)} of {len(job)} were already done in {store.folder}", file=sys.stderr)
    if len(store) == len(job):
        return
    shown = showing_progress(title, len(store), len(job))
    with closing(records), shown if execution.progress else nullcontext(lambda: None) as advance:
        for index, record in records:
            store.add(index, record)
            advance()
    store.write_table()
