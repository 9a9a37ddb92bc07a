"""Local worker processes, any of which may die without ending the run."""

import queue
import threading
import warnings
from collections.abc import Generator, Iterator
from contextlib import suppress
from typing import Any

from mpcnav_gym.jobs.job import Job, Record
from mpcnav_gym.jobs.workers.process import Loss, WorkerProcess

_GRACE_SECONDS = 0.5
"""When a whole run is being killed, workers may go first. That is no fault of their items."""


def run_on_processes(
    job: Job, pickled: bytes, items: Iterator[int], workers: int, timeout: float | None = None
) -> Generator[tuple[int, Record], None, None]:
    """Yield each item's record as it ends. Closing the generator ends the workers at once.

    An item that takes longer than `timeout` seconds is ended, and recorded as lost.
    """
    pool = _Pool(job, items, workers)
    processes = [WorkerProcess(pickled, timeout, pool.tell) for _ in range(workers)]
    shown: set[str] = set()
    try:
        for process in processes:
            threading.Thread(target=pool.feed, args=(process,), daemon=True).start()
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
        pool.closed.set()
        for process in processes:
            process.close()


class _Pool:
    """Each worker has a thread here, which hands it one item at a time."""

    def __init__(self, job: Job, items: Iterator[int], workers: int) -> None:
        self.messages: queue.Queue[Any] = queue.Queue(maxsize=2 * workers)
        self.closed = threading.Event()
        self._job, self._items, self._lock = job, items, threading.Lock()

    def feed(self, process: WorkerProcess) -> None:
        try:
            while (index := self._next_item()) is not None:
                result = process.do(index)
                if isinstance(result, Loss):
                    self.closed.wait(_GRACE_SECONDS)
                    result = result.record(self._job, index)
                self.tell((index, result))
            self.tell(None)
        except Exception as error:
            self.tell(error)

    def tell(self, message: Any) -> None:
        while not self.closed.is_set():
            with suppress(queue.Full):
                return self.messages.put(message, timeout=0.2)

    def _next_item(self) -> int | None:
        with self._lock:
            return None if self.closed.is_set() else next(self._items, None)
