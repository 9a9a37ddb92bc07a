"""A folder of results that survives a kill or a full disk at any moment.

`journal.jsonl` is the truth: an item is finished once its line is whole, and its file in `data/`
is written before that line. `episodes.csv` repeats the journal for people and spreadsheets.
"""

import json
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from mpcnav_gym.errors import InputError
from mpcnav_gym.jobs.difference import first_difference
from mpcnav_gym.jobs.folder import (
    claimable,
    csv_line,
    data_path,
    journal_entries,
    locked,
    read_run,
    write_run,
    write_whole,
    writing,
)
from mpcnav_gym.jobs.job import Record

FORMAT_VERSION = 1
"""What a run gets unless it states a version of its own."""
_NOT_COMPARED = ("arguments", "scene", "versions", "machine")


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
        self._run = {"format_version": FORMAT_VERSION, **run}
        self._columns = columns
        self._journal_path = folder / "journal.jsonl"
        self._offsets: dict[int, int] = {}

    def __enter__(self) -> Self:
        self.check()
        with ExitStack() as stack, writing(self.folder):
            stack.enter_context(locked(self.folder))
            stored, end = self.check(), 0
            for start, end, entry in journal_entries(self._journal_path):  # noqa: B007
                self._note(start, entry["item"], entry["row"])
            write_run(self.folder, self._run if stored is None else self._revised(stored))
            for name, content in self._extras.items():
                write_whole(self.folder / name, [content])
            (self.folder / "data").mkdir(exist_ok=True)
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
            self._note(start, index, record.row)
            with (self.folder / "episodes.csv").open("ab") as table:
                table.write(csv_line(map(record.row.get, self._columns)))

    def write_table(self) -> None:
        """Write `episodes.csv` anew, in the order of the items."""
        self._write_csv("episodes.csv", self._columns, sorted(self._offsets))

    def check(self) -> dict[str, Any] | None:
        """Return the folder's `run.json`, if any; refuse a folder where something would be lost."""
        stored = claimable(self.folder)
        if stored is not None and (change := self._difference(stored)):
            raise InputError(f"{self.folder} holds another run: {change}; choose a new folder")
        return stored

    def _difference(self, stored: dict[str, Any]) -> str | None:
        ours = {key: value for key, value in self._run.items() if key not in _NOT_COMPARED}
        return first_difference({key: stored.get(key) for key in ours}, ours)

    def _revised(self, stored: dict[str, Any]) -> dict[str, Any]:
        """Return what `run.json` says from now on."""
        return stored

    def _note(self, offset: int, item: int, row: dict[str, Any]) -> None:
        """Take in the line of the journal that starts at `offset`."""
        self._offsets[item] = offset

    def _write_csv(self, name: str, columns: Sequence[str], items: Iterable[int]) -> None:
        def lines() -> Iterator[bytes]:
            yield csv_line(columns)
            with self._journal_path.open("rb") as journal:
                for item in items:
                    journal.seek(self._offsets[item])
                    yield csv_line(self._cells(json.loads(journal.readline())["row"], columns))

        with writing(self.folder):
            write_whole(self.folder / name, lines())

    def _cells(self, row: dict[str, Any], columns: Sequence[str]) -> Iterable[Any]:
        return map(row.get, columns)

    def _warn_of_other_versions(self) -> None:
        change = first_difference(read_run(self.folder).get("versions"), self._run.get("versions"))
        if change:
            warnings.warn(f"{self.folder} was begun with other versions: {change}", stacklevel=1)
