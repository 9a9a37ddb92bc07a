"""The one place where a user's file becomes bytes or text."""

import codecs
import os
import re
import stat
import unicodedata
import warnings
from pathlib import Path
from typing import TypeAlias

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats import limits

__all__ = ["FileWarning"]

FilePath: TypeAlias = str | os.PathLike[str]

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED_BYTES = {0xDC00 + byte: 0xF700 + byte for byte in range(128, 256)}
_UNDECODED = re.compile("[\uf780-\uf7ff]")
_INVISIBLE = {0xFEFF: None, 0x200B: None, 0xA0: " ", 0x202F: " "}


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
    """Return the text of a UTF-8, UTF-16 or UTF-32 file, with "\\n" line ends and plain spaces.

    A legacy code page cannot be told from the bytes, and need not be where they stand in a comment
    or a title. Such bytes become private-use characters, which `is_undecoded` finds, so that a
    reader can refuse them where they matter.
    """
    data = read_bytes(path, max_bytes)
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        raise InputError(f"{path}: not valid {encoding.upper()} text; is it cut short?") from None
    if "\0" in text:
        hint = "; save a spreadsheet as CSV, and unpack an archive" if data[:2] == b"PK" else ""
        raise InputError(f"{path}: this is a binary file, not text{hint}")
    if not text.isascii():
        text = text.translate(_UNDECODED_BYTES | _INVISIBLE)
    # Old Windows tools end a file with Ctrl-Z, and write CR CR LF in text mode.
    return re.sub("\r{1,2}\n|\r", "\n", text).removesuffix("\x1a")


def is_undecoded(text: str) -> bool:
    """Tell whether part of `read_text`'s result holds bytes of an unknown code page."""
    return not text.isascii() and _UNDECODED.search(text) is not None


def beside(file: FilePath, name: str) -> Path:
    """Return the absolute path that `name` means when it is written in `file`.

    A relative name starts at the file's folder. Windows' backslashes and macOS's decomposed
    accents are understood if the name does not exist as written.
    """
    folder = Path(file).expanduser().absolute().parent
    slashed = name.replace("\\", "/")
    spellings = [name, *(unicodedata.normalize(form, slashed) for form in ("NFC", "NFD"))]
    # Unlike their pathlib twins, these two never raise on an odd name.
    paths = [folder / os.path.expanduser(spelling) for spelling in spellings]  # noqa: PTH111
    return next(filter(os.path.exists, paths), paths[0])


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte of mostly ASCII text.
    even, odd = data[0:4096:2], data[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 20:
            return encoding
    return "utf-8"
