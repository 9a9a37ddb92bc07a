"""The files of a folder of results: how each is read, and written atomically."""

import csv
import io
import json
import os
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from filelock import FileLock, Timeout

from mpcnav_gym.errors import InputError
from mpcnav_gym.jobs.named_files import file_digest

FORMAT_VERSIONS = {"comparison": 3, "sweep": 3, "tuning": 2}
"""The newest, by the `kind` of a run. The others are at 1."""
_LOCK, _PARTIAL = ".lock", ".partial"


def read_run(folder: Path) -> dict[str, Any]:
    """Return a folder's `run.json`."""
    path = folder / "run.json"
    try:
        run = json.loads(path.read_bytes())
        version, newest = run["format_version"], FORMAT_VERSIONS.get(run.get("kind"), 1)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder} holds no results: it has no run.json") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or was not written by mpcnav-gym") from None
    if version not in range(1, newest + 1):
        raise InputError(
            f"{path} has format version {version!r}, and this release reads up to "
            f"{newest}; upgrade mpcnav-gym"
        )
    return run


def read_rows(folder: Path) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield the number and row of each finished item, in the order in which they ended."""
    for _, _, entry in journal_entries(folder / "journal.jsonl"):
        yield entry["item"], entry["row"]


def data_path(folder: Path, index: int) -> Path:
    """Return where an item's arrays are kept."""
    return folder / "data" / f"{index:06d}.npz"


def write_whole(path: Path, chunks: Iterable[bytes]) -> None:
    """Write a file so that it is either complete or as it was before."""
    partial = path.with_name(path.name + _PARTIAL)
    try:
        with partial.open("wb") as file:
            file.writelines(chunks)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def replace_table(path: Path, lines: Iterable[bytes]) -> None:
    """Write a table, with a digest by which `release_table` tells whether it was edited."""
    with writing(path.parent):
        release_table(path)
        write_whole(path, lines)
        write_whole(_digest_file(path), [file_digest(path).encode()])


def release_table(path: Path) -> None:
    """Prepare a table to be changed. If the user has edited it, it is kept under another name."""
    record = _digest_file(path)
    if record.exists() and path.exists() and (digest := file_digest(path)) != record.read_text():
        kept = path.replace(path.with_suffix(f".edited-{digest[:6]}.csv"))
        warnings.warn(f"{path} was edited, so it is kept as {kept.name}", stacklevel=1)
    record.unlink(missing_ok=True)


def _digest_file(table: Path) -> Path:
    return table.with_name(f".{table.name}.sha256")


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Turn a failure to write, such as a full disk, into an `InputError`."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror or error}; "
            "finished work is kept, and the same command resumes"
        ) from error


@contextmanager
def explaining_damage(folder: object) -> Iterator[None]:
    """Raise a one-line `InputError` for a stored entry that is missing or of the wrong type."""
    try:
        yield
    except (KeyError, TypeError) as error:
        raise InputError(f"the results in {folder} are damaged ({error!r})") from error


def check_report_folder(folder: Path) -> None:
    """Raise an `InputError` unless a report's files can be written there."""
    if folder.is_file():
        raise InputError(f"{folder} is a file; a report needs a folder")
    check_writable(folder / "report.html")


def check_writable(path: Path, suffixes: Sequence[str] = ()) -> Path:
    """Return `path` if a file can be written there, with one of any `suffixes` that are given."""
    if suffixes and path.suffix.lower() not in suffixes:
        listed = " or ".join(", ".join(suffixes).rsplit(", ", 1))
        raise InputError(f"{path}: the name must end in {listed}")
    try:
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        nearest = next(folder for folder in path.absolute().parents if folder.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    return path


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make a folder if need be, and keep other runs out of it."""
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(folder / _LOCK, timeout=0))
        except Timeout:
            raise InputError(f"another run is writing to {folder}") from None
        yield


def write_run(folder: Path, run: Mapping[str, Any]) -> None:
    """Write `run.json`, unless it has these contents already."""
    path, text = folder / "run.json", json.dumps(run, indent=2) + "\n"
    if not path.exists() or json.loads(path.read_bytes()) != json.loads(text):
        write_whole(path, [text.encode()])


def journal_entries(path: Path) -> Iterator[tuple[int, int, dict[str, Any]]]:
    """Yield each whole line's first byte, end and content. A torn last line was never finished."""
    if not path.exists():
        return
    with path.open("rb") as journal:
        start = 0
        for number, line in enumerate(journal, 1):
            if not line.endswith(b"\n"):
                return
            try:
                entry = json.loads(line)
                entry = {"item": int(entry["item"]), "row": dict(entry["row"])}
            except (ValueError, KeyError, TypeError):
                raise InputError(
                    f"{path}, line {number} is damaged; delete it, and resume to redo its work"
                ) from None
            yield start, start + len(line), entry
            start += len(line)


def row_at(journal: BinaryIO, offset: int) -> dict[str, Any]:
    """Return the row in the line of an open journal that starts at `offset`."""
    journal.seek(offset)
    return json.loads(journal.readline())["row"]


def csv_line(values: Iterable[Any]) -> bytes:
    """Return one row of a CSV file."""
    # A spreadsheet runs a text cell that begins like a formula, unless an apostrophe comes first.
    cells = [
        f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value
        for value in values
    ]
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(cells)
    return line.getvalue().encode(errors="replace")
