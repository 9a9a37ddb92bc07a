"""Writes the files of reports, and keeps those that the user has edited."""

import hashlib
import json
import warnings
from collections.abc import Mapping
from pathlib import Path

from mpcnav_gym.jobs.folder import write_whole, writing
from mpcnav_gym.jobs.named_files import file_digest

_DIGESTS = ".written.json"


def write_file(path: Path, content: bytes) -> None:
    """Write a file that the user named, and make its folder if need be."""
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, [content])


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write files by their names within a folder.

    A file that was edited since we wrote it stays, and ours goes to `NAME.new.SUFFIX`. One of
    unknown origin, such as an earlier release's, is renamed to `NAME.old.SUFFIX`.
    """
    record, targets = folder / _DIGESTS, {}
    with writing(folder):
        written = json.loads(record.read_bytes()) if record.exists() else {}
        for name, content in files.items():
            while (found := _digest_of(folder / name)) and found not in written.get(name, [found]):
                path, name = folder / name, _marked(name, "new")
                warnings.warn(f"{path} was edited, so it stays; see {name}", stacklevel=1)
            digest = hashlib.sha256(content).hexdigest()
            if found not in (None, digest) and name not in written:
                _set_aside(folder, name)
            # The digests go first, and either version counts as ours, in case of a kill.
            written[name], targets[name] = [digest, found or digest], content
        write_file(record, json.dumps(written).encode())
        for name, content in targets.items():
            write_file(folder / name, content)


def _digest_of(path: Path) -> str | None:
    return file_digest(path) if path.is_file() else None


def _marked(name: str, mark: str) -> str:
    stem, _, suffix = name.rpartition(".")
    return f"{stem}.{mark}.{suffix}"


def _set_aside(folder: Path, name: str) -> None:
    free = name
    while (folder / free).exists():
        free = _marked(free, "old")
    (folder / name).rename(folder / free)
    warnings.warn(f"{folder / name} may hold your edits, so it is kept as {free}", stacklevel=1)
