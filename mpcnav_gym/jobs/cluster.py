"""Running a job on Dask distributed. Workers need this package, but no shared disk."""

import logging
import pickle
import sys
import tempfile
import threading
import uuid
import warnings
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

import mpcnav_gym
from mpcnav_gym.errors import InputError
from mpcnav_gym.jobs.job import Job, Record

CONNECT_SECONDS = 4
_POLL_SECONDS = 1.0
_kept = threading.local()
"""On a worker, each thread's current job, so that envs and policies last between items."""


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """Give a client of a scheduler whose present workers all run this release."""
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'mpcnav-gym[cluster]'") from None
    with ExitStack() as stack:
        # A client that loses its scheduler logs tracebacks, which our one line replaces.
        for log in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL)
        try:
            get_address_host_port(address)  # A client built on a malformed one cannot be closed.
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
        stack.enter_context(client)
        faults = client.run(_release_check())
        for worker, fault in faults.items():
            if fault:
                raise InputError(f"the worker at {worker} {fault}")
        if any(threads > 1 for threads in client.nthreads().values()):
            warnings.warn(
                "a worker's threads slow each other, which inflates solve times; "
                "start workers with --nthreads 1",
                stacklevel=1,
            )
        yield client


def run_on_cluster(
    client: Any, job: Job, pickled: bytes, items: Iterator[int]
) -> Generator[tuple[int, Record], None, None]:
    """Yield each item's record as it ends. Dask moves the items of a lost worker to another."""
    from distributed import KilledWorker, wait

    name, check = uuid.uuid4().hex, _release_check()

    def do(parcel: bytes, index: int) -> Record:
        if fault := check():  # Workers may join at any time.
            raise ImportError(f"it {fault}")
        from mpcnav_gym.jobs.cluster import _do_item

        return _do_item(name, parcel, index)

    # Unlike scattered data, a task's result is made again if the workers that hold it are lost.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        parcel = client.submit(bytes, pickle.dumps((pickled, job.files.pack())), key=f"job-{name}")
    running: dict[Any, int] = {}
    try:
        while True:
            # With one item a thread, no innocent item is blamed for a worker that another kills.
            threads = sum(client.nthreads().values())
            if not threads:
                warnings.warn("the scheduler has no workers now; waiting for some", stacklevel=1)
            room = max(1, threads) - len(running)
            for index in islice(items, max(0, room)):
                running[client.submit(do, parcel, index, key=f"item-{name}-{index}")] = index
            if not running:
                return
            try:
                with client.as_current():
                    ended = wait(list(running), _POLL_SECONDS, "FIRST_COMPLETED").done
            except TimeoutError:
                continue
            for future in ended:
                index = running.pop(future)
                try:
                    yield index, future.result()
                except KilledWorker:
                    yield index, job.lost(index, "the worker died (every time that it was tried)")
    except (OSError, CancelledError) as error:
        raise InputError(
            f"lost the Dask scheduler ({type(error).__name__}); "
            "finished work is kept, and the same command resumes"
        ) from error
    except ImportError as error:
        raise InputError(f"a worker lacks code that this run needs: {error}") from error


def _release_check() -> Any:
    """Return a function that objects to another release. It travels by value, so any runs it."""
    ours = mpcnav_gym.__version__

    def check() -> str | None:
        try:
            from mpcnav_gym import __version__ as theirs
        except ImportError:
            return "does not have mpcnav-gym"
        return None if theirs == ours else f"runs mpcnav-gym {theirs}, and this is {ours}"

    return check


def _do_item(name: str, parcel: bytes, index: int) -> Record:
    if getattr(_kept, "name", None) != name:
        _kept.name = None
        if hasattr(_kept, "stack"):
            _kept.stack.close()
        stack = _kept.stack = ExitStack()
        pickled, contents = pickle.loads(parcel)
        job = pickle.loads(pickled)
        root = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="mpcnav-")))
        locate, working_folder = job.files.unpack(contents, root)
        sys.path.insert(0, str(working_folder))
        stack.callback(_forget_modules, root, str(working_folder))
        _kept.work = stack.enter_context(job.start(locate))
        stack.enter_context(threadpool_limits(1))
        _kept.name = name
    return _kept.work(index)


def _forget_modules(root: Path, entry: str) -> None:
    """Drop the user's code that came with a job, since the next job may bring a newer version."""
    sys.path.remove(entry)
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(root)):
            del sys.modules[name]
