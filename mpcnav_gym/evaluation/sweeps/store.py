"""Running a sweep into its folder.

The folder holds an ordinary comparison for each setting of the env. Its own `run.json` lists the
`points`: for each env, combination of values and policy, the `folder`, `label` and `version` under
which its episodes lie. `values` holds the keys of the swept values, and `given` the values
themselves if JSON can. All points of a policy are of one version of it.
"""

import os
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from operator import itemgetter
from pathlib import Path
from typing import Any

from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.episode_job import EpisodeJob
from mpcnav_gym.evaluation.folders.preparation import choose_folder, describe_run
from mpcnav_gym.evaluation.folders.reuse import Request, decide_reuse
from mpcnav_gym.evaluation.folders.store import ComparisonStore, Decision, in_order
from mpcnav_gym.evaluation.sweeps.grid import Cell, Choice, Grid, Variant, is_plain, keys_of
from mpcnav_gym.evaluation.sweeps.results import SweepResults, place_of
from mpcnav_gym.evaluation.versions.description import describe, provenance
from mpcnav_gym.evaluation.versions.policy_version import edited_file, spec_of
from mpcnav_gym.jobs.chain import Chain
from mpcnav_gym.jobs.difference import first_difference
from mpcnav_gym.jobs.folder import csv_line, explaining_damage, replace_table, write_run
from mpcnav_gym.jobs.job import Record
from mpcnav_gym.jobs.runner import Execution, run_job
from mpcnav_gym.jobs.store import Store
from mpcnav_gym.policies.notation import literal

_Point = dict[str, Any]


def run_sweep(
    grid: Grid,
    seeds: range,
    out: str | os.PathLike[str] | None,
    execution: Execution,
    stack: ExitStack,
    reuse: bool,
) -> SweepResults:
    """Run what the folder lacks. The arguments after `seeds` are as for a comparison."""
    cells, variants = list(grid.cells()), list(grid.variants())
    contenders = [variant.contender for variant in variants]
    # With one seed, no job has a second episode in which to check for memory.
    isolation: Any = "check" if len(seeds) > 1 else "copy"
    jobs = [EpisodeJob(cell.env, contenders, seeds, isolation) for cell in cells]
    descriptions = [describe_run(cell.env, contenders, seeds) for cell in cells]
    points = [_point(cell, variant) for cell in cells for variant in variants]
    run = _describe(grid, descriptions) | {"seed": seeds.start, "points": points}
    settings = [run, descriptions[0][0]["policies"]]
    folder = choose_folder(out, settings, stack, lambda old, grow: grow and _is_continued(old, run))
    stores = [
        ComparisonStore(folder / cell.folder, *description, execution.episode_timeout)
        for cell, description in zip(cells, descriptions, strict=True)
    ]
    store = _SweepStore(folder, run | provenance(), Chain(jobs), stores)
    requests = {
        cell.folder: Request(one.folder, cell.env, contenders, one.run)
        for cell, one in zip(cells, stores, strict=True)
    }
    if stored := store.check():
        with explaining_damage(folder):
            _add_stored_points(requests, grid, folder, stored["points"], seeds)
    decisions = decide_reuse(list(requests.values()), execution, reuse)
    store.decisions = dict(zip(requests, decisions, strict=True))
    run_job(store.chain, store, execution, "sweep")
    # Objects do not survive JSON.
    options = {
        cell.folder: job.files.absolute(cell.env.options)
        for cell, job in zip(cells, jobs, strict=True)
    }
    return SweepResults(folder, env_options=options)


def _point(cell: Cell, variant: Variant) -> _Point:
    choices = {**cell.choices, **variant.choices}
    given = {name: choice.value for name, choice in choices.items()}
    return {
        "env": cell.env.id,
        "values": keys_of(choices),
        "given": given if is_plain(given) else None,
        "policy": variant.base.label,
        "folder": cell.folder,
        "label": variant.contender.label,
        "version": 1,
    }


def _describe(grid: Grid, descriptions: Sequence[Any]) -> dict[str, Any]:
    return {
        "kind": "sweep",
        "envs": list(grid.envs),
        "env_options": {name: literal(one) for name, one in describe(grid.env_options).items()},
        "files": {name: sha for run, _ in descriptions for name, sha in run["files"].items()},
        "options": {
            name: {"of": of, "unit": unit, "values": _ordered([one.key for one in choices])}
            for name, of, choices, unit in grid.axes
        },
        "policies": [{"label": base.label, "spec": spec_of(base)} for base in grid.contenders],
    }


def _add_stored_points(
    requests: dict[str, Request], grid: Grid, folder: Path, points: Sequence[_Point], seeds: range
) -> None:
    """Have the stored points that this call does not run checked too, by the folder's name."""
    bases, by_folder = {base.label: base for base in grid.contenders}, defaultdict(list)
    for point in points:
        if (given := point.get("given", point["values"])) is not None:  # Format 2 has none.
            choices = {name: Choice(key, given[name]) for name, key in point["values"].items()}
            by_folder[Path(point["folder"]).name].append((point, choices))
    for name, found in by_folder.items():
        (first, choices), asked = found[0], requests.get(name)
        contenders, entries = (asked.contenders, asked.run["policies"]) if asked else ([], [])
        labels = {contender.label for contender in contenders}
        more = [
            grid.variant(bases[point["policy"]], choices).contender
            for point, choices in found
            if point["policy"] in bases and point["label"] not in labels
        ]
        recipe = asked.env if asked else grid.cell(first["env"], choices).env
        with suppress(InputError):
            run, _ = describe_run(recipe, more, seeds[:1])
            run["policies"] = [*entries, *run["policies"]]
            requests[name] = Request(folder / name, recipe, [*contenders, *more], run)


class _SweepStore(Store):
    """Has no journal of its own: it passes each item of a chain to the store of that job.

    Attributes:
        decisions: For each comparison that was checked, by the name of its folder.
    """

    def __init__(
        self, folder: Path, run: dict[str, Any], chain: Chain, stores: Sequence[ComparisonStore]
    ) -> None:
        super().__init__(folder, run, ())
        self.chain, self._stores = chain, stores
        self.decisions: dict[str, dict[str, Decision]] = {}

    def open(self, stored: dict[str, Any] | None, stack: ExitStack) -> None:
        versions = {}
        for store in self._stores:
            store.decisions = self.decisions[store.folder.name]
            versions[store.folder.name] = stack.enter_context(store).versions
        for point in self.run["points"]:
            point["version"] = versions[point["folder"]][point["label"]]
        write_run(self.folder, self.run if stored is None else self.revised(stored))
        self._write_whole_table()

    def __contains__(self, index: int) -> bool:
        part, inner = self.chain.split(index)
        return inner in self._stores[part]

    def __len__(self) -> int:
        return sum(map(len, self._stores))

    def add(self, index: int, record: Record) -> None:
        part, inner = self.chain.split(index)
        self._stores[part].add(inner, record)

    def write_table(self) -> None:
        for store in self._stores:
            store.write_table()
        self._write_whole_table()

    def _write_whole_table(self) -> None:
        table = SweepResults(self.folder).episodes
        rows = table.astype(object).where(table.notna(), None).itertuples(index=False)
        replace_table(self.folder / "episodes.csv", map(csv_line, [table.columns, *rows]))

    def check(self) -> dict[str, Any] | None:
        stored = super().check()
        for store in self._stores:
            store.check()
        return stored

    def difference(self, stored: dict[str, Any]) -> str | None:
        return _difference(stored, self.run)

    def revised(self, stored: dict[str, Any]) -> dict[str, Any]:
        """Return this run with those stored points that passed the check."""
        ours = self.run
        points = {_place(one): one for one in [*self._valid(stored["points"]), *ours["points"]]}
        entries = {entry["label"]: entry for entry in [*stored["policies"], *ours["policies"]]}

        def merged(before: Sequence[Any], now: Sequence[Any], of_point: Any) -> list[Any]:
            used = {repr(of_point(point)) for point in points.values()}
            return in_order([one for one in before if repr(one) in used], now)

        options = {}
        for name, option in ours["options"].items():
            before = stored["options"][name]["values"]
            values = merged(before, option["values"], lambda one, n=name: one["values"].get(n))
            options[name] = option | {"values": _ordered(values)}
        before, now = ([entry["label"] for entry in run["policies"]] for run in (stored, ours))
        return ours | {
            "envs": merged(stored["envs"], ours["envs"], itemgetter("env")),
            "files": stored["files"] | ours["files"],
            "options": options,
            "policies": [entries[label] for label in merged(before, now, itemgetter("policy"))],
            "points": list(points.values()),
            "seed": stored["seed"],
        }

    def _valid(self, points: Sequence[_Point]) -> list[_Point]:
        """Return the points that are reused, of the policies of which no point has changed."""
        if unchecked := {one["folder"] for one in points} - self.decisions.keys():
            warnings.warn(
                f"the points in {', '.join(sorted(unchecked))} leave the sweep, since their env "
                "cannot be built to check them; sweep their values again to bring them back",
                stacklevel=1,
            )
        decided = [
            (point, self.decisions.get(point["folder"], {}).get(point["label"], Decision()))
            for point in points
        ]
        changed = {point["policy"] for point, decision in decided if decision.is_changed}
        return [
            point
            for point, decision in decided
            if decision.version == point["version"] and point["policy"] not in changed
        ]


def _difference(stored: Mapping[str, Any], ours: Mapping[str, Any]) -> str | None:
    if stored.get("kind") != "sweep":
        return f"it is a {stored.get('kind')}, not a sweep"
    before, now = (
        ", ".join(f"the {one['of']}'s {name}" for name, one in sorted(run["options"].items()))
        for run in (stored, ours)
    )
    if before != now:
        return f"it sweeps {before or 'no option'}, and this {now or 'none'}"
    # Earlier releases needed no `fps`. The comparisons record the rate that was used.
    options = {"fps": ours["env_options"].get("fps")} | stored["env_options"]
    change = first_difference(options, ours["env_options"], "env_options")
    return change or edited_file(stored["files"], ours["files"])


def _is_continued(stored: Mapping[str, Any], ours: Mapping[str, Any]) -> bool:
    """Tell whether a sweep names all of a stored one's points again."""
    if _difference(stored, ours) or stored["seed"] != ours["seed"]:
        return False
    specs = {entry["label"]: entry["spec"] for entry in ours["policies"]}
    named = all(specs.get(entry["label"]) == entry["spec"] for entry in stored["policies"])
    return named and set(map(_place, stored["points"])) <= set(map(_place, ours["points"]))


def _place(point: _Point) -> tuple[str, str]:
    return place_of(point["env"], point["values"]), point["policy"]


def _ordered(values: list[Any]) -> list[Any]:
    return sorted(values) if all(isinstance(one, int | float) for one in values) else values
