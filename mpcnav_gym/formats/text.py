"""The one place where a user's file becomes bytes or text."""

import math
import os
import re
import stat
import unicodedata
import warnings
from pathlib import Path
from typing import TypeAlias

import charset_normalizer

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats import limits

__all__ = ["FileWarning"]

FilePath: TypeAlias = str | os.PathLike[str]

# With more code pages to choose from, a short UTF-8 file with symbols may be taken for one of them.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "latin_1"]
_INVISIBLE = {0xFEFF: None, 0x200B: None, 0xA0: " ", 0x202F: " "}
_CONTROLS = dict.fromkeys(range(0x80, 0xA0), "\ufffd")


class FileWarning(UserWarning):
    """A file was read, but part of it was skipped or it looks implausible."""


def warn(path: FilePath, message: str) -> None:
    """Issue a one-line `FileWarning`."""
    warnings.warn(f"{path}: {message}", FileWarning, stacklevel=3)


def read_bytes(path: FilePath, max_bytes: int) -> bytes:
    """Return a file's content. A missing, unreadable, empty or oversized file is an InputError."""
    try:
        file = Path(path).expanduser()
        status = file.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if file.is_dir() else "a device or pipe"
            raise InputError(f"{path}: this is {kind}, not a file")
        if status.st_size > max_bytes:
            raise InputError(
                f"{path}: the file has {status.st_size:,} bytes; "
                f"the limit is {max_bytes // limits.MEGABYTE} MB"
            )
        data = file.read_bytes()
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
    if not data:
        raise InputError(f"{path}: the file is empty")
    return data


def read_text(path: FilePath, max_bytes: int = limits.TEXT_BYTES) -> str:
    """Return the text of a Unicode or Latin-1 file, with "\\n" line ends and plain spaces."""
    data = read_bytes(path, max_bytes)
    match = charset_normalizer.from_bytes(
        data, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False
    ).best()
    if match is None or "\0" in (text := str(match)):
        hint = "; save a spreadsheet as CSV, and unpack an archive" if data[:2] == b"PK" else ""
        raise InputError(f"{path}: this is a binary or damaged file, not text{hint}")
    # Old Windows tools end a file with Ctrl-Z, and write CR CR LF in text mode.
    text = text.translate(_INVISIBLE | _CONTROLS).removesuffix("\x1a")
    return re.sub("\r{1,2}\n|\r", "\n", text)


def beside(file: FilePath, name: str) -> Path:
    """Return the absolute path that `name` means when it is written in `file`.

    A relative name starts at the file's folder. Windows' backslashes and macOS's decomposed
    accents are understood if the name does not exist as written.
    """
    folder = Path(file).expanduser().absolute().parent
    slashed = name.replace("\\", "/")
    spellings = [name, *(unicodedata.normalize(form, slashed) for form in ("NFC", "NFD"))]
    # Unlike pathlib, os.path never raises on an invalid name.
    paths = [folder / os.path.expanduser(spelling) for spelling in spellings]  # noqa: PTH111
    return next(filter(os.path.exists, paths), paths[0])
