"""A folder of results that survives a kill or a full disk at any moment.

`journal.jsonl` is authoritative: an item is finished once its line is whole, and its file in
`data/` is written before that line. `episodes.csv` repeats the journal for people and spreadsheets.
"""

import json
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, ClassVar, Self

from mpcnav_gym.errors import InputError
from mpcnav_gym.jobs.difference import first_difference
from mpcnav_gym.jobs.folder import (
    check_writable,
    claimable,
    csv_line,
    data_path,
    journal_entries,
    locked,
    read_run,
    row_at,
    write_run,
    write_whole,
    writing,
)
from mpcnav_gym.jobs.job import Record

FORMAT_VERSION = 1
"""The default for a run that states no version."""


class Store:
    """Holds a folder for one run, as a context manager.

    Args:
        folder: New, empty, or holding the same run.
        run: The contents of `run.json`. To resume, all must match but the keys in `not_compared`.
        columns: Those of `episodes.csv`.
        extras: More files to keep in the folder, by name.

    Attributes:
        offsets: Where each finished item's line starts in the journal.
    """

    not_compared: ClassVar = {"format_version", "arguments", "scene", "versions", "machine"}

    def __init__(
        self,
        folder: Path,
        run: Mapping[str, Any],
        columns: Sequence[str],
        extras: Mapping[str, bytes] | None = None,
    ) -> None:
        self.folder = folder
        self._extras = extras or {}
        self.run = {"format_version": FORMAT_VERSION, **run}
        self._columns = columns
        self._journal_path = folder / "journal.jsonl"
        self.offsets: dict[int, int] = {}

    def __enter__(self) -> Self:
        self.check()
        with ExitStack() as stack, writing(self.folder):
            stack.enter_context(locked(self.folder))
            stored, end = self.check(), 0
            for start, end, entry in journal_entries(self._journal_path):  # noqa: B007
                self.note(start, entry["item"], entry["row"])
            write_run(self.folder, self.run if stored is None else self.revised(stored))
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
            with (self.folder / "episodes.csv").open("ab") as table:
                table.write(csv_line(map(record.row.get, self._columns)))

    def write_table(self) -> None:
        """Write `episodes.csv` anew, in the order of the items."""
        self.write_csv("episodes.csv", self._columns, sorted(self.offsets))

    def check(self) -> dict[str, Any] | None:
        """Return the folder's `run.json`, if any; refuse an unwritable one, or another run's."""
        stored = claimable(self.folder)
        if stored is not None and (change := self.difference(stored)):
            raise InputError(f"{self.folder} holds another run: {change}; choose a new folder")
        check_writable(self.folder / "run.json")
        return stored

    def difference(self, stored: dict[str, Any]) -> str | None:
        """Say why this run cannot go on in a folder with this `run.json`, if it cannot."""
        ours = {key: value for key, value in self.run.items() if key not in self.not_compared}
        return first_difference({key: stored.get(key) for key in ours}, ours)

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

        with writing(self.folder):
            write_whole(self.folder / name, lines())

    def _warn_of_other_versions(self) -> None:
        change = first_difference(read_run(self.folder).get("versions"), self.run.get("versions"))
        if change:
            warnings.warn(f"{self.folder} was begun with other versions: {change}", stacklevel=1)
