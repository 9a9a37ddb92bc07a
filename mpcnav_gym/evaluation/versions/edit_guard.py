"""Stops a run whose files are edited under it, before rows of two versions get mixed."""

import hashlib
from pathlib import Path

from mpcnav_gym.errors import InputError
from mpcnav_gym.jobs.named_files import Locate, NamedFiles

_INPUTS = (".py", ".yaml", ".yml", ".zip", ".pkl", ".safetensors")
"""Any other file that an option names may be one that the policy writes."""
_imported: set[tuple[Path, bytes]] = set()
"""The modules that this process has checked. It has their code, whatever happens to their files."""


class EditGuard:
    """Remembers the contents of a job's files."""

    def __init__(self, files: NamedFiles) -> None:
        self._digests = {
            name: (path, _digest(path))
            for name, path in files.paths.items()
            if path.suffix.lower() in _INPUTS
        }

    def check(self, locate: Locate) -> None:
        """Refuse to go on if a file that is about to be read has changed."""
        for name, (path, digest) in self._digests.items():
            if locate(name) != name or (path, digest) in _imported:
                continue  # A cluster's workers have copies.
            if not path.is_file() or _digest(path) != digest:
                raise InputError(
                    f"{name} was changed during the run; finished work is kept, and the same "
                    "command goes on with the new contents"
                )
            if path.suffix == ".py":
                _imported.add((path, digest))


def _digest(path: Path) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()
