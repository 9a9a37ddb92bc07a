"""What runs on a Dask worker. It keeps the latest job, so envs and policies last between items."""

import pickle
import sys
import threading
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from mpcnav_gym.errors import InputError
from mpcnav_gym.jobs.workers import child
from mpcnav_gym.jobs.workers.process import Result, WorkerProcess
from mpcnav_gym.user_modules import SourceFile, is_installed

_lock = threading.RLock()
_jobs: dict[str, "RemoteJob"] = {}


@dataclass
class RemoteJob:
    """A job's worker processes here: those that are `idle`, and how many are `running` an item."""

    idle: list[WorkerProcess] = field(default_factory=list)
    running: int = 0


def run_item(
    worker: str, name: str, payload: bytes, index: int, timeout: float | None
) -> Result | InputError:
    """Run an item of the job called `name` in a subprocess. `worker` is this worker's address.

    An error is returned, since Dask would raise it in the client as if it were the client's own.
    """
    with _lock:
        if name not in _jobs:
            release()
        job = _jobs.setdefault(name, RemoteJob())
        process = job.idle.pop() if job.idle else WorkerProcess(partial(_start, payload), timeout)
        job.running += 1
    try:
        return process.run(index)
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return InputError(f"the worker at {worker} failed: {cause.removeprefix(child.FAILED)}")
    finally:
        with _lock:
            job.idle.append(process)
            job.running -= 1


def release(only: str | None = None) -> None:
    """End the processes of one job or of all, and delete their files, unless an item is running."""
    with _lock:
        for name in [name for name in _jobs if only in (None, name) and not _jobs[name].running]:
            for process in _jobs.pop(name).idle:
                process.close()


def _start(payload: bytes, folder: Path) -> Any:
    """In the subprocess, unpack the job's files and have the user's modules imported from them."""
    pickled, files, contents = pickle.loads(payload)
    locate = files.unpack(contents, folder)
    modules = [file for file in files.modules if not is_installed(file.path)]
    # On a shared disk the originals are better than the copies, since their data lies beside them.
    if not all(
        file.path.is_file() and file.path.read_bytes() == contents[file.path] for file in modules
    ):
        modules = [SourceFile(file.module, Path(locate(file.name))) for file in modules]
    sys.path[:0] = dict.fromkeys(str(file.root) for file in modules)
    try:
        return pickle.loads(pickled).start(locate)
    except ImportError as error:
        raise InputError(f"it lacks code that this run needs: {error}") from None
