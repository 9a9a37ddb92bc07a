"""The functions that run inside a worker process. `process.WorkerProcess` calls them."""

import os
import shutil
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, suppress
from pathlib import Path
from typing import Any

from mpcnav_gym.errors import InputError
from mpcnav_gym.jobs.job import Record, prepare_item, time_limit

POSIX = os.name == "posix"
FAILED = "a worker failed: "
Start = Callable[[Path], AbstractContextManager[Callable[[int], Record]]]
"""A picklable function that takes a temporary folder and returns `Job.start(...)`."""

_stack = ExitStack()
_warnings: list[warnings.WarningMessage]
_work: Callable[[int], Record]


def initialize(parent: Any, path: list[str], folder: str) -> None:
    """Leave Ctrl-C and the standard output to the parent, and exit when its pipe closes.

    Args:
        path: The parent's `sys.path`.
        folder: This process's temporary folder, which a killed parent cannot delete.
    """
    if POSIX:
        os.setsid()
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    os.dup2(2, 1)
    sys.path[:] = path

    def exit_with_parent() -> None:
        with suppress(EOFError, OSError):
            parent.recv()
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)

    threading.Thread(target=exit_with_parent, daemon=True).start()


def call(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call one of the functions below, and turn any error into one line."""
    try:
        return function(*arguments)
    except InputError as error:
        raise InputError(str(error)) from None
    except (Exception, SystemExit) as error:
        raise InputError(f"{FAILED}{type(error).__name__}: {error}") from None
    finally:
        sys.stdout.flush()


def start_job(start: Start, folder: Path) -> None:
    """Build what this process keeps between items."""
    global _warnings, _work
    _warnings = _stack.enter_context(warnings.catch_warnings(record=True))
    _work = _stack.enter_context(start(folder))


def prepare(index: int) -> None:
    """Do the untimed part of an item."""
    prepare_item(_work, index)
    _warnings.clear()  # The parent built the same things, and has shown these.


def run(index: int, timeout: float | None, traceback: Path) -> tuple[Record, list[str]]:
    """Return an item's record and the texts of its warnings."""
    with time_limit(timeout, traceback):
        return _work(index), [str(warning.message) for warning in _warnings]
