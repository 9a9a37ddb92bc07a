"""Running a sweep into its folder.

The folder holds an ordinary comparison for each setting of the env. Its own `run.json` lists the
`points`: for each env, combination of values and policy, the `folder`, `label` and `version` under
which its episodes lie. A policy's points are always of one version of it.
"""

import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.episode_job import EpisodeJob
from mpcnav_gym.evaluation.folders.preparation import RunDescription, choose_folder, describe_run
from mpcnav_gym.evaluation.folders.store import (
    FORMAT_VERSION,
    GrowingStore,
    explaining_damage,
    in_order,
)
from mpcnav_gym.evaluation.sweeps.grid import Grid, Variant, canonical
from mpcnav_gym.evaluation.sweeps.results import SweepResults
from mpcnav_gym.evaluation.versions.description import provenance
from mpcnav_gym.evaluation.versions.policy_version import Entry, change_of, edited_file, entry_of
from mpcnav_gym.jobs.chain import Chain
from mpcnav_gym.jobs.difference import first_difference
from mpcnav_gym.jobs.folder import claimable, csv_line, locked, write_run, write_whole, writing
from mpcnav_gym.jobs.job import Record
from mpcnav_gym.jobs.runner import Execution, run_job


def run_sweep(
    grid: Grid,
    seeds: range,
    out: str | os.PathLike[str] | None,
    execution: Execution,
    stack: ExitStack,
    tell: Callable[[str], Any],
) -> SweepResults:
    """Run what the folder lacks. The arguments after `seeds` are as for a comparison."""
    cells, variants = list(grid.cells()), list(grid.variants())
    jobs = [EpisodeJob(cell.env, [one.contender for one in variants], seeds) for cell in cells]
    rehearsals = list(map(describe_run, jobs))
    points = [
        {
            "env": cell.env.id,
            "values": cell.values | variant.values,
            "policy": variant.base.label,
            "folder": cell.folder,
            "label": variant.contender.label,
            "version": 1,
        }
        for cell in cells
        for variant in variants
    ]
    run = _describe(grid, variants, rehearsals) | {"seed": seeds.start, "points": points}
    folder = choose_folder(
        out, [run, len(seeds)], stack, lambda stored, grow: grow and _is_continued(stored, run)
    )
    stores = [
        GrowingStore(folder / cell.folder, *rehearsal, execution.episode_timeout, tell)
        for cell, rehearsal in zip(cells, rehearsals, strict=True)
    ]
    chain = Chain(jobs)
    run_job(chain, _SweepStore(folder, run | provenance(), chain, stores), execution, "sweep")
    return SweepResults(folder)


def _describe(
    grid: Grid, variants: Sequence[Variant], rehearsals: Sequence[RunDescription]
) -> dict[str, Any]:
    policies: dict[str, Entry] = {}
    for variant, built in zip(variants, rehearsals[0].run["policies"], strict=True):
        entry = entry_of(variant.base, None) | {"revisions": built["revisions"]}
        # A method's settings depend on the robot, and follow from the rest. An object's do not.
        if not (variant.values or isinstance(variant.base.target, str)):
            entry["settings"] = built["settings"]
        policies[variant.base.label] = entry
    return {
        "format_version": FORMAT_VERSION,
        "kind": "sweep",
        "envs": list(grid.envs),
        "env_options": canonical(grid.env_options),
        "files": {name: sha for each in rehearsals for name, sha in each.run["files"].items()},
        "options": {
            axis.name: {"of": axis.of, "unit": axis.unit, "values": _ordered(axis.values)}
            for axis in grid.axes
        },
        "policies": list(policies.values()),
    }


class _SweepStore:
    """The stores of a chain's jobs, and the files that hold them together."""

    def __init__(
        self, folder: Path, run: dict[str, Any], chain: Chain, stores: Sequence[GrowingStore]
    ) -> None:
        self.folder, self._run, self._chain, self._stores = folder, run, chain, stores

    def __enter__(self) -> Self:
        with ExitStack() as stack, explaining_damage(self.folder), writing(self.folder):
            self._check()
            stack.enter_context(locked(self.folder))
            stored = self._check()
            versions = {
                store.folder.name: stack.enter_context(store).versions for store in self._stores
            }
            for point in self._run["points"]:
                point["version"] = versions[point["folder"]][point["label"]]
            write_run(self.folder, self._run if stored is None else _merged(stored, self._run))
            self._write_whole_table()
            self._held = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    def __contains__(self, index: int) -> bool:
        part, inner = self._chain.split(index)
        return inner in self._stores[part]

    def __len__(self) -> int:
        return sum(map(len, self._stores))

    def add(self, index: int, record: Record) -> None:
        part, inner = self._chain.split(index)
        self._stores[part].add(inner, record)

    def write_table(self) -> None:
        for store in self._stores:
            store.write_table()
        self._write_whole_table()

    def _write_whole_table(self) -> None:
        table = SweepResults(self.folder).episodes
        rows = table.astype(object).where(table.notna(), None).itertuples(index=False)
        with writing(self.folder):
            write_whole(self.folder / "episodes.csv", map(csv_line, [table.columns, *rows]))

    def _check(self) -> dict[str, Any] | None:
        """Refuse before anything is written to any of the folders."""
        stored = claimable(self.folder)
        if stored is not None and (change := _difference(stored, self._run)):
            raise InputError(f"{self.folder} holds another run: {change}; choose a new folder")
        for store in self._stores:
            store.check()
        return stored


def _difference(stored: Mapping[str, Any], ours: Mapping[str, Any]) -> str | None:
    if stored.get("kind") != "sweep":
        return f"it is a {stored.get('kind')}, not a sweep"
    before, now = (
        ", ".join(f"the {one['of']}'s {name}" for name, one in sorted(run["options"].items()))
        for run in (stored, ours)
    )
    if before != now:
        return f"it sweeps {before or 'no option'}, and this {now or 'none'}"
    change = first_difference(stored["env_options"], ours["env_options"], "env_options")
    return change or edited_file(stored["files"], ours["files"])


def _is_continued(stored: Mapping[str, Any], ours: Mapping[str, Any]) -> bool:
    """Tell whether a sweep names all of a stored one's points again."""
    if _difference(stored, ours) or stored["seed"] != ours["seed"]:
        return False
    specs = {entry["label"]: entry["spec"] for entry in ours["policies"]}
    named = all(specs.get(entry["label"]) == entry["spec"] for entry in stored["policies"])
    return named and set(map(_place, stored["points"])) <= set(map(_place, ours["points"]))


def _merged(stored: dict[str, Any], ours: dict[str, Any]) -> dict[str, Any]:
    """Return our run with the stored points that it lacks, apart from those of changed policies."""
    points = {_place(point): point for point in ours["points"]}
    changed = set(_changed_policies(stored, ours))
    kept = [one for one in stored["points"] if one["policy"] not in changed]
    points = {_place(point): point for point in kept} | points
    entries = {entry["label"]: entry for entry in [*stored["policies"], *ours["policies"]]}
    labels = in_order(*([entry["label"] for entry in run["policies"]] for run in (stored, ours)))
    options = {
        name: one | {"values": _ordered(in_order(stored["options"][name]["values"], one["values"]))}
        for name, one in ours["options"].items()
    }
    return ours | {
        "envs": in_order(stored["envs"], ours["envs"]),
        "files": stored["files"] | ours["files"],
        "options": options,
        "policies": [entries[label] for label in labels],
        "points": list(points.values()),
        **{key: stored[key] for key in ("seed", "versions", "machine")},
    }


def _changed_policies(stored: dict[str, Any], ours: dict[str, Any]) -> Iterator[str]:
    before = {entry["label"]: entry for entry in stored["policies"]}
    for entry in ours["policies"]:
        if entry["label"] in before and change_of(before[entry["label"]], entry):
            yield entry["label"]
    versions = {_place(point): point["version"] for point in stored["points"]}
    for point in ours["points"]:
        if versions.get(_place(point), point["version"]) != point["version"]:
            yield point["policy"]


def _place(point: Mapping[str, Any]) -> str:
    return json.dumps([point["env"], point["values"], point["policy"]], sort_keys=True)


def _ordered(values: list[Any]) -> list[Any]:
    return sorted(values) if all(isinstance(one, int | float) for one in values) else values
