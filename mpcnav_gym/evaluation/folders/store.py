"""The folder of a comparison, which takes more seeds, more policies and new versions of them.

A row of the journal belongs to a policy's label and its `version`. `run.json` lists the present
version of each under `policies`, the others under `earlier`, and the `seeds` as [first, count]
pairs. An item's number only names its file.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.episode_job import EnvRecipe
from mpcnav_gym.evaluation.measures import COLUMNS
from mpcnav_gym.evaluation.versions.policy_version import Entry, edited_file
from mpcnav_gym.jobs.difference import difference_in
from mpcnav_gym.jobs.folder import (
    journal_entries,
    read_run,
    release_table,
    row_at,
    write_run,
    writing,
)
from mpcnav_gym.jobs.job import Record
from mpcnav_gym.jobs.store import Store

Key = tuple[str, int]
"""A policy's label and version."""


class Decision(NamedTuple):
    """What becomes of the stored episodes of a label.

    Attributes:
        version: The stored version that is reused, if any.
        is_changed: Whether the episodes that the folder showed become an earlier version.
        repeats: False if the policy gave two different episodes for one seed.
    """

    version: int | None = None
    is_changed: bool = False
    repeats: bool = True


def upgraded(run: dict[str, Any]) -> dict[str, Any]:
    """Return a comparison's `run.json` in the newest format. The journal needs no change."""
    if run["format_version"] == 1:
        policies = [entry | {"version": 1, "files": run["files"]} for entry in run["policies"]]
        seeds = [[run["seed"], run["episodes"]]]
        run = run | {"format_version": 2, "policies": policies, "earlier": [], "seeds": seeds}
    if run["format_version"] == 2:
        # It had a digest of bytecode in place of `source`, and the env's modules in `versions`.
        files = {name: one for name, one in run.get("versions", {}).items() if name.endswith(".py")}
        added = {"seeds": run["seeds"]} | ({"env_code": {"files": files}} if files else {})
        entries = {
            part: [{key: one[key] for key in one if key != "code"} | added for one in run[part]]
            for part in ("policies", "earlier")
        }
        run = run | entries | {"format_version": 3}
    return run


def stored_env(run: Mapping[str, Any]) -> EnvRecipe:
    """Return the env of a stored run. Tracks keep the frame rate that they were read at."""
    options, given = run["env_options"], run["arguments"]
    rate = {"fps": options["fps"]} if options.get("tracks") and options.get("fps") else {}
    return EnvRecipe(given["env"], rate | given["env_options"])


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
    """Return the union of two lists: in the order asked for if that names all, else as stored."""
    before, now = ({repr(one): one for one in part} for part in (stored, asked))
    return list((now if before.keys() <= now.keys() else before | now).values())


def env_change(stored: Mapping[str, Any], ours: Mapping[str, Any]) -> str | None:
    """Say how two runs differ in their kind, or in their env's id, options or files."""
    if stored.get("kind") != ours["kind"]:
        return f"it is a {stored.get('kind')}, not a {ours['kind']}"
    if ours["env_options"].get("fps") is None:  # Earlier releases stored 25 where it had no effect.
        stored = {**stored, "env_options": stored["env_options"] | {"fps": None}}
    change = difference_in(stored, ours, ["env", "env_options"])
    return change or edited_file(stored["files"], ours["files"])


class StoredComparison:
    """An index of a comparison's folder, made in one pass over its journal.

    Attributes:
        run: Its `run.json`, in the newest format.
        entries: The description of each version.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, run = folder, read_run(folder)
        if run.get("kind") != "comparison":
            raise InputError(f"{folder} holds no comparison, but {run.get('kind')!r}")
        self.run = upgraded(run)
        self.entries = {key_of(one): one for one in [*self.run["policies"], *self.run["earlier"]]}
        self._lines: dict[Key, dict[int, tuple[int, int]]] = defaultdict(dict)
        for start, _, line in journal_entries(folder / "journal.jsonl"):
            self._lines[key_of_row(line["row"])][line["row"]["seed"]] = line["item"], start

    def count(self, entry: Entry) -> int:
        """Return the number of a version's episodes."""
        return len(self._lines[key_of(entry)])

    def rows(self, key: Key) -> Iterator[tuple[int, dict[str, Any]]]:
        """Yield the item number and the row of each of a version's episodes."""
        if self._lines[key]:
            with (self.folder / "journal.jsonl").open("rb") as journal:
                for item, start in self._lines[key].values():
                    yield item, row_at(journal, start)

    def is_finished(self, entry: Entry) -> bool:
        """Tell whether a version has all the seeds that its last call asked for."""
        done = self._lines[key_of(entry)]
        return all(seed in done for first, n in entry["seeds"] for seed in range(first, first + n))


class ComparisonStore(Store):
    """Keeps the episodes of an `EpisodeJob` among those of earlier ones. Indices are the job's.

    Args:
        run: What `run.json` would say if the folder were new.
        timeout: The job's. Episodes that ran into a shorter one count as missing.

    Attributes:
        decisions: By label; set them before entering. Without one, nothing of a label is reused.
        versions: Once entered, the version that each of the job's policies has, by label.
    """

    def __init__(
        self,
        folder: Path,
        run: Mapping[str, Any],
        extras: Mapping[str, bytes],
        timeout: float | None,
    ) -> None:
        super().__init__(folder, run, COLUMNS, extras)
        self.decisions: Mapping[str, Decision] = {}
        self.versions = dict(map(key_of, run["policies"]))
        self._seeds = range(run["seed"], run["seed"] + run["episodes"])
        self._timeout = timeout
        self._present = list(map(key_of, run["policies"]))
        self._items: dict[Key, dict[int, int]] = defaultdict(dict)
        self._cut_short: set[int] = set()

    def difference(self, stored: dict[str, Any]) -> str | None:
        return env_change(stored, self.run)

    def open(self, stored: dict[str, Any] | None, stack: ExitStack) -> None:
        super().open(stored, stack)
        self._done = {
            self._seeds.index(seed) * len(self.versions) + place
            for place, key in enumerate(self.versions.items())
            for seed, item in self._items[key].items()
            if seed in self._seeds and item not in self._cut_short
        }
        self._done_before = sorted(self._done)
        self._gaps = [item - place for place, item in enumerate(sorted(self.offsets))]

    def __contains__(self, index: int) -> bool:
        return index in self._done

    def __len__(self) -> int:
        return len(self._done)

    def add(self, index: int, record: Record) -> None:
        row = record.row | {"version": self.versions[record.row["policy"]]}
        if not row.pop("repeats", True):
            run = read_run(self.folder)
            run["policies"][self._present.index(key_of_row(row))]["repeats"] = False
            with writing(self.folder):
                write_run(self.folder, run)
        # The n-th missing episode takes the n-th free number, in whatever order they end.
        rank = index - bisect_left(self._done_before, index)
        super().add(rank + bisect_right(self._gaps, rank), Record(row, record.data))
        self._done.add(index)

    def write_table(self) -> None:
        """Write `episodes.csv` anew by seed and policy, and `earlier.csv` for other versions."""
        self.write_csv("episodes.csv", COLUMNS, self._by_seed(self._present))
        if earlier := self._by_seed(sorted(set(self._items) - set(self._present))):
            self.write_csv("earlier.csv", ("version", *COLUMNS), earlier)
        else:
            release_table(path := self.folder / "earlier.csv")
            path.unlink(missing_ok=True)

    def _by_seed(self, keys: Sequence[Key]) -> list[int]:
        rows = [
            (seed, place, item)
            for place, key in enumerate(keys)
            for seed, item in self._items[key].items()
        ]
        return [item for *_, item in sorted(rows)]

    def note(self, offset: int, item: int, row: dict[str, Any]) -> None:
        super().note(offset, item, row)
        self._items[key_of_row(row)][row["seed"]] = item
        # Earlier releases gave an episode whose worker died no second attempt.
        error = row.get("error", "")
        died_once = error.startswith("the worker died") and "both attempts" not in error
        if died_once or row.get("timeout_s", float("inf")) < (self._timeout or 0):
            self._cut_short.add(item)

    def revised(self, stored: dict[str, Any]) -> dict[str, Any]:
        stored = upgraded(stored)
        # A version without episodes is no part of the results.
        present, earlier = (
            [entry for entry in stored[part] if self._items[key_of(entry)]]
            for part in ("policies", "earlier")
        )
        latest = dict(sorted(map(key_of, [*present, *earlier])))
        asked = [self._versioned(one, latest.get(one["label"], 0)) for one in self.run["policies"]]
        self.versions = dict(map(key_of, asked))
        reused = {(label, decision.version) for label, decision in self.decisions.items()}
        kept = [one for one in present if one["label"] in self.versions or key_of(one) in reused]
        by_label = {entry["label"]: entry for entry in [*kept, *asked]}
        labels = in_order([entry["label"] for entry in kept], list(self.versions))
        policies = [by_label[label] for label in labels]
        self._present = list(map(key_of, policies))
        shown = set(self._present)
        seeds = joined(
            [*self.run["seeds"], *([seed, 1] for key in shown for seed in self._items[key])]
        )
        return self.run | {
            "policies": policies,
            "earlier": [one for one in [*earlier, *present] if key_of(one) not in shown],
            "seed": seeds[0][0],
            "episodes": sum(count for _, count in seeds),
            "seeds": seeds,
        }

    def _versioned(self, ours: Entry, latest: int) -> Entry:
        decision = self.decisions.get(ours["label"], Decision())
        version = {"version": decision.version or latest + 1}
        return ours | version | ({} if decision.repeats else {"repeats": False})
