"""The files that a run names: their contents identify it, and they travel to remote workers."""

import hashlib
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from mpcnav_gym.formats.yaml_file import read_yaml

Locate = Callable[[Any], Any]
"""Returns a value with the file names in it changed to where those files are on this machine."""


class NamedFiles:
    """Every file named in some option values, and those that YAML files among them name in turn.

    Attributes:
        paths: The absolute path for each name, as it was written.
    """

    def __init__(self, *values: Any) -> None:
        self.paths: dict[str, Path] = {}
        self._working_folder = Path.cwd()
        self._absolute_references: set[Path] = set()
        for name in _texts(values):
            self._add(name, self._working_folder, name)

    def digests(self) -> dict[str, str]:
        """Return the SHA-256 of each file, by name."""
        digests = {}
        for name, path in self.paths.items():
            with path.open("rb") as file:
                digests[name] = hashlib.file_digest(file, "sha256").hexdigest()
        return digests

    def absolute(self, value: Any) -> Any:
        """Return a value whose file names hold in any working folder."""
        return _rename(value, {name: str(path) for name, path in self.paths.items()})

    def pack(self) -> dict[Path, bytes]:
        """Return the contents, for `unpack` on another machine."""
        return {path: path.read_bytes() for path in self.paths.values()}

    def unpack(self, contents: Mapping[Path, bytes], root: Path) -> tuple[Locate, Path]:
        """Write the files under `root`, laid out as they were, so that relative names still hold.

        Returns:
            The function that renames them, and what stands for the working folder.
        """

        def moved(path: Path) -> Path:
            return root / path.relative_to(path.anchor)

        places = {name: str(moved(path)) for name, path in self.paths.items()}
        absolute = {name: place for name, place in places.items() if _is_absolute(name)}
        for path, content in contents.items():
            moved(path).parent.mkdir(parents=True, exist_ok=True)
            moved(path).write_bytes(content)
            if path in self._absolute_references:
                renamed = _rename(read_yaml(moved(path)), absolute)
                moved(path).write_text(yaml.safe_dump(renamed, sort_keys=False), encoding="utf-8")
        return (lambda value: _rename(value, places)), moved(self._working_folder)

    def _add(self, name: str, folder: Path, key: str) -> bool:
        # Plain words such as `da` or `analytic` are option values, whatever lies in the folder.
        if not (Path(name).suffix or os.sep in name):
            return False
        path = Path(os.path.normpath(folder / os.path.expanduser(name)))  # noqa: PTH111
        if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
            return False
        known = path in self.paths.values()
        self.paths[key] = path
        if path.suffix.lower() in (".yaml", ".yml") and not known:
            for inner in _texts(read_yaml(path)):
                inner_key = inner if _is_absolute(inner) else str(Path(key).parent / inner)
                if self._add(inner, path.parent, inner_key) and _is_absolute(inner):
                    self._absolute_references.add(path)
        return True


def _is_absolute(name: str) -> bool:
    return name.startswith("~") or Path(name).is_absolute()


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str | os.PathLike):
        yield os.fspath(value)
    elif isinstance(value, Mapping | list | tuple):
        for entry in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(entry)


def _rename(value: Any, places: Mapping[str, str]) -> Any:
    if isinstance(value, str | os.PathLike):
        return places.get(os.fspath(value), value)
    if isinstance(value, dict):
        return {key: _rename(entry, places) for key, entry in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_rename(entry, places) for entry in value)
    return value
