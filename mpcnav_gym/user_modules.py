"""The source files of a user's module, and of the user's other modules that it imports."""

import ast
import hashlib
import importlib
import sys
import sysconfig
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib import machinery, util
from pathlib import Path

from mpcnav_gym.lazy import look_in_working_folder
from mpcnav_gym.syntax import parse

_OURS = Path(__file__).parent
_seen: dict[Path, bytes] = {}
"""The digest of each file when `forget_if_edited` last looked."""
_loaded: dict[Path, tuple[object, str]] = {}
"""The spec of each imported module, which a reload replaces, and its file's first known digest."""


@dataclass(frozen=True)
class SourceFile:
    """The file of the module with the dotted name `module`."""

    module: str
    path: Path

    @property
    def root(self) -> Path:
        """The folder from which it is imported."""
        depth = self.module.count(".") + (self.path.stem == "__init__")
        return self.path.parents[min(depth, len(self.path.parents) - 1)]

    @property
    def name(self) -> str:
        """Its path relative to `root`, which is the same in any working folder."""
        return self.path.relative_to(self.root).as_posix()


def is_installed(file: str | Path) -> bool:
    """Tell whether a file belongs to Python, to this package or to an installed one."""
    path = Path(file)
    homes = (_OURS, sysconfig.get_path("stdlib"))
    in_packages = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return in_packages or any(path.is_relative_to(home) for home in homes)


def source_files(module: str, installed: bool = True) -> list[SourceFile]:
    """Return a module's file and those of all that its `import` statements lead to.

    Nothing is imported. Installed packages are left out, apart from the module's own if
    `installed` is true.
    """
    package = module.partition(".")[0] if installed else None
    skipped = {"", "__main__", "mpcnav_gym", *(sys.stdlib_module_names - {package})}
    found, visited, waiting = [], set(), [module]
    while waiting:
        name = waiting.pop()
        top = name.partition(".")[0]
        if name in visited or top in skipped:
            continue
        visited.add(name)
        waiting.append(name.rpartition(".")[0])
        path = _find(name)[0]
        if path is not None and (top == package or not is_installed(path)):
            found.append(SourceFile(name, path))
            waiting += _imports(found[-1])
    return sorted(found, key=lambda file: file.module)


def forget_if_edited(module: str) -> None:
    """Unload a module if it was edited since the last call, so that the next import reads it."""
    look_in_working_folder()
    importlib.invalidate_caches()
    files = source_files(module)
    digests = {file.path: hashlib.sha256(file.path.read_bytes()).digest() for file in files}
    edited = [path for path, digest in digests.items() if _seen.get(path, digest) != digest]
    _seen.update(digests)
    for path in edited:
        # Python would trust its bytecode after an edit of the same size within the same second.
        with suppress(OSError):
            Path(util.cache_from_source(path)).unlink()
    for file in files if edited else ():
        sys.modules.pop(file.module, None)


def digest_as_imported(file: SourceFile, digest: str) -> str:
    """Return `digest`, which is the file's, unless this process still holds an older version.

    Then it warns and returns another, so that no episode of that code counts as the file's.
    """
    spec = getattr(sys.modules.get(file.module), "__spec__", None)
    if spec is None or _loaded.get(file.path, [None])[0] is not spec:
        _loaded[file.path] = spec, digest
    if (imported := _loaded[file.path][1]) == digest:
        return digest
    warnings.warn(
        f"{file.name} was edited after its import, so its old code may run; reload it and the "
        "modules that import it, or restart Python",
        stacklevel=1,
    )
    return hashlib.sha256(f"{imported} {digest}".encode()).hexdigest()


def _find(name: str) -> tuple[Path | None, list[Path]]:
    """Return a module's file, and the folders of its submodules."""
    parent, _, last = name.rpartition(".")
    if name in sys.modules:
        known = getattr(sys.modules[name], "__dict__", {})
        file, folders = known.get("__file__"), known.get("__path__", ())
    elif not parent:
        spec = util.find_spec(name)
        file = spec.origin if spec and spec.has_location else None
        folders = (spec and spec.submodule_search_locations) or ()
    else:
        homes = _find(parent)[1]
        names = [f"{last}/__init__.py", *(last + end for end in machinery.all_suffixes())]
        file = next(filter(Path.is_file, (home / one for home in homes for one in names)), None)
        folders = [home / last for home in homes]
    path = Path(file).absolute() if file and Path(file).is_file() else None
    return path, list(map(Path, folders))


def _imports(file: SourceFile) -> list[str]:
    try:
        tree = parse(file.path.read_bytes())
    except (SyntaxError, ValueError):  # An extension module, or an error that its import reports.
        return []
    package = file.module if file.path.stem == "__init__" else file.module.rpartition(".")[0]
    return [module for _, module in imported_names(tree, package)]


def imported_names(tree: ast.AST, package: str = "") -> Iterator[tuple[str, str]]:
    """Yield each name that an import binds, in functions too, and the dotted name of its value."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((one.asname or one.name.split(".")[0], one.name) for one in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                home = util.resolve_name("." * node.level + (node.module or ""), package)
                yield from ((one.asname or one.name, f"{home}.{one.name}") for one in node.names)
