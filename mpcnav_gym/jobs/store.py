"""A folder of results that survives a kill or a full disk at any moment.

`journal.jsonl` is the truth: an item is finished once its line is whole, and its file in `data/`
is written before that line. `episodes.csv` repeats the journal for people and spreadsheets.
"""

import csv
import io
import json
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout

from mpcnav_gym.errors import InputError
from mpcnav_gym.jobs.job import Record
from mpcnav_gym.jobs.run_description import first_difference

FORMAT_VERSION = 1
_LOCK, _PARTIAL = ".lock", ".partial"
_NOT_COMPARED = ("arguments", "scene", "versions", "machine")
_OURS = (
    "journal.jsonl",
    "episodes.csv",
    "data",
    "report.html",
    "tables.md",
    "tables.tex",
    "figures",
    "map.png",
)


def read_run(folder: Path) -> dict[str, Any]:
    """Return a folder's `run.json`."""
    path = folder / "run.json"
    try:
        run = json.loads(path.read_bytes())
        version = run["format_version"]
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder} holds no results: it has no run.json") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or was not written by mpcnav-gym") from None
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version!r}, and this release reads {FORMAT_VERSION}; "
            "upgrade mpcnav-gym"
        )
    return run


def read_rows(folder: Path) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield the number and row of each finished item, in the order in which they ended."""
    for _, _, entry in _entries(folder / "journal.jsonl"):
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


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Explain a failure to write, such as a full disk."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror or error}; "
            "finished work is kept, and the same command resumes"
        ) from error


class Store:
    """Holds a folder for one run, as a context manager.

    Args:
        folder: New, empty, or holding the same run.
        run: What `run.json` says. To resume, all must match but `arguments`, `scene`, `versions`
            and `machine`; `provenance()` gives the last two.
        columns: Those of `episodes.csv`.
        extras: More files to keep in the folder, by name.
    """

    def __init__(
        self,
        folder: Path,
        run: Mapping[str, Any],
        columns: Sequence[str],
        extras: Mapping[str, bytes] | None = None,
    ) -> None:
        self.folder = folder
        self._extras = extras or {}
        self._run = json.loads(json.dumps({"format_version": FORMAT_VERSION, **run}))
        self._columns = columns
        self._journal_path = folder / "journal.jsonl"
        self._offsets: dict[int, int] = {}

    def __enter__(self) -> Self:
        self._check_folder()
        with ExitStack() as stack, writing(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(FileLock(self.folder / _LOCK, timeout=0))
            except Timeout:
                raise InputError(f"another run is writing to {self.folder}") from None
            if not self._check_folder():
                text = json.dumps(self._run, indent=2) + "\n"
                write_whole(self.folder / "run.json", [text.encode()])
            for name, content in self._extras.items():
                write_whole(self.folder / name, [content])
            (self.folder / "data").mkdir(exist_ok=True)
            end = 0
            for start, end, entry in _entries(self._journal_path):  # noqa: B007
                self._offsets[entry["item"]] = start
            self._journal = stack.enter_context(self._journal_path.open("ab"))
            self._journal.truncate(end)
            self._journal.seek(end)
            self.write_table()
            self._warn_of_other_versions()
            self._held = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        with writing(self.folder):
            self._held.close()

    def __contains__(self, index: int) -> bool:
        return index in self._offsets

    def __len__(self) -> int:
        return len(self._offsets)

    def add(self, index: int, record: Record) -> None:
        """Keep the result of one item."""
        with writing(self.folder):
            if record.data:
                write_whole(data_path(self.folder, index), [record.data])
            else:
                data_path(self.folder, index).unlink(missing_ok=True)
            start = self._journal.tell()
            self._journal.write(json.dumps({"item": index, "row": record.row}).encode() + b"\n")
            self._journal.flush()
            self._offsets[index] = start
            with (self.folder / "episodes.csv").open("ab") as table:
                table.write(_csv_line(map(record.row.get, self._columns)))

    def write_table(self) -> None:
        """Write `episodes.csv` anew, in the order of the items."""

        def lines() -> Iterator[bytes]:
            yield _csv_line(self._columns)
            with self._journal_path.open("rb") as journal:
                for index in sorted(self._offsets):
                    journal.seek(self._offsets[index])
                    yield _csv_line(map(json.loads(journal.readline())["row"].get, self._columns))

        with writing(self.folder):
            write_whole(self.folder / "episodes.csv", lines())

    def _warn_of_other_versions(self) -> None:
        change = first_difference(read_run(self.folder).get("versions"), self._run.get("versions"))
        if change:
            warnings.warn(f"{self.folder} was begun with other versions: {change}", stacklevel=1)

    def _check_folder(self) -> bool:
        """Return whether the folder holds this run; refuse one where something would be lost."""
        if (self.folder / "run.json").exists():
            stored = read_run(self.folder)
            ours = {key: value for key, value in self._run.items() if key not in _NOT_COMPARED}
            change = first_difference({key: stored.get(key) for key in ours}, ours)
            if change:
                raise InputError(f"{self.folder} holds another run: {change}; choose a new folder")
            return True
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{self.folder} is a file; results need a folder")
        for name in _OURS:
            if (self.folder / name).exists():
                raise InputError(f"{self.folder} holds {name} but no run.json; choose a new folder")
        return False


def _entries(path: Path) -> Iterator[tuple[int, int, dict[str, Any]]]:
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


def _csv_line(values: Iterable[Any]) -> bytes:
    # A spreadsheet runs a text cell that begins like a formula, unless an apostrophe comes first.
    cells = [
        f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value
        for value in values
    ]
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(cells)
    return line.getvalue().encode(errors="replace")
