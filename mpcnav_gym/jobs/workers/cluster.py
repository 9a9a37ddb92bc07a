"""Running a job on Dask distributed. Workers need this package, but no shared disk.

Each item runs in a subprocess of a Dask worker, so a policy's crash or hang is handled as it is
locally, and costs no worker. If a worker itself is lost, Dask runs its items on another.
"""

import logging
import pickle
import pkgutil
import platform
import time
import uuid
import warnings
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from typing import Any

from mpcnav_gym.errors import InputError
from mpcnav_gym.jobs.named_files import NamedFiles
from mpcnav_gym.jobs.workers import remote
from mpcnav_gym.jobs.workers.process import Loss, Result

CONNECT_SECONDS = 4
_POLL_SECONDS = 0.1
_QUEUED_ITEMS = 200
"""How many items the scheduler holds beyond one for each thread."""


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """Yield a client of a scheduler whose present workers all run this release and this Python."""
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
        from distributed.versions import VersionMismatchWarning
    except ImportError:
        raise InputError('a scheduler needs Dask: pip install ".[cluster]" in a clone') from None
    with ExitStack() as stack:
        # A client that loses its scheduler logs tracebacks, which our one line replaces.
        for log in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL)
        try:
            get_address_host_port(address)  # A client built on a malformed one cannot be closed.
            # Dask's table of other versions would bury the one line that names what matters.
            with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):
                client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
        stack.enter_context(client)
        _check_workers(client, client.nthreads())
        yield client


def run_on_cluster(
    client: Any, pickled: bytes, files: NamedFiles, items: Iterator[int], timeout: float | None
) -> Generator[tuple[int, Result], None, None]:
    """Yield each item's result as it ends."""
    try:
        job = _ClusterJob(client, pickle.dumps((pickled, files, files.pack())), timeout)
        # Dask gives up on all items that were queued on several dying workers, as when one of them
        # takes a machine's whole memory. Only an item that does so alone is to blame.
        suspects: list[int] = []
        yield from job.run(items, suspects)
        for index in suspects:
            deadly: list[int] = []
            yield from job.run(iter([index]), deadly)
            if deadly:
                yield index, (Loss("the worker died (each that tried it)"), [])
    except (OSError, CancelledError) as error:
        raise InputError(
            f"lost the Dask scheduler ({type(error).__name__}); "
            "finished work is kept, and the same command resumes"
        ) from error
    with suppress(OSError):
        client.run(remote.release, job.name, on_error="ignore")


class _ClusterJob:
    """A job whose payload is on the cluster."""

    def __init__(self, client: Any, payload: bytes, timeout: float | None) -> None:
        self.name, self._client, self._timeout = uuid.uuid4().hex, client, timeout
        self._checked = set(client.nthreads())
        # Unlike scattered data, a task's result is made again if the workers that hold it are lost.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            self._payload = client.submit(bytes, payload, key=f"job-{self.name}")

    def run(self, items: Iterator[int], given_up: list[int]) -> Iterator[tuple[int, Result]]:
        """Yield results, and add the items whose workers kept dying to `given_up`."""
        from distributed import KilledWorker, as_completed

        running = as_completed(loop=self._client.loop)
        warned = False
        while True:
            ended, threads = running.next_batch(block=False), self._client.nthreads()
            self._checked |= _check_workers(self._client, threads.keys() - self._checked)
            for future in ended:
                try:
                    result = future.result()
                except KilledWorker:
                    given_up.append(future.key[-1])
                    continue
                if isinstance(result, InputError):
                    raise result
                yield future.key[-1], result
            room = max(0, sum(threads.values()) + _QUEUED_ITEMS - running.count())
            running.update([self._submit(index) for index in islice(items, room)])
            if running.is_empty():
                return
            if not (threads or warned):
                warned = True
                warnings.warn("the scheduler has no workers now; waiting for some", stacklevel=1)
            time.sleep(_POLL_SECONDS)

    def _submit(self, index: int) -> Any:
        def run_item(*arguments: Any) -> Any:
            # A local function is pickled by value, so the scheduler does not need this package.
            from distributed import get_worker

            from mpcnav_gym.jobs.workers import remote

            return remote.run_item(get_worker().address, *arguments)

        key = f"item-{self.name}", uuid.uuid4().hex, index
        arguments = self.name, self._payload, index, self._timeout
        return self._client.submit(run_item, *arguments, key=key, priority=-index)


def _check_workers(client: Any, workers: Iterable[str]) -> set[str]:
    """Return the workers that answer, and refuse one with another Python or another release."""
    from distributed.comm import CommClosedError

    alive = set(workers)
    # Functions of the standard library are pickled by name. One of ours would be sent as bytecode,
    # or need the very package that is being checked.
    questions: dict[str, Any] = {
        "Python": (platform.python_version,),
        "mpcnav-gym": (pkgutil.resolve_name, "mpcnav_gym:__version__"),
    }
    for what, question in questions.items():
        ours = question[0](*question[1:])
        answers = client.run(*question, workers=list(alive), on_error="return") if alive else {}
        for worker, theirs in answers.items():
            if isinstance(theirs, ImportError):
                raise InputError(f"the worker at {worker} does not have {what}: {theirs}")
            if isinstance(theirs, Exception):
                if not isinstance(theirs, CommClosedError) and worker in client.nthreads():
                    raise InputError(f"the worker at {worker} failed: {theirs!r}")
                alive.remove(worker)
            elif _differ(what, theirs, ours):
                raise InputError(f"the worker at {worker} runs {what} {theirs}, and this is {ours}")
    return alive


def _differ(what: str, theirs: str, ours: str) -> bool:
    parts = 2 if what == "Python" else None  # Its patch releases share their bytecode.
    return theirs.split(".")[:parts] != ours.split(".")[:parts]
