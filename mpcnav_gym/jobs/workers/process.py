"""The parent's end of one worker process, which may die or hang in any item."""

import os
import pickle
import re
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from mpcnav_gym.errors import InputError
from mpcnav_gym.jobs.job import Job, Record
from mpcnav_gym.jobs.named_files import Locate, in_place
from mpcnav_gym.user_modules import is_installed

_ONE_THREAD = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR")
} | {"VECLIB_MAXIMUM_THREADS": "1"}
_PIPE_FAULTS = (EOFError, OSError, ValueError, pickle.UnpicklingError)
_START_ATTEMPTS = 3
_TRACEBACK_SECONDS = 5


class Loss(NamedTuple):
    """Why an item has no result, and the timeout in s if it ran into one."""

    reason: str
    timeout: float | None = None

    def record(self, job: Job, index: int) -> Record:
        """Return what is stored in the result's place."""
        row, data = job.lost(index, self.reason)
        return Record(row if self.timeout is None else row | {"timeout_s": self.timeout}, data)


class WorkerProcess:
    """Does the items of a pickled job in another process, and replaces that when it is gone.

    Args:
        timeout: The wall-clock time that an item may take, in s.
        warn: Gets the text of each warning.
    """

    def __init__(
        self,
        pickled: bytes,
        timeout: float | None,
        warn: Callable[[str], None],
        locate: Locate = in_place,
    ) -> None:
        self._greeting, self._timeout, self._warn = (pickled, locate, timeout), timeout, warn
        self._process: Any = None
        self._lock, self._closed = threading.Lock(), False

    def do(self, index: int) -> Record | Loss:
        """Return an item's result, or how the process ended in it."""
        self._hand_over(index)
        try:
            if self._process.stdout.peek(1).startswith(b"T"):  # The watchdog's "Timeout (…)!"
                reason = f"it ran into the episode timeout of {self._timeout:g} s{self._place()}"
                return Loss(reason, self._timeout)
            return self._receive()
        except InputError:
            raise
        except _PIPE_FAULTS:
            return Loss(f"the worker died ({self._end()})")

    def close(self) -> None:
        """End the process at once. Any thread may call this."""
        with self._lock:
            self._closed = True
        if self._process is not None:
            self._end()

    def _hand_over(self, index: int) -> None:
        """Wait until a process is ready for the item. A death before that is not the item's."""
        for _ in range(_START_ATTEMPTS):
            try:
                if self._process is None or self._process.poll() is not None:
                    self._start()
                self._send(index)
                self._receive()
                return
            except InputError:
                raise
            except _PIPE_FAULTS as error:
                reason = error if self._process is None else self._end()
        raise InputError(f"workers die as they start ({reason})")

    def _start(self) -> None:
        if self._process is not None:
            self._end()
        with self._lock:
            if self._closed:
                raise InputError("the run has ended")
            # In a session of its own, a worker leaves Ctrl-C to the parent.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "mpcnav_gym.jobs.workers.worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)},
                start_new_session=True,
            )
        self._send(self._greeting)

    def _send(self, request: Any) -> None:
        pickle.dump(request, self._process.stdin)
        self._process.stdin.flush()

    def _receive(self) -> Any:
        answer, warned = pickle.load(self._process.stdout)
        for message in warned:
            self._warn(message)
        if isinstance(answer, InputError):
            raise answer
        return answer

    def _place(self) -> str:
        """Let the watchdog end the process, and return where it stood, in the user's code."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_TRACEBACK_SECONDS)
        self._kill()
        threads = self._process.stdout.read().decode(errors="replace")
        self._end()
        frames = re.findall(r'File "(.*)", line (\d+)', threads.rpartition("Thread 0x")[2])
        users = [frame for frame in frames if not (is_installed(frame[0]) or "<" in frame[0])]
        return next((f" (at {Path(file).name}:{line})" for file, line in users + frames), "")

    def _kill(self) -> None:
        if hasattr(os, "killpg"):  # Whatever the policy started goes too.
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()

    def _end(self) -> str:
        process = self._process
        if not process.stdout.closed:
            self._kill()
        code = process.wait()
        for pipe in (process.stdin, process.stdout):
            with suppress(OSError):
                pipe.close()
        return f"signal {-code}" if code < 0 else f"exit code {code}"
