"""The folder of a comparison, which takes more seeds, more policies and new versions of them.

In format 2, a row of the journal belongs to a policy's label and its `version`. `run.json` lists
the present version of each under `policies`, the others under `earlier`, and the `seeds` as
[first, count] pairs. An item's number only names its file. Format 1 has one version of each
policy, so its rows need no change.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.measures import COLUMNS
from mpcnav_gym.evaluation.versions.policy_version import Entry, change_of, edited_file
from mpcnav_gym.jobs.difference import first_difference
from mpcnav_gym.jobs.job import Record
from mpcnav_gym.jobs.store import Store

FORMAT_VERSION = 2
Key = tuple[str, int]
"""A policy's label and version."""


def upgraded(run: dict[str, Any]) -> dict[str, Any]:
    """Return a comparison's `run.json` in the newest format."""
    if run["format_version"] == FORMAT_VERSION:
        return run
    policies = [entry | {"version": 1, "files": run["files"]} for entry in run["policies"]]
    seeds = [[run["seed"], run["episodes"]]]
    return run | {"format_version": 2, "policies": policies, "earlier": [], "seeds": seeds}


@contextmanager
def explaining_damage(folder: object) -> Iterator[None]:
    """Say in one line that a stored entry is missing or of the wrong kind."""
    try:
        yield
    except (KeyError, TypeError) as error:
        raise InputError(f"the results in {folder} are damaged ({error!r})") from error


def key_of(entry: Entry) -> Key:
    """Return the version that an entry of `run.json` describes."""
    return entry["label"], entry["version"]


def key_of_row(row: Mapping[str, Any]) -> Key:
    """Return the version that a row of the journal belongs to."""
    return row["policy"], row.get("version", 1)


def joined(spans: Iterable[Sequence[int]]) -> list[list[int]]:
    """Return the union of [first, count] pairs, as the fewest such pairs."""
    union: list[list[int]] = []
    for first, count in sorted(map(tuple, spans)):
        if union and first <= sum(union[-1]):
            union[-1][1] = max(union[-1][1], first + count - union[-1][0])
        else:
            union.append([first, count])
    return union


def in_order(stored: Sequence[Any], asked: Sequence[Any]) -> list[Any]:
    """Return both lists as one: in the order asked for if that names all, else as they came."""
    if all(one in asked for one in stored):
        return list(asked)
    return [*stored, *(one for one in asked if one not in stored)]


def env_change(stored: Mapping[str, Any], ours: Mapping[str, Any]) -> str | None:
    """Say why the episodes of two comparisons would differ, if they would."""
    if stored.get("kind") != "comparison":
        return f"it is a {stored.get('kind')}, not a comparison on one env"
    keys = ("env", "env_options")
    change = first_difference({key: stored[key] for key in keys}, {key: ours[key] for key in keys})
    return change or edited_file(stored["files"], ours["files"])


class GrowingStore(Store):
    """Keeps the episodes of an `EpisodeJob` among those of earlier ones. Indices are the job's.

    Args:
        run: What `run.json` would say if the folder were new.
        timeout: The job's. Episodes that ran into a shorter one count as missing.
        tell: Gets a line on each policy that has changed.

    Attributes:
        versions: The version that each of the job's policies has in the folder, by label.
    """

    def __init__(
        self,
        folder: Path,
        run: Mapping[str, Any],
        extras: Mapping[str, bytes],
        timeout: float | None,
        tell: Callable[[str], None],
    ) -> None:
        super().__init__(folder, run, COLUMNS, extras)
        self.versions = {entry["label"]: entry["version"] for entry in run["policies"]}
        self._seeds = range(run["seed"], run["seed"] + run["episodes"])
        self._timeout, self._tell = timeout, tell
        self._present = list(map(key_of, run["policies"]))
        self._items: dict[Key, dict[int, int]] = defaultdict(dict)
        self._cut_short: set[int] = set()

    def __enter__(self) -> Self:
        with explaining_damage(self.folder):
            super().__enter__()
        self._done = {
            self._seeds.index(seed) * len(self.versions) + place
            for place, key in enumerate(self.versions.items())
            for seed, item in self._items[key].items()
            if seed in self._seeds and item not in self._cut_short
        }
        self._done_before = sorted(self._done)
        self._gaps = [item - place for place, item in enumerate(sorted(self._offsets))]
        return self

    def __contains__(self, index: int) -> bool:
        return index in self._done

    def __len__(self) -> int:
        return len(self._done)

    def add(self, index: int, record: Record) -> None:
        # The n-th missing episode takes the n-th free number, in whatever order they end.
        rank = index - bisect_left(self._done_before, index)
        row = record.row | {"version": self.versions[record.row["policy"]]}
        super().add(rank + bisect_right(self._gaps, rank), Record(row, record.data))
        self._done.add(index)

    def write_table(self) -> None:
        """Write `episodes.csv` anew by seed and policy, and `earlier.csv` for other versions."""
        self._write_csv("episodes.csv", COLUMNS, self._by_seed(self._present))
        if earlier := self._by_seed(sorted(set(self._items) - set(self._present))):
            self._write_csv("earlier.csv", ("version", *COLUMNS), earlier)
        else:
            (self.folder / "earlier.csv").unlink(missing_ok=True)

    def _by_seed(self, keys: Sequence[Key]) -> list[int]:
        rows = [
            (seed, place, item)
            for place, key in enumerate(keys)
            for seed, item in self._items[key].items()
        ]
        return [item for *_, item in sorted(rows)]

    def _cells(self, row: dict[str, Any], columns: Sequence[str]) -> Iterable[Any]:
        return super()._cells({"version": 1} | row, columns)

    def _note(self, offset: int, item: int, row: dict[str, Any]) -> None:
        super()._note(offset, item, row)
        self._items[key_of_row(row)][row["seed"]] = item
        if row.get("timeout_s", float("inf")) < (self._timeout or 0):
            self._cut_short.add(item)

    def _difference(self, stored: dict[str, Any]) -> str | None:
        return env_change(stored, self._run)

    def _revised(self, stored: dict[str, Any]) -> dict[str, Any]:
        stored = upgraded(stored)
        # What was asked for once, but never ran, is no part of the results.
        present, earlier = (
            [entry for entry in stored[part] if self._items[key_of(entry)]]
            for part in ("policies", "earlier")
        )
        asked = [self._versioned(entry, present, earlier) for entry in self._run["policies"]]
        self.versions = dict(map(key_of, asked))
        by_label = {entry["label"]: entry for entry in [*present, *asked]}
        labels = in_order([entry["label"] for entry in present], list(self.versions))
        policies = [by_label[label] for label in labels]
        self._present = list(map(key_of, policies))
        done = ([seed, 1] for key in self._present for seed in self._items[key])
        seeds = joined([*self._run["seeds"], *done])
        revised: dict[str, Any] = {
            "policies": policies,
            "earlier": [one for one in [*earlier, *present] if key_of(one) not in self._present],
            "seed": seeds[0][0],
            "episodes": sum(count for _, count in seeds),
            "seeds": seeds,
        }
        begun_with = {key: stored[key] for key in ("versions", "machine") if key in stored}
        return self._run | revised | begun_with

    def _versioned(self, ours: Entry, present: list[Entry], earlier: list[Entry]) -> Entry:
        """Give a policy the number of the stored version that it equals, or else a new one."""
        label = ours["label"]
        known = [entry for entry in [*present, *earlier] if entry["label"] == label]
        same = next((entry for entry in known if not change_of(entry, ours)), None)
        version = same["version"] if same else 1 + max((one["version"] for one in known), default=0)
        if known and known[0] in present and same is not known[0]:
            self._tell(
                f"{label} has changed ({change_of(known[0], ours)}), so it is "
                f"{'again' if same else 'now'} version {version}; the episodes of version "
                f"{known[0]['version']} are kept"
            )
        return ours | {"version": version}
