"""Stops a run whose files are edited while it runs, before it stores rows of two versions."""

from pathlib import Path

from mpcnav_gym.errors import InputError
from mpcnav_gym.jobs.named_files import Locate, NamedFiles, file_digest

_LOGS = (".csv", ".jsonl", ".log")
"""A policy may write to such a file that an option names."""
_imported: set[tuple[Path, str]] = set()
"""The modules that this process has checked. It keeps their code even if their files change."""


class EditGuard:
    """Holds the digests of a job's files."""

    def __init__(self, files: NamedFiles) -> None:
        self._digests = {
            name: (path, file_digest(path))
            for name, path in files.paths.items()
            if path.suffix.lower() not in _LOGS
        }

    def check(self, locate: Locate) -> None:
        """Raise an `InputError` if a file that is about to be read has changed."""
        for name, (path, digest) in self._digests.items():
            if locate(name) != name or (path, digest) in _imported:
                continue  # A cluster's workers have copies.
            if not path.is_file() or file_digest(path) != digest:
                raise InputError(
                    f"{name} was changed during the run; finished work is kept, and the same "
                    "command goes on with the new contents"
                )
            if path.suffix == ".py":
                _imported.add((path, digest))
