"""The check of the files that a command is to write, before its work begins."""

from collections.abc import Sequence
from pathlib import Path

from mpcnav_gym.errors import InputError
from mpcnav_gym.jobs.folder import check_writable

PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def checked_output(name: str | None, suffixes: Sequence[str]) -> Path | None:
    """Return the path that a flag names, if it has one of these suffixes and can be written."""
    if name is None:
        return None
    path = Path(name).expanduser()
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}")
    check_writable(path)
    return path
