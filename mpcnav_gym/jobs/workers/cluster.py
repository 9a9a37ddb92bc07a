"""Running a job on Dask distributed. Workers need this package, but no shared disk.

Dask counts a worker's death against every task that it had, queued ones too, and lets the guilty
one kill three more. So each item is tied to one free thread, and this module does the retrying: an
item whose worker died runs again in a child process of another, where its own death shows.
"""

import logging
import pickle
import pkgutil
import platform
import threading
import time
import uuid
import warnings
from collections import Counter, deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

from mpcnav_gym.errors import InputError
from mpcnav_gym.jobs.job import Job, Record
from mpcnav_gym.jobs.workers import remote
from mpcnav_gym.jobs.workers.process import Loss

CONNECT_SECONDS = 4
_POLL_SECONDS = 1.0
_MOST_DEATHS = 5
"""An item that takes all of a machine's memory can kill a worker even from a child process."""


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """Give a client of a scheduler whose present workers all run this release and this Python."""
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
        threads = client.nthreads()
        _check_workers(client, threads)
        if any(count > 1 for count in threads.values()):
            warnings.warn(
                "a worker's threads slow each other, which inflates solve times; "
                "start workers with --nthreads 1",
                stacklevel=1,
            )
        yield client


def run_on_cluster(
    client: Any, job: Job, pickled: bytes, items: Iterator[int], timeout: float | None = None
) -> Generator[tuple[int, Record], None, None]:
    """Yield each item's record as it ends. The items of a lost worker move to another.

    An item that takes longer than `timeout` seconds is ended, and recorded as lost.
    """
    parcel = pickle.dumps((pickled, job.files, job.files.pack(), timeout))
    dispatch = _Dispatch(client, parcel, items)
    try:
        while dispatch.fill():
            for index, result in dispatch.collect():
                yield index, result.record(job, index) if isinstance(result, Loss) else result
    except (OSError, CancelledError) as error:
        raise InputError(
            f"lost the Dask scheduler ({type(error).__name__}); "
            "finished work is kept, and the same command resumes"
        ) from error
    with suppress(OSError):
        client.run(remote.tidy, dispatch.name, workers=list(dispatch.threads), on_error="ignore")


class _Placed(NamedTuple):
    item: int
    worker: str
    threads: int
    """How many of the worker's it keeps from others."""


class _Dispatch:
    """Keeps one item on each thread of the cluster, and decides whom a death is blamed on."""

    def __init__(self, client: Any, parcel: bytes, items: Iterator[int]) -> None:
        self.name = uuid.uuid4().hex
        self.threads: dict[str, int] = {}
        self._client, self._content, self._items = client, parcel, items
        self._parcel: Any = None
        self._waiting: deque[int] = deque()
        self._running: dict[Any, _Placed] = {}
        self._deaths: Counter[int] = Counter()
        self._all_apart = False
        self._warned: set[str] = set()

    def fill(self) -> bool:
        """Give an item to each free thread, and return whether any is still unfinished."""
        present = self._client.nthreads()
        known = {*self.threads, *_check_workers(self._client, present.keys() - self.threads)}
        self.threads = {worker: present[worker] for worker in present if worker in known}
        free = Counter(self.threads)
        for placed in self._running.values():
            free[placed.worker] -= placed.threads
        if self._parcel is None or self._parcel.status == "error":
            self._parcel = self._submit_parcel()
        while (index := self._next_item()) is not None:
            worker = max(self.threads, key=free.__getitem__, default="")
            # A suspect gets a worker to itself, so that another death there can be no other's.
            needed = self.threads.get(worker, 1) if self._deaths[index] else 1
            if free[worker] < needed:
                self._waiting.appendleft(index)
                break
            free[worker] -= needed
            self._running[self._submit(index, worker)] = _Placed(index, worker, needed)
        if self._waiting and not present:
            self._warn("the scheduler has no workers now; waiting for some")
        return bool(self._running or self._waiting)

    def collect(self) -> Iterator[tuple[int, Record | Loss]]:
        """Wait a moment, and yield what has ended."""
        from distributed import wait

        if not self._running:
            time.sleep(_POLL_SECONDS)
            return
        with suppress(TimeoutError), self._client.as_current():
            wait(list(self._running), _POLL_SECONDS, "FIRST_COMPLETED")
        for future, (index, worker, _) in list(self._running.items()):
            if worker in self.threads and not future.done():
                continue
            answer = self._fetch(future, worker) if worker in self.threads else None
            del self._running[future]
            if answer is None:
                future.cancel()
                yield from self._note_death(index)
                continue
            result, warned = answer
            if isinstance(result, InputError):
                raise InputError(f"the worker at {worker} failed: {result}")
            for message in warned:
                self._warn(message)
            # What killed one worker would kill more.
            self._all_apart |= isinstance(result, Loss)
            yield index, result

    def _fetch(self, future: Any, worker: str) -> Any:
        """Return an ended task's answer, or None if its worker died."""
        from distributed import KilledWorker

        fetched: Future[Any] = Future()

        def fetch() -> None:
            try:
                fetched.set_result(future.result())
            except BaseException as error:
                fetched.set_exception(error)

        # If the worker dies with the answer, Dask waits for ever for it to come back.
        threading.Thread(target=fetch, daemon=True).start()
        while True:
            try:
                return fetched.result(_POLL_SECONDS)
            except KilledWorker:
                return None
            except TimeoutError:
                if fetched.done() and fetched.exception():
                    raise
                if worker not in self._client.nthreads():
                    return None

    def _note_death(self, index: int) -> Iterator[tuple[int, Loss]]:
        self._deaths[index] += 1
        if self._deaths[index] < _MOST_DEATHS:
            self._waiting.appendleft(index)
        else:
            yield index, Loss(f"the worker died (each of the {_MOST_DEATHS} that tried it)")

    def _next_item(self) -> int | None:
        return self._waiting.popleft() if self._waiting else next(self._items, None)

    def _submit_parcel(self) -> Any:
        # Unlike scattered data, a task's result is made again if the workers that hold it are lost.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return self._client.submit(bytes, self._content, key=f"job-{uuid.uuid4().hex}")

    def _submit(self, index: int, worker: str) -> Any:
        def do(*arguments: Any) -> Any:
            # A local function travels by value, so the scheduler does not need this package.
            from mpcnav_gym.jobs.workers.remote import do_item

            return do_item(*arguments)

        deaths = self._deaths[index]
        arguments = (self.name, self._parcel, index, self._all_apart or deaths > 0)
        key = f"item-{self.name}-{index}-{deaths}"
        return self._client.submit(do, *arguments, key=key, workers=[worker])

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warnings.warn(message, stacklevel=1)


def _check_workers(client: Any, workers: Iterable[str]) -> set[str]:
    """Return those that answer, and refuse one with another Python or another release."""
    from distributed.comm import CommClosedError

    fit = set(workers)
    # Functions of the standard library travel by name. One of ours would travel as bytecode, or
    # need the very package that is in question.
    questions: dict[str, Any] = {
        "Python": (platform.python_version,),
        "mpcnav-gym": (pkgutil.resolve_name, "mpcnav_gym:__version__"),
    }
    for what, question in questions.items():
        ours = question[0](*question[1:])
        answers = client.run(*question, workers=list(fit), on_error="return") if fit else {}
        for worker, theirs in answers.items():
            if isinstance(theirs, ImportError):
                raise InputError(f"the worker at {worker} does not have {what}: {theirs}")
            if isinstance(theirs, Exception):
                if not isinstance(theirs, CommClosedError) and worker in client.nthreads():
                    raise InputError(f"the worker at {worker} failed: {theirs!r}")
                fit.remove(worker)
            elif _differ(what, theirs, ours):
                raise InputError(f"the worker at {worker} runs {what} {theirs}, and this is {ours}")
    return fit


def _differ(what: str, theirs: str, ours: str) -> bool:
    parts = 2 if what == "Python" else None  # Its patch releases share their bytecode.
    return theirs.split(".")[:parts] != ours.split(".")[:parts]
