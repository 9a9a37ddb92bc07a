"""Local worker processes, any of which may die without ending the run."""

import os
import pickle
import queue
import subprocess
import sys
import threading
import warnings
from collections.abc import Generator, Iterator
from contextlib import suppress
from typing import Any

from mpcnav_gym.errors import InputError
from mpcnav_gym.jobs.job import Job, Record

_ONE_THREAD = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR")
} | {"VECLIB_MAXIMUM_THREADS": "1"}
_PIPE_FAULTS = (EOFError, OSError, pickle.UnpicklingError)
_START_ATTEMPTS = 3
_GRACE_SECONDS = 0.5
"""When a whole run is being killed, workers may go first. That is no fault of their items."""


def run_on_processes(
    job: Job, pickled: bytes, items: Iterator[int], workers: int
) -> Generator[tuple[int, Record], None, None]:
    """Yield each item's record as it ends. Closing the generator ends the workers at once."""
    pool = _Pool(job, pickled, items, workers)
    shown: set[str] = set()
    try:
        for _ in range(workers):
            threading.Thread(target=pool.feed_one_worker, daemon=True).start()
        while workers:
            message = pool.messages.get()
            if message is None:
                workers -= 1
            elif isinstance(message, Exception):
                raise message
            elif not isinstance(message, str):
                yield message
            elif message not in shown:
                shown.add(message)
                warnings.warn(message, stacklevel=1)
    finally:
        pool.close()


class _Pool:
    """Each worker has a thread here, which hands it one item at a time and replaces it."""

    def __init__(self, job: Job, pickled: bytes, items: Iterator[int], workers: int) -> None:
        self.messages: queue.Queue[Any] = queue.Queue(maxsize=2 * workers)
        self._job, self._pickled, self._items = job, pickled, items
        self._processes: set[subprocess.Popen[bytes]] = set()
        self._lock = threading.Lock()
        self._closed = threading.Event()

    def feed_one_worker(self) -> None:
        process = None
        try:
            while (index := self._next_item()) is not None:
                if process is None or process.poll() is not None:
                    process = self._start()
                try:
                    record = self._ask(process, index)
                except _PIPE_FAULTS:
                    reason = self._end(process)
                    self._closed.wait(_GRACE_SECONDS)
                    record = self._job.lost(index, f"the worker died ({reason})")
                self._tell((index, record))
            self._tell(None)
        except Exception as error:
            self._tell(error)

    def close(self) -> None:
        with self._lock:
            self._closed.set()
        for process in list(self._processes):
            self._end(process)

    def _next_item(self) -> int | None:
        with self._lock:
            return None if self._closed.is_set() else next(self._items, None)

    def _tell(self, message: Any) -> None:
        while not self._closed.is_set():
            with suppress(queue.Full):
                return self.messages.put(message, timeout=0.2)

    def _start(self) -> "subprocess.Popen[bytes]":
        for _ in range(_START_ATTEMPTS):
            with self._lock:
                if self._closed.is_set():
                    raise InputError("the run has ended")
                # In a session of its own, a worker leaves Ctrl-C to the parent.
                process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "mpcnav_gym.jobs.worker"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)},
                    start_new_session=True,
                )
                self._processes.add(process)
            try:
                self._ask(process, self._pickled)
            except _PIPE_FAULTS:
                reason = self._end(process)
            else:
                return process
        raise InputError(f"workers die as they start ({reason})")

    def _ask(self, process: Any, request: Any) -> Any:
        pickle.dump(request, process.stdin)
        process.stdin.flush()
        answer, warned = pickle.load(process.stdout)
        for message in warned:
            self._tell(message)
        if isinstance(answer, InputError):
            raise answer
        return answer

    def _end(self, process: Any) -> str:
        process.kill()
        code = process.wait()
        for pipe in (process.stdin, process.stdout):
            with suppress(OSError):
                pipe.close()
        self._processes.discard(process)
        return f"signal {-code}" if code < 0 else f"exit code {code}"
