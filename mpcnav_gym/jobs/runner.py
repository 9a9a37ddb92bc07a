"""Runs the items of a job that a store lacks: here, on local processes or on a cluster."""

import signal
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from functools import partial

import cloudpickle
from pydantic import Field
from threadpoolctl import threadpool_limits

from mpcnav_gym.errors import InputError
from mpcnav_gym.jobs.job import Job, Record
from mpcnav_gym.jobs.named_files import in_place
from mpcnav_gym.jobs.progress import with_progress
from mpcnav_gym.jobs.store import Store
from mpcnav_gym.jobs.workers.pool import run_on_processes
from mpcnav_gym.jobs.workers.process import Loss, Result
from mpcnav_gym.options import Options

_Records = Generator[tuple[int, Record], None, None]


class Execution(Options):
    """Where and how work runs. A run may resume with other values."""

    workers: int | None = Field(default=None, ge=1, le=1024)
    """The number of local processes. With None, items run in this one, where a debugger works."""
    scheduler: str | None = None
    """The address of a Dask scheduler, whose workers then do the work."""
    progress: bool = True
    """Whether to show progress, and to say that a run resumes."""
    episode_timeout: float | None = Field(default=None, gt=0, le=10**6)
    """The wall-clock time after which an item is ended, in s. Items then run in a subprocess."""


def run_job(job: Job, store: Store, execution: Execution, title: str = "") -> None:
    """Run the items that a store lacks. A job that cannot start is refused before it opens."""
    with dispatching(job, execution) as run, store:
        done, total = len(store), len(job)
        if execution.progress and done:
            print(f"{done} of {total} already done in {store.folder}", file=sys.stderr)
        if done == total:
            return
        records = run(index for index in range(total) if index not in store)
        shown = with_progress(records, title, done, total) if execution.progress else records
        with closing(records), closing(shown):
            for index, record in shown:
                store.add(index, record)
        store.write_table()


@contextmanager
def dispatching(job: Job, execution: Execution) -> Iterator[Callable[[Iterator[int]], _Records]]:
    """Yield a function that runs some items, and gives each one's number and record as it ends."""
    pickled, timeout = _pickle(job, execution), execution.episode_timeout
    if execution.scheduler is not None:
        from mpcnav_gym.jobs.workers.cluster import connect, run_on_cluster

        with connect(execution.scheduler) as client:
            run = partial(run_on_cluster, client, pickled, job.files)
            yield lambda items: _records(job, run(items, timeout))
    elif pickled:
        workers = execution.workers or 1
        yield lambda items: _records(job, run_on_processes(pickled, items, workers, timeout))
    else:
        yield partial(_run_here, job)


def _pickle(job: Job, execution: Execution) -> bytes:
    """Return the pickled job for workers, or no bytes if it runs in this process."""
    may_run_here = execution.scheduler is None and execution.episode_timeout is None
    if execution.workers is None and may_run_here:
        return b""
    try:
        return cloudpickle.dumps(job)
    except Exception as error:
        if execution.workers == 1 and may_run_here:
            return b""
        raise InputError(
            f"a policy or option cannot be sent to workers ({error}); "
            "name a factory as 'package.module:factory', or use one worker and no timeout"
        ) from error


def _run_here(job: Job, items: Iterator[int]) -> _Records:
    with job.start(in_place) as work, threadpool_limits(1):
        for index in items:
            with _reraising_ctrl_c():
                record = work(index)
            yield index, record


@contextmanager
def _reraising_ctrl_c() -> Iterator[None]:
    """Raise `KeyboardInterrupt` even if a solver caught it and reported a failed solve."""
    is_main = threading.current_thread() is threading.main_thread()
    if not (is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler):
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


def _records(job: Job, results: Generator[tuple[int, Result], None, None]) -> _Records:
    """Yield the record of each result from workers, and issue each distinct warning once."""
    shown = set()
    with closing(results):
        for index, (result, messages) in results:
            for message in messages:
                if message not in shown:
                    shown.add(message)
                    warnings.warn(message, stacklevel=1)
            yield index, result.record(job, index) if isinstance(result, Loss) else result
