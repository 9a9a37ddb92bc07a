"""Stored comparisons."""

import os
import pkgutil
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from mpcnav_gym.errors import InputError, unknown_name
from mpcnav_gym.evaluation.episode_job import EnvRecipe
from mpcnav_gym.evaluation.measures import COLUMNS, SolveTimes
from mpcnav_gym.evaluation.replay import replay
from mpcnav_gym.evaluation.statistics import compare_pairs, summarize
from mpcnav_gym.evaluation.summary import outcome_table, pair_table, solve_table
from mpcnav_gym.evaluation.tables import Table, plain_markdown
from mpcnav_gym.evaluation.trajectory import Trajectory
from mpcnav_gym.evaluation.verdicts import verdict
from mpcnav_gym.jobs.store import data_path, read_rows, read_run
from mpcnav_gym.policies.notation import as_typed

_REPORTER = "mpcnav_gym.reports.report:write_report"
"""Reports are made from results, so results know them only by name."""
_TEXTS = ("policy", "outcome", "error")
_COUNTS = ("seed", "steps", "deadline_misses", "solver_failures")


def load_results(folder: str | os.PathLike[str]) -> "Results":
    """Read the folder of a comparison, finished or not. This runs no code."""
    try:
        return Results(Path(folder).expanduser())
    except (KeyError, TypeError) as error:
        raise InputError(f"the results in {folder} are damaged ({error!r})") from error


class Results:
    """The episodes of a comparison and their statistics. Printing it shows the tables.

    Attributes:
        folder: Where they are stored.
        run: The contents of `run.json`.
        env: The id and options that replays use.
        policies: The labels, in the order in which they were given.
        episodes: A DataFrame with the rows and columns of `episodes.csv`.
        solve_times: The distribution over all steps, by label.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self.run: dict[str, Any] = read_run(folder)
        if self.run.get("kind") != "comparison":
            raise InputError(f"{folder} holds no comparison, but {self.run.get('kind')!r}")
        self.policies: list[str] = [policy["label"] for policy in self.run["policies"]]
        self.env = EnvRecipe(self.run["arguments"]["env"], self.run["arguments"]["env_options"])
        self.solve_times = {label: SolveTimes() for label in self.policies}
        rows = {}
        for index, row in read_rows(folder):
            self.solve_times[row["policy"]].add(row)
            rows[index] = tuple(row.get(name, _default(name)) for name in COLUMNS)
        kinds = {name: type(_default(name)) for name in COLUMNS}
        ordered = [rows[index] for index in sorted(rows)]
        self.episodes: pd.DataFrame = pd.DataFrame(ordered, columns=COLUMNS).astype(kinds)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each policy: success with its interval, counts, means and solve times."""
        return summarize(self.episodes, self.solve_times)

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """A row for each pair of policies: the test on success, and paired differences."""
        return compare_pairs(self.episodes, self.policies)

    @property
    def title(self) -> str:
        """The env and the seeds, and whether episodes are missing."""
        first, count = self.run["seed"], self.run["episodes"]
        seeds = f"seed {first}" if count == 1 else f"seeds {first} to {first + count - 1}"
        total = count * len(self.policies)
        done = len(self.episodes)
        missing = f" (unfinished: {done} of {total} episodes)" if done < total else ""
        return f"{self.run['env']}, {seeds}{missing}"

    @property
    def options_given(self) -> str:
        """The options of the env that were not left to their defaults."""
        given = self.run["arguments"]["env_options"]
        return ", ".join(f"{name}={as_typed(value)}" for name, value in given.items())

    def verdicts(self) -> list[str]:
        """Return what each pair shows, in plain words."""
        return [verdict(pair) for pair in self.pairs.itertuples()]

    def tables(self) -> list[Table]:
        """Return the outcomes, the solve times and, if there are pairs, their differences."""
        tables = [outcome_table(self.summary), solve_table(self.summary, self.run["scene"]["dt"])]
        return [*tables, pair_table(self.pairs)] if len(self.pairs) else tables

    def trajectory(self, policy: str, seed: int) -> Trajectory:
        """Return one episode's record."""
        if policy not in self.policies:
            raise unknown_name("policy", policy, self.policies)
        rows = self.episodes[(self.episodes.policy == policy) & (self.episodes.seed == seed)]
        if rows.empty:
            raise InputError(f"{policy} has no episode with seed {seed} in {self.title}")
        index = (seed - self.run["seed"]) * len(self.policies) + self.policies.index(policy)
        path = data_path(self.folder, index)
        if not path.exists() and rows.error.iloc[0]:
            raise InputError(f"{policy} left no trajectory for seed {seed}: {rows.error.iloc[0]}")
        return Trajectory.load(path)

    def trajectories(self, seed: int) -> dict[str, Trajectory]:
        """Return the records of one seed, by label. An episode whose worker died has none."""
        rows = self.episodes[(self.episodes.seed == seed) & (self.episodes.steps > 0)]
        return {label: self.trajectory(label, seed) for label in rows.policy}

    def replay(self, policy: str, seed: int, **env_options: Any) -> Iterator[Any]:
        """Run an episode again from its actions; yield the env after its reset and each step.

        On the platform that made it, the replay is exact; one that is not warns. `env_options`
        go on top of the comparison's, such as `render_mode="rgb_array"`.
        """
        recipe = EnvRecipe(self.env.id, self.env.options | env_options)
        return replay(recipe, self.trajectory(policy, seed), seed)

    def to_text(self, width: int = 120) -> str:
        """Return the tables and verdicts for a terminal of this many columns."""
        heading = f"{self.title}\n{self.options_given}".strip()
        verdicts = [textwrap.fill(line, width, break_on_hyphens=False) for line in self.verdicts()]
        return "\n\n".join([heading, *(table.text(width) for table in self.tables()), *verdicts])

    def to_markdown(self) -> str:
        """Return the tables and verdicts as Markdown."""
        tables = [table.markdown() for table in self.tables()]
        verdicts = map(plain_markdown, self.verdicts())
        return "\n\n".join([plain_markdown(self.title), *tables, *verdicts]) + "\n"

    def to_latex(self) -> str:
        """Return the tables as LaTeX, which needs the `booktabs` package."""
        return "\n\n".join(table.latex() for table in self.tables()) + "\n"

    def write_report(self, folder: str | os.PathLike[str] | None = None) -> Path:
        """Write the report, the tables and the figures; return the path of `report.html`.

        They go beside the results, unless another folder is given.
        """
        target = self.folder if folder is None else Path(folder).expanduser()
        if target.is_file():
            raise InputError(f"{target} is a file; a report needs a folder")
        return pkgutil.resolve_name(_REPORTER)(self, target)

    def __repr__(self) -> str:
        return self.to_text()


def _default(column: str) -> Any:
    return "" if column in _TEXTS else 0 if column in _COUNTS else float("nan")
