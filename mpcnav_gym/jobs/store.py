"""A folder of results that survives a kill or a full disk at any moment.

`journal.jsonl` is authoritative: an item is finished once its line is whole, and its file in
`data/` is written before that line. `episodes.csv` repeats the journal for people and spreadsheets.
"""

import json
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from mpcnav_gym.errors import InputError
from mpcnav_gym.jobs.difference import difference_in, first_difference
from mpcnav_gym.jobs.folder import (
    FORMAT_VERSIONS,
    check_writable,
    csv_line,
    data_path,
    explaining_damage,
    journal_entries,
    locked,
    read_run,
    release_table,
    replace_table,
    row_at,
    write_run,
    write_whole,
    writing,
)
from mpcnav_gym.jobs.job import Record

_NOT_COMPARED = ("format_version", "arguments", "scene", "versions", "machine")
_TABLES = ("episodes.csv", "tables.md", "tables.tex")
_RESULT_FILES = ("journal.jsonl", "data", "report.html", "figures", "map.png", *_TABLES)


class Store:
    """Holds a folder for one run, as a context manager.

    Args:
        folder: New, empty, or holding the same run.
        run: The contents of `run.json`. To resume, `difference` must find none.
        columns: Those of `episodes.csv`.
        extras: More files to keep in the folder, by name.

    Attributes:
        offsets: Where each finished item's line starts in the journal.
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
        self.run = {"format_version": FORMAT_VERSIONS.get(run.get("kind", ""), 1), **run}
        self._columns = columns
        self._journal_path = folder / "journal.jsonl"
        self.offsets: dict[int, int] = {}

    def __enter__(self) -> Self:
        self.check()
        with ExitStack() as stack, explaining_damage(self.folder), writing(self.folder):
            stack.enter_context(locked(self.folder))
            self.open(self.check(), stack)
            self._held = stack.pop_all()
        return self

    def open(self, stored: dict[str, Any] | None, stack: ExitStack) -> None:
        """Read the locked folder, whose `run.json` is `stored`, and make it ready for `add`."""
        end = 0
        for start, end, entry in journal_entries(self._journal_path):  # noqa: B007
            self.note(start, entry["item"], entry["row"])
        run = self.run if stored is None else self.revised(stored)
        write_run(self.folder, run)
        for name, content in self._extras.items():
            write_whole(self.folder / name, [content])
        (self.folder / "data").mkdir(exist_ok=True)
        self._journal = stack.enter_context(self._journal_path.open("ab"))
        self._journal.truncate(end)
        self._journal.seek(end)
        self.write_table()
        if change := first_difference(run.get("versions"), self.run.get("versions")):
            warnings.warn(f"{self.folder} was begun with other versions: {change}", stacklevel=1)

    def __exit__(self, *_: object) -> None:
        with writing(self.folder):
            self._held.close()

    def __contains__(self, index: int) -> bool:
        return index in self.offsets

    def __len__(self) -> int:
        return len(self.offsets)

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
            self.note(start, index, record.row)
            release_table(path := self.folder / "episodes.csv")
            with path.open("ab") as table:
                table.write(csv_line(map(record.row.get, self._columns)))

    def write_table(self) -> None:
        """Write `episodes.csv` anew, in the order of the items."""
        self.write_csv("episodes.csv", self._columns, sorted(self.offsets))

    def check(self) -> dict[str, Any] | None:
        """Return the folder's `run.json`, if any; refuse an unwritable one, or another run's."""
        folder, stored = self.folder, None
        if (folder / "run.json").exists():
            with explaining_damage(folder):
                change = self.difference(stored := read_run(folder))
            if change:
                raise InputError(f"{folder} holds another run: {change}; choose a new folder")
        elif folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file; results need a folder")
        elif found := [name for name in _RESULT_FILES if (folder / name).exists()]:
            raise InputError(f"{folder} holds {found[0]} but no run.json; choose a new folder")
        check_writable(folder / "run.json")
        return stored

    def difference(self, stored: dict[str, Any]) -> str | None:
        """Say why this run cannot go on in a folder with this `run.json`, if it cannot."""
        return difference_in(stored, self.run, [k for k in self.run if k not in _NOT_COMPARED])

    def revised(self, stored: dict[str, Any]) -> dict[str, Any]:
        """Return the new contents of an existing `run.json`."""
        return stored

    def note(self, offset: int, item: int, row: dict[str, Any]) -> None:
        """Index the line of the journal that starts at `offset`."""
        self.offsets[item] = offset

    def write_csv(self, name: str, columns: Sequence[str], items: Iterable[int]) -> None:
        """Write a table of these items' rows."""

        def lines() -> Iterator[bytes]:
            yield csv_line(columns)
            with self._journal_path.open("rb") as journal:
                for item in items:
                    # A row without a version is of a comparison's first format.
                    row = {"version": 1} | row_at(journal, self.offsets[item])
                    yield csv_line(map(row.get, columns))

        replace_table(self.folder / name, lines())
