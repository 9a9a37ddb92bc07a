"""One worker process, as a loky executor of its own, so that its death affects no other item.

Unlike `multiprocessing`, loky never reruns the user's script, which needs no `__main__` guard.
"""

import multiprocessing
import os
import re
import signal
import sys
import tempfile
import threading
from concurrent.futures import BrokenExecutor, wait
from contextlib import ExitStack, suppress
from functools import partial
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any, NamedTuple

from loky import ProcessPoolExecutor

from mpcnav_gym.errors import InputError
from mpcnav_gym.jobs.job import Job, Record
from mpcnav_gym.jobs.workers import child
from mpcnav_gym.user_modules import is_installed

_ENVIRONMENT = {
    **{f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR")},
    "VECLIB_MAXIMUM_THREADS": "1",
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",  # loky would take a large policy for a leak, and restart.
}
_START_ATTEMPTS = 3
_spawning = threading.Lock()


class Loss(NamedTuple):
    """Why an item has no record, and the timeout in s if it ran into one."""

    reason: str
    timeout: float | None = None

    def record(self, job: Job, index: int) -> Record:
        """Return the record that is stored instead."""
        row, data = job.lost(index, self.reason)
        return Record(row if self.timeout is None else row | {"timeout_s": self.timeout}, data)


Result = tuple[Record | Loss, list[str]]
"""What became of an item, and the texts of its warnings."""


class WorkerProcess:
    """Runs a job's items in another process, which it replaces after a death or a timeout.

    Args:
        timeout: The wall-clock time that an item may take, in s.
    """

    def __init__(self, start: child.Start, timeout: float | None) -> None:
        self._start, self._timeout = start, timeout
        self._executor: Any = None
        self._pid = 0
        self._cleanup, self._lock, self._closed = ExitStack(), threading.Lock(), False

    def run(self, index: int) -> Result:
        """Run an item. If the process dies in it, it runs once more in a new one."""
        for _ in range(2):
            self._prepare(index)
            try:
                future = self._submit(child.run, index, self._timeout, self._traceback)
                # A process that the item started can hide the worker's exit from loky.
                while wait([future], 1).not_done and not self._traceback.stat().st_size:
                    pass
                return future.result(1)
            except (BrokenExecutor, TimeoutError) as error:
                cause = _cause(error)
            stacks = self._traceback.read_text(errors="replace")
            self._stop()
            if stacks:
                reason = f"it ran into the episode timeout of {self._timeout:g} s{_place(stacks)}"
                return Loss(reason, self._timeout), []
        return Loss(f"the worker died ({cause}) in both attempts"), []

    def close(self) -> None:
        """End the process at once, and start no other. Any thread may call this."""
        self._closed = True
        self._stop()

    def _prepare(self, index: int) -> None:
        """Wait until a process is ready for the item. A death before that is not the item's."""
        for _ in range(_START_ATTEMPTS):
            try:
                if self._executor is None:
                    self._spawn()
                    self._submit(child.start_job, self._start, self._traceback.parent).result()
                return self._submit(child.prepare, index).result()
            except BrokenExecutor as error:
                cause = _cause(error)
                self._stop()
            except Exception:
                self._stop()
                raise
        raise InputError(f"workers die as they start ({cause})")

    def _submit(self, *call: Any) -> Any:
        return self._executor.submit(child.call, *call)

    def _spawn(self) -> None:
        with self._lock:
            if self._closed:
                raise InputError("the run has ended")
            folder = self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="mpcnav-"))
            self._traceback = Path(folder, "traceback")
            self._traceback.touch()
            theirs, _ = map(self._cleanup.enter_context, multiprocessing.Pipe(duplex=False))
            initialize = partial(child.initialize, theirs, sys.path, folder)
            self._executor = ProcessPoolExecutor(1, initializer=initialize, env=_ENVIRONMENT)
            self._cleanup.callback(self._executor.shutdown, kill_workers=True)
            pid = _launch(self._executor)
        self._pid = pid.result()

    def _stop(self) -> None:
        with self._lock:
            self._cleanup.close()
            if child.POSIX and self._pid:  # Whatever the policy started ends too.
                with suppress(OSError):
                    os.killpg(self._pid, signal.SIGKILL)
            self._executor, self._pid = None, 0


def _launch(executor: Any) -> Any:
    """Start an executor's process, and return the future of its id."""
    with _spawning, ExitStack() as stack:
        # A daemon, such as a Dask worker, may have no children. Ours are safe: they exit with it.
        this = multiprocessing.current_process()
        stack.callback(setattr, this, "daemon", this.daemon)
        this.daemon = False
        if child.POSIX:
            # The process inherits the mask, so Ctrl-C during its imports prints no traceback.
            resource_tracker.ensure_running()  # Starting this later would clear the mask.
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        return executor.submit(os.getpid)


def _cause(error: Exception) -> str:
    """Return the signal or exit code that loky's message names, as in `{SIGKILL(-9)}`."""
    if not (found := re.search(r"\((-?)(\d+)\)}", str(error))):
        return "exit code unknown"
    return f"{'signal' if found[1] else 'exit code'} {found[2]}"


def _place(stacks: str) -> str:
    """Return the main thread's innermost line, in the user's code if there is any."""
    frames = re.findall(r'File "(.*)", line (\d+)', stacks.rpartition("Thread 0x")[2])
    users = [frame for frame in frames if not (is_installed(frame[0]) or "<" in frame[0])]
    return next((f" (at {Path(file).name}:{line})" for file, line in users + frames), "")
