"""docs/results/schoels.md. The tables named `schoels-times-…` need an idle core."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from mpcnav_gym.evaluation.tables import Table, number
from mpcnav_gym.jobs.runner import Execution
from mpcnav_gym.papers.study import Study
from results import Row, Run, compare_command, markdown_table, shell, success_table, table

MAP = "DiffDriveMap-v0"
MAPS = {
    "AWS RoboMaker small warehouse": "aws_small_warehouse/map.yaml",
    "F1TENTH Columbia": "columbia.yaml",
    "MIT Stata basement": "stata_basement.yaml",
    "Nav2 benchmark, 100 × 100 m": "100by100_10.yaml",
    "Nav2 depot": "depot",
    "Nav2 TurtleBot3 sandbox": "tb3_sandbox",
}
_TIMES = ("compute (s)", "s / iteration")
_RECORDED = {
    "astrobee": (["planner"], ["success", "iterations", "cost", "path_m"]),
    "formulations": (["formulation", "solver"], ["outcome", "steps", "iterations", "path_m"]),
    "people": (["policy"], ["outcome", "steps", "iterations", "path_m"]),
}
"""For each experiment, the columns that name a case and those that are its outcome."""


def _command(experiment: str, episodes: int | None = None) -> str:
    count = f" --episodes {episodes}" if episodes else ""
    return shell(f"mpcnav reproduce schoels --only {experiment}{count}")


def _columns(whole: Table, kept: list[bool], note: str) -> Table:
    header, *rows = [
        [cell for cell, keep in zip(row, kept, strict=True) if keep]
        for row in (whole.header, *whole.rows)
    ]
    return replace(whole, header=header, rows=rows, note=note)


def _reproduce(folder: Path, experiment: str, episodes: int, seed: int) -> Any:
    study = Study(folder, episodes, seed, execution=Execution(progress=False))
    tables = list(study.reproduce("schoels", [experiment]))
    return tables, pd.read_csv(folder / experiment / "episodes.csv")


def _measured(run: Run, experiment: str, episodes: int) -> list[Table]:
    """Return an experiment's tables. It never resumes, so its times are those of this command."""
    tables, rows = run.once(_reproduce, experiment, len(run.seeds(episodes)), run.seed)
    names, measures = _RECORDED[experiment]
    for case, own in rows.groupby(names, sort=False):
        values = {seed: rest for seed, *rest in own[["seed", *measures]].itertuples(index=False)}
        run.record(f"{' '.join(case)} in schoels {experiment}", values)
    return tables


@table("schoels-astrobee", minutes=4)
def astrobee(run: Run) -> Iterator[str | Table]:
    counts, measures = _measured(run, "astrobee", 50)
    note = counts.note.partition(" Our times")[0]
    yield _command("astrobee")
    yield _columns(counts, [name not in _TIMES for name in counts.header], note)
    yield measures


@table("schoels-times-astrobee", minutes=2, unchecked="the CPU times")
def astrobee_times(run: Run) -> Iterator[str | Table]:
    whole = _measured(run, "astrobee", 10)[0]
    kept = [place < 2 or name in _TIMES for place, name in enumerate(whole.header)]
    note = "Means ± standard deviations. Ours are over the first 10 layouts, with the RRT."
    yield _command("astrobee", 10)
    yield replace(_columns(whole, kept, note), title="Table II's times")


@table("schoels-times-formulations", minutes=3, unchecked="the CPU times")
def formulations(run: Run) -> Iterator[str | Table]:
    yield _command("formulations", 10)
    yield from _measured(run, "formulations", 10)


@table("schoels-times-people", minutes=1.5, unchecked="the CPU times")
def people_times(run: Run) -> Iterator[str | Table]:
    yield _command("people")
    yield from _measured(run, "people", 14)


@table("schoels-maps", minutes=2)
def maps(run: Run) -> Iterator[str]:
    policies, each = ["ciao", "elastic-band"], 34
    runs = {
        name: [run.compare(MAP, [policy], each, map=file).distinct for policy in policies]
        for name, file in MAPS.items()
    }
    runs["All"] = [pd.concat(own) for own in zip(*runs.values(), strict=True)]

    def cells(rows: pd.DataFrame) -> list[object]:
        goals, collisions = rows[rows.outcome == "goal"], (rows.outcome == "collision").sum()
        return [f"{len(goals)} of {len(rows)}", collisions, number(goals.time_s.mean())]

    header = [word for one in policies for word in (f"`{one}`: goals", "collisions", "time (s)")]
    yield shell(compare_command(MAP, policies, each, map="depot"), "# and likewise for each map")
    rows = [[name, *cells(first), *cells(second)] for name, (first, second) in runs.items()]
    yield markdown_table(["Map", *header], rows)


_AMONG_PEOPLE = {
    "ciao-paper": "the paper's form",
    "ciao": "our tuning",
    "ciao:predictor=linear": "with our forecast",
    "elastic-band": "the published method",
    "elastic-band:predictor=linear": "with our forecast",
}
success_table(
    "schoels-people",
    [
        Row(policy, MAP, {"map": "depot", "people": 10}, cells=[f"`{policy}`", what])
        for policy, what in _AMONG_PEOPLE.items()
    ],
    header=["Policy", ""],
    minutes=4,
)
