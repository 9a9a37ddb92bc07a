"""The files that a run names: their contents identify it, and they travel to remote workers."""

import hashlib
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats.named import public_data
from mpcnav_gym.formats.named.robot_names import BUILT_IN, robot_files
from mpcnav_gym.formats.named.shipped import find_shipped
from mpcnav_gym.formats.scenario_file import FILE_OPTIONS
from mpcnav_gym.formats.text import beside
from mpcnav_gym.formats.yaml_file import dump_yaml, read_yaml
from mpcnav_gym.user_modules import SourceFile, digest_as_imported

Locate = Callable[[Any], Any]
"""Returns a value with the file names in it changed to where those files are on this machine."""
_DESCRIPTION_KEYS = ("scenario", "map", "robot")
"""The files of these options may be YAML, whatever their suffix."""
ANY_FILE = "file"
_FILE_KEYS = {*FILE_OPTIONS, *_DESCRIPTION_KEYS, "image", "normalize", ANY_FILE}
"""The values of these options name files even if they are plain words."""


def in_place(value: Any) -> Any:
    """The `Locate` function of the machine that named the files."""
    return value


def file_digest(path: Path) -> str:
    """Return the SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class NamedFiles:
    """Every file named in some option values, and those that YAML files among them name in turn.

    A dataset's folder counts as the models in it. Public data and the package's own YAML files
    keep their names, which hold on any machine.

    Attributes:
        paths: The absolute path for each name, as it was written.
        modules: The users' modules among the values. Their names are relative to their roots.
    """

    def __init__(self, *values: Any) -> None:
        self.paths: dict[str, Path] = {}
        self._folders: dict[str, Path] = {}
        self._references: dict[Path, dict[str, Path]] = {}
        self._public: set[str] = set()
        self._shipped: dict[str, Path] = {}
        self.modules = [entry for _, entry in _entries(values) if isinstance(entry, SourceFile)]
        self.paths |= {file.name: file.path for file in self.modules}
        for option, name in _texts(values):
            shipped = find_shipped("envs", name) or find_shipped("controllers", name)
            if shipped and option in ("", "scenario"):
                self._shipped[name] = shipped
            self._add(option, name, Path.cwd() / os.path.expanduser(name), name)  # noqa: PTH111

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Only a worker unpickles this.
        self.__dict__.update(state)
        public_data.mark_credited(self._public)

    @classmethod
    def union(cls, parts: Sequence["NamedFiles"]) -> "NamedFiles":
        """Return the files of all."""
        whole = cls()
        for part in parts:
            whole.paths |= part.paths
            whole.modules += [file for file in part.modules if file not in whole.modules]
            whole._folders |= part._folders
            whole._references |= part._references
            whole._public |= part._public
            whole._shipped |= part._shipped
        return whole

    def digests(self) -> dict[str, str]:
        """Return the SHA-256 of each file, by name."""
        found = {name: file_digest(path) for name, path in (self.paths | self._shipped).items()}
        return found | {one.name: digest_as_imported(one, found[one.name]) for one in self.modules}

    def absolute(self, value: Any) -> Any:
        """Return a value with its file names made absolute."""
        named = self.paths | self._folders
        return _rename(value, {name: str(path) for name, path in named.items()})

    def pack(self) -> dict[Path, bytes]:
        """Return the contents, for `unpack` on another machine."""
        public = [file for name in self._public for file in public_data.fetch(name)]
        return {path: path.read_bytes() for path in [*self.paths.values(), *public]}

    def unpack(self, contents: Mapping[Path, bytes], root: Path) -> Locate:
        """Write the files under `root`, laid out as they were so that relative names still hold."""

        def moved(path: Path) -> Path:
            return root / path.relative_to(path.anchor)

        def places(named: Mapping[str, Path]) -> dict[str, str]:
            return {name: str(moved(path)) for name, path in named.items()}

        for path, content in contents.items():
            moved(path).parent.mkdir(parents=True, exist_ok=True)
            moved(path).write_bytes(content)
            if self._references.get(path):
                renamed = _rename(read_yaml(moved(path)), places(self._references[path]))
                moved(path).write_text(dump_yaml(renamed), encoding="utf-8")
        public_data.use_local_copies(map(moved, contents.keys() - self.paths.values()))
        return partial(_rename, places=places(self.paths | self._folders))

    def _add(self, option: str, name: str, found: Path, key: str) -> Path | None:
        """Record under `key` the path `found` that `name` means; return it if it is a file."""
        if public_data.dataset_named(option, name, found.parent):
            self._public.add(name)
            return None
        # Unlike their pathlib twins, these never raise on an odd name.
        if option == "robot" and (name in BUILT_IN or not os.path.isfile(found)):  # noqa: PTH113
            if name not in BUILT_IN and (shipped := find_shipped("robots", name)):
                self._shipped[name] = shipped
            return None
        if name and os.path.isfile(found / "run.json"):  # noqa: PTH113
            self._folders[key] = folder = _normalized(found)
            for model in sorted(folder.glob("*.safetensors")):
                self.paths[str(Path(key, model.name))] = model
            return folder
        # Plain words such as `da` or `analytic` are option values, whatever lies in the folder.
        is_name = option in _FILE_KEYS or Path(name).suffix or "/" in name or "\\" in name
        if not (is_name and os.path.isfile(found)):  # noqa: PTH113
            return None
        self.paths[key] = path = _normalized(found)
        if option == "robot":
            with suppress(InputError):
                for part in map(_normalized, robot_files(found)):
                    inner = Path(key).parent / os.path.relpath(part, path.parent)
                    if part != path:
                        self.paths[str(inner)] = part
        is_yaml = path.suffix.lower() in (".yaml", ".yml") or option in _DESCRIPTION_KEYS
        if is_yaml and path not in self._references:
            self._references[path] = {}
            with suppress(InputError):  # The file's own reader reports a real error.
                self._follow(path, found, key)
        return path

    def _follow(self, path: Path, found: Path, key: str) -> None:
        """Add the files that a YAML file names, and record the names that a copy must change."""
        for option, text in _texts(read_yaml(path)):
            name = text.strip() if option == "image" else text
            absolute = name.startswith("~") or Path(name).is_absolute()
            inner_key = name if absolute else str(Path(key).parent / name)
            inner = self._add(option, name, beside(found, name), inner_key)
            if inner and (absolute or inner != path.parent / name):
                self._references[path][text] = inner


def _normalized(path: Path) -> Path:
    """Return a path without `..`. After a symbolic link, `..` needs the real path."""
    short = Path(os.path.normpath(path))
    return short if short.exists() and short.samefile(path) else path.resolve()


def _texts(value: Any) -> Iterator[tuple[str, str]]:
    for option, entry in _entries(value):
        if isinstance(entry, str | os.PathLike):
            yield option, os.fspath(entry)


def _entries(value: Any, option: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each leaf of nested dictionaries and lists, after the name of its option."""
    if isinstance(value, Mapping):
        for name, entry in value.items():
            yield from _entries(entry, name)
    elif isinstance(value, list | tuple):
        for entry in value:
            yield from _entries(entry, option)
    else:
        yield option, value


def _rename(value: Any, places: Mapping[str, str]) -> Any:
    if isinstance(value, str | os.PathLike):
        return places.get(os.fspath(value), value)
    if isinstance(value, dict):
        return {key: _rename(entry, places) for key, entry in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_rename(entry, places) for entry in value)
    return value
