"""Stored comparisons."""

import os
import pkgutil
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from mpcnav_gym.errors import InputError, unknown_name
from mpcnav_gym.evaluation.copies import Copies, find_copies, without_copies
from mpcnav_gym.evaluation.episode_job import EnvRecipe
from mpcnav_gym.evaluation.folders.store import Key, StoredComparison, joined, key_of, stored_env
from mpcnav_gym.evaluation.measures import COLUMNS, SolveTimes
from mpcnav_gym.evaluation.presentation import Presentable, as_options, coverage
from mpcnav_gym.evaluation.replay import replay
from mpcnav_gym.evaluation.statistics import compare_pairs, summarize
from mpcnav_gym.evaluation.summary import (
    effort_unit,
    outcome_table,
    pair_table,
    people_table,
    solve_table,
)
from mpcnav_gym.evaluation.tables import Table
from mpcnav_gym.evaluation.task_description import input_units
from mpcnav_gym.evaluation.trajectory import Trajectory
from mpcnav_gym.evaluation.verdicts import verdict
from mpcnav_gym.jobs.folder import data_path, explaining_damage, read_run

__all__ = ["Results"]

_SWEEPS = "mpcnav_gym.evaluation.sweeps.results:SweepResults"
"""Named, not imported, since that module imports this one."""
_TEXTS = ("policy", "outcome", "error")
_COUNTS = ("seed", "steps", "deadline_misses", "solver_failures")


def load_results(
    folder: str | os.PathLike[str], *, policies: Sequence[str] = (), earlier: bool = False
) -> "Results | Any":
    """Read the folder of a comparison, finished or not. This runs no code.

    Args:
        folder: Where the results are. A sweep's folder gives a `SweepResults`.
        policies: The labels of the policies to show, in this order. By default, all.
        earlier: Whether to show a policy's earlier versions too, as `LABEL (version N)`.
    """
    path = Path(folder).expanduser()
    policies = [policies] if isinstance(policies, str) else policies
    with explaining_damage(folder):
        run = read_run(path)
        if run.get("kind") == "sweep":
            if earlier:
                raise InputError(f"{folder} holds a sweep; earlier versions are in its folders")
            return pkgutil.resolve_name(_SWEEPS)(path, policies)
        stored = StoredComparison(path)
        run = stored.run
        known = {entry["label"]: key_of(entry) for entry in run["policies"]}
        older = map(key_of, run["earlier"] if earlier else [])
        known |= {f"{label} (version {version})": (label, version) for label, version in older}
        for label in set(policies) - set(known):
            raise unknown_name("policy", label, known)
        return Results(stored, {label: known[label] for label in policies or known})


class Results(Presentable):
    """The episodes of a comparison and their statistics. Printing it shows the tables.

    Args:
        shown: The stored label and version for each label. By default, each present version.

    Attributes:
        folder: Where they are stored.
        run: The contents of `run.json`, with the `policies` that are shown.
        env: The id and options that replays use.
        policies: The labels, in the order in which they were given.
        seed_spans: The seeds that were asked for, as [first, count] pairs.
        episodes: A DataFrame with the rows and columns of `episodes.csv`.
        warnings: A DataFrame of the controllers' warnings: `policy`, `seed` and `warning`.
        solve_times: The distribution of solve times over all steps, by label.
    """

    _reporter = "mpcnav_gym.reports.report:write_report"

    def __init__(
        self, folder: Path | StoredComparison, shown: Mapping[str, Key] | None = None
    ) -> None:
        stored = folder if isinstance(folder, StoredComparison) else StoredComparison(folder)
        shown = shown or {entry["label"]: key_of(entry) for entry in stored.run["policies"]}
        self.folder = stored.folder.absolute()
        entries = [stored.entries[key] | {"label": label} for label, key in shown.items()]
        self.run: dict[str, Any] = stored.run | {"policies": entries}
        self.policies: list[str] = list(shown)
        self.env = stored_env(self.run)
        self.solve_times = {label: SolveTimes() for label in self.policies}
        self.seed_spans: list[list[int]] = self.run["seeds"]
        self._items: dict[tuple[str, int], int] = {}
        self._read_journal(stored, shown)

    def _read_journal(self, stored: StoredComparison, shown: Mapping[str, Key]) -> None:
        rows, warned, order = {}, {}, {label: place for place, label in enumerate(shown)}
        lines = ((label, *line) for label, key in shown.items() for line in stored.rows(key))
        for label, item, row in lines:
            place = row["seed"], order[label]
            self.solve_times[label].add(row)
            self._items[label, row["seed"]] = item
            rows[place] = (label, *(row.get(name, _default(name)) for name in COLUMNS[1:]))
            if "warnings" in row:
                warned[place] = [(label, row["seed"], text) for text in row["warnings"]]
        kinds = {name: type(_default(name)) for name in COLUMNS}
        ordered = [rows[place] for place in sorted(rows)]
        self.episodes: pd.DataFrame = pd.DataFrame(ordered, columns=COLUMNS).astype(kinds)
        issued = [one for place in sorted(warned) for one in warned[place]]
        self.warnings = pd.DataFrame(issued, columns=["policy", "seed", "warning"])

    def _trajectory_file(self, policy: str, seed: int) -> Path:
        return data_path(self.folder, self._items[policy, seed])

    @cached_property
    def _copies(self) -> Copies:
        return find_copies(self.episodes, self._trajectory_file)

    @cached_property
    def distinct(self) -> pd.DataFrame:
        """The rows of `episodes` that statistics use: a policy's identical episodes count once."""
        return without_copies(self.episodes, self._copies)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each policy: success with its interval, counts, means and solve times."""
        return summarize(self.episodes, self.solve_times, self._copies)

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """A row for each pair of policies: the test on success, and paired differences."""
        return compare_pairs(self.episodes, self.policies, self._copies)

    @property
    def title(self) -> str:
        """The env and the seeds, and whether episodes are missing."""
        seeds = joined([*self.seed_spans, *([seed, 1] for _, seed in self._items)])
        return f"{self.run['env']}, {coverage(seeds, len(self.policies), len(self.episodes))}"

    @property
    def options_given(self) -> str:
        """The options of the env that were not left to their defaults."""
        return as_options(self.run["arguments"]["env_options"])

    def verdicts(self) -> list[str]:
        """Return the conclusions for each pair of policies, in plain words."""
        return [*map(verdict, self.pairs.itertuples()), *self.caveats()]

    def caveats(self) -> list[str]:
        """Return a line for each policy whose episodes would differ in another run."""
        return [
            f"{entry['label']} does not repeat itself: another run gives other episodes."
            for entry in self.run["policies"]
            if not entry.get("repeats", True)
        ]

    def tables(self) -> list[Table]:
        """Return the outcomes, the solve times and, if there are pairs, their differences."""
        scene = self.run["scene"]
        unit = effort_unit(input_units(scene))
        tables = [outcome_table(self.summary, unit), solve_table(self.summary, scene["dt"])]
        return [*tables, pair_table(self.pairs, unit)] if len(self.pairs) else tables

    def people_table(self) -> Table | None:
        return people_table(self.distinct, self.policies)

    def trajectory(self, policy: str, seed: int) -> Trajectory:
        """Return one episode's trajectory."""
        if policy not in self.policies:
            raise unknown_name("policy", policy, self.policies)
        rows = self.episodes[(self.episodes.policy == policy) & (self.episodes.seed == seed)]
        if rows.empty:
            raise InputError(f"{policy} has no episode with seed {seed} in {self.title}")
        path = self._trajectory_file(policy, seed)
        if not path.exists() and rows.error.iloc[0]:
            raise InputError(f"{policy} left no trajectory for seed {seed}: {rows.error.iloc[0]}")
        return Trajectory.load(path)

    def trajectories(self, seed: int) -> dict[str, Trajectory]:
        """Return the trajectories of one seed, by label. An episode whose worker died has none."""
        rows = self.episodes[(self.episodes.seed == seed) & (self.episodes.steps > 0)]
        return {label: self.trajectory(label, seed) for label in rows.policy}

    def replay(self, policy: str, seed: int, **env_options: Any) -> Iterator[Any]:
        """Run an episode again from its actions; yield the env after its reset and each step.

        On the platform that made it, the replay is exact; any deviation warns. `env_options`
        override the comparison's, such as `render_mode="rgb_array"`.
        """
        recipe = EnvRecipe(self.env.id, self.env.options | env_options)
        return replay(recipe, self.trajectory(policy, seed), seed)


def _default(column: str) -> Any:
    return "" if column in _TEXTS else 0 if column in _COUNTS else float("nan")
