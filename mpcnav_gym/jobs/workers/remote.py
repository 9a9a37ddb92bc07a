"""What runs on a Dask worker. It keeps the latest job, so envs and policies last between items."""

import importlib
import pickle
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from threadpoolctl import threadpool_limits

from mpcnav_gym.errors import InputError
from mpcnav_gym.jobs.job import Record, _prepare
from mpcnav_gym.jobs.named_files import Locate
from mpcnav_gym.jobs.workers.process import Loss, WorkerProcess
from mpcnav_gym.user_modules import SourceFile, is_installed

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
            self._locate = files.unpack(contents, root)[0]
            stack.enter_context(_importing(files.modules, contents, self._locate))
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
        _prepare(mine.work, index)  # The limit holds only for libraries that are loaded.
        with threadpool_limits(1):
            return mine.work(index), []


@contextmanager
def _importing(
    modules: list[SourceFile], contents: Mapping[Path, bytes], locate: Locate
) -> Iterator[None]:
    """Have a job's own version of the user's modules imported, whatever other jobs brought."""
    modules = [file for file in modules if not is_installed(file.path)]
    # On a shared disk the originals are better than the copies, since their data lies beside them.
    if not all(
        file.path.is_file() and file.path.read_bytes() == contents[file.path] for file in modules
    ):
        modules = [SourceFile(file.module, Path(locate(file.name))) for file in modules]
    roots = list(dict.fromkeys(str(file.root) for file in modules))
    names = {file.module for file in modules}
    # A package without an `__init__.py` remembers its submodules too.
    names |= {name.rsplit(".", depth)[0] for name in names for depth in range(name.count(".") + 1)}
    before = {name: sys.modules.pop(name) for name in names if name in sys.modules}
    sys.path[:0] = roots
    importlib.invalidate_caches()
    try:
        yield
    finally:
        for root in set(roots).intersection(sys.path):
            sys.path.remove(root)
        for name in names:
            sys.modules.pop(name, None)
        sys.modules.update(before)
