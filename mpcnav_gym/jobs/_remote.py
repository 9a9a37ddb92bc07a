"""What runs on a Dask worker. It keeps the latest job, so envs and policies last between items."""

import pickle
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from threadpoolctl import threadpool_limits

from mpcnav_gym.errors import InputError
from mpcnav_gym.jobs._process import Loss, WorkerProcess
from mpcnav_gym.jobs.job import Record

_lock = threading.RLock()
_visits: dict[str, "_Visit"] = {}


def do_item(
    name: str, parcel: bytes, index: int, apart: bool
) -> tuple[Record | Loss | InputError, list[str]]:
    """Return an item's result, and its warnings if it ran `apart`, in a process of its own.

    An error is returned, since Dask would raise it in the client as if it were the client's own.
    """
    try:
        with _visiting(name, parcel) as visit:
            return visit.do(index, apart)
    except InputError as error:
        return InputError(str(error)), []
    except ImportError as error:
        return InputError(f"it lacks code that this run needs: {error}"), []
    except Exception as error:
        return InputError(" ".join(f"{type(error).__name__}: {error}".split())), []


def tidy(only: str | None = None) -> None:
    """Drop the files, modules and processes of one job or of all, unless an item is running."""
    with _lock:
        for name in [name for name in _visits if only in (None, name) and not _visits[name].busy]:
            _visits.pop(name).stack.close()


@contextmanager
def _visiting(name: str, parcel: bytes) -> Iterator["_Visit"]:
    with _lock:
        if name not in _visits:
            tidy()
            _visits[name] = _Visit(parcel)
        visit = _visits[name]
        visit.busy += 1
    try:
        yield visit
    finally:
        with _lock:
            visit.busy -= 1


class _Visit:
    """One job's stay here: a copy of its files, and for each thread what does its items."""

    def __init__(self, parcel: bytes) -> None:
        self._pickled, files, contents, self._timeout = pickle.loads(parcel)
        self._mine = threading.local()
        self.busy = 0
        with ExitStack() as stack:
            root = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="mpcnav-")))
            self._locate, working_folder = files.unpack(contents, root)
            sys.path.insert(0, str(working_folder))
            stack.callback(_forget_modules, root)
            self.stack = stack.pop_all()

    def do(self, index: int, apart: bool) -> tuple[Record | Loss, list[str]]:
        mine = self._mine
        if apart or self._timeout is not None:
            if not hasattr(mine, "process"):
                mine.warned = []
                process = WorkerProcess(
                    self._pickled, self._timeout, mine.warned.append, self._locate
                )
                mine.process = self.stack.enter_context(closing(process))
            mine.warned.clear()
            return mine.process.do(index), list(mine.warned)
        if not hasattr(mine, "work"):
            mine.work = self.stack.enter_context(pickle.loads(self._pickled).start(self._locate))
        if hasattr(mine.work, "prepare"):
            mine.work.prepare(index)  # The limit holds only for libraries that are loaded.
        with threadpool_limits(1):
            return mine.work(index), []


def _forget_modules(root: Path) -> None:
    """Drop the user's code that came with a job, since the next job may bring a newer version."""
    sys.path[:] = [entry for entry in sys.path if not entry.startswith(str(root))]
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(root)):
            del sys.modules[name]
