"""Schoels, Palmieri, Arras and Diehl (2020), "An NMPC approach using convex inner approximations
for online motion planning with guaranteed collision freedom".
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mpcnav_gym.evaluation.episode_job import EnvRecipe
from mpcnav_gym.evaluation.tables import MISSING, Table, number
from mpcnav_gym.evaluation.versions.description import describe, provenance
from mpcnav_gym.jobs.folder import data_path, read_rows
from mpcnav_gym.jobs.runner import run_job
from mpcnav_gym.jobs.store import Store
from mpcnav_gym.papers.schoels_jobs import (
    AS_PUBLISHED,
    PEOPLE_POLICIES,
    VARIANTS,
    AstrobeeJob,
    FormulationJob,
    PeopleJob,
)
from mpcnav_gym.papers.study import Study
from mpcnav_gym.reports import style

TABLE_1 = {
    "actual": ("2.00", "40.78", "20.35", "14.35", "10.22", "448.94", "0"),
    "linear": ("0.72", "13.13", "18.23", "14.39", "10.33", "230.07", "0"),
    "ciao": ("0.70", "17.26", "24.64", "18.67", "10.58", "179.26", "0"),
    "log-barrier": ("2.23", "50.34", "22.57", "13.46", "9.25", "> 1000", "11.3"),
}
TABLE_2 = {
    "CIAO": ("14.792 ± 11.966", "30.660 ± 15.886", "0.475 ± 0.230", "4.66e-14 ± 3.67e-15"),
    "GuSTO": ("131.367 ± 130.743", "4.520 ± 1.282", "27.729 ± 22.096", "4.10e-06 ± 1.28e-06"),
}
SCENARIOS, LAYOUTS, TRIPS = 62, 50, 14
TIMEOUT = 1.0
"""Of one step, in s of CPU time."""
_FORM, _TUNING = "ours, paper's form", "our tuning"
_PLANNER_ROWS = {
    AS_PUBLISHED: ("CIAO", _FORM),
    "ciao": ("CIAO", _TUNING),
    "gusto": ("GuSTO", "ours"),
}
_MEASURES = {
    "cost": "cost J_ρ",
    "effort": "control effort J_u",
    "time_s": "time to goal (s)",
    "path_m": "path length (m)",
    "clearance_m": "clearance (m)",
}
_ENV = "DiffDriveMap-v0"
_PEOPLE = {"people": 8, "people_model": "social-force"}


def formulations(study: Study) -> Iterator[Table]:
    """Section VI-A: four formulations of the collision constraint."""
    job = FormulationJob(study.seeds(SCENARIOS), EnvRecipe(_ENV, study.env_options))
    runs = _run(study, "formulations", job, form=AS_PUBLISHED)
    failed = runs.seed[(runs.outcome != "goal") | (runs.longest_s > TIMEOUT)]
    rows = []
    for formulation, solver in VARIANTS:
        own = runs[(runs.formulation == formulation) & (runs.solver == solver)]
        kept = own[~own.seed.isin(failed)]
        cpu_ms, steps, iterations = 1e3 * kept.cpu_s.sum(), kept.steps.sum(), kept.iterations.sum()
        means = [_ratio(cpu_ms, iterations), _ratio(cpu_ms, steps), _ratio(iterations, steps)]
        means += [kept.time_s.mean(), kept.path_m.mean(), 1e3 * own.longest_s.max()]
        means.append(100 * (own.longest_s > TIMEOUT).mean())
        if solver == "ipopt":
            rows.append([formulation, "paper", *TABLE_1[formulation], MISSING, MISSING])
        counts = [str((own.outcome == outcome).sum()) for outcome in ("goal", "collision")]
        rows.append(["", _FORM if solver == "ipopt" else _TUNING, *map(number, means), *counts])
    rows.insert(-2, rows.pop())  # Beside the other rows of ciao.
    header = ["formulation", "source", "ms / iteration", "ms / step", "iterations / step"]
    header += ["time (s)", "path (m)", "longest (ms)", "timeouts (%)", "goals", "collisions"]
    note = (
        f"Ours is over {len(job.seeds)} episodes; means are over the "
        f"{len(job.seeds) - failed.nunique()} that all variants finished. The paper's form "
        "is ciao-paper with each formulation, and our tuning is ciao. Times are CPU times of "
        "whole steps, with ball maximisation and the search for a route. A timeout is an episode "
        "with a step of over 1 s. The paper's robot, scenarios and computer are not ours, so "
        "compare ratios."
    )
    yield Table("Table I, constraint formulations", header, rows, note, names=2)


def astrobee(name: str, rooms: str, study: Study) -> Iterator[Table]:
    """Section VI-B: offline plans for a free-flying robot."""
    job = AstrobeeJob(study.seeds(LAYOUTS), rooms)
    runs = _run(study, name, job, rooms=rooms)
    rows, firsts = [], []
    for planner, (method, source) in _PLANNER_ROWS.items():
        own = runs[(runs.planner == planner) & runs.success]
        if source != _TUNING:
            rows.append([method, "paper", "all", *TABLE_2[method]])
        cells = [own.cpu_s, own.iterations, own.cpu_s / own.iterations, own.dynamics_error]
        rows.append([method, source, f"{len(own)} of {len(job.seeds)}", *map(_mean_and_std, cells)])
        firsts.append((own["first"] == 1).sum())
    header = ["method", "source", "solved", "compute (s)", "iterations", "s / iteration"]
    note = (
        "Means ± standard deviations over the solved layouts. Solved means that the method reports "
        "success and that its plan passes one check at 100 Hz. In the order of our rows, "
        f"{firsts[0]}, {firsts[1]} and {firsts[2]} plans were feasible after one iteration. Our "
        "times are CPU times, with the RRT."
    )
    yield Table("Table II, the Astrobee", [*header, "dynamics error"], rows, note, names=2)

    common = runs[runs.groupby("seed").success.transform("all")]
    rows = [
        [
            label,
            *(_mean_and_std(common[key][common.planner == planner]) for planner in _PLANNER_ROWS),
        ]
        for key, label in _MEASURES.items()
    ]
    note = (
        f"Means ± standard deviations over the {common.seed.nunique()} layouts that all solved. "
        "All are ours: the paper draws these and prints no numbers."
    )
    header = ["measure", "CIAO, paper's form", f"CIAO, {_TUNING}", "GuSTO"]
    yield Table("Fig. 4, the plans", header, rows, note)


def people(study: Study) -> Iterator[Table]:
    """Section VI-C: times among people who react, beside the elastic band."""
    job = PeopleJob(study.seeds(TRIPS), EnvRecipe(_ENV, {**_PEOPLE, **study.env_options}))
    runs = _run(study, "people", job)
    rows, curves = [], {}
    for policy in PEOPLE_POLICIES:
        own = runs[runs.policy == policy]
        files = [data_path(study.out / "people", i) for i in own.index[own.outcome != "error"]]
        steps, solves = ([np.load(file)[key] for file in files] for key in ("step", "solver"))
        curves[policy] = solves if any(map(len, solves)) else steps
        rows.append([policy, *_milliseconds(solves), *_milliseconds(steps)[::2]])
        rows[-1] += [str((own.outcome == outcome).sum()) for outcome in ("goal", "collision")]
    periods = runs.time_s / runs.steps
    study.save_figure("people", _times_figure(curves, periods.median()))
    header = ["policy", "solver: median", "99th percentile", "longest"]
    header += ["step: median", "longest", "goals", "collisions"]
    note = (
        f"CPU times in ms over {len(job.seeds)} episodes. As in the paper, the solver's leave out "
        "the balls and the route; a step's include them. The paper draws its times and prints no "
        "numbers. Ours are drawn in people.pdf."
    )
    yield Table("Fig. 6, times among people", header, rows, note)


EXPERIMENTS = {
    "formulations": formulations,
    "astrobee": partial(astrobee, "astrobee", "astrobee-blocked"),
    "people": people,
    # The layouts as they are sampled, many of which leave the straight line free.
    "astrobee-any": partial(astrobee, "astrobee-any", "astrobee"),
}
ON_REQUEST = ("astrobee-any",)


@style.paper_style()
def _times_figure(episodes: dict[str, list[Any]], period: float) -> Figure:
    """Draw a line for each episode of each policy, from each step's seconds and the period."""
    figure = Figure(figsize=(3.5, 2.4), layout="constrained")
    axes = figure.subplots()
    for index, (label, own) in enumerate(episodes.items()):
        for seconds in own:
            times = period * np.arange(len(seconds))
            axes.plot(times, 1e3 * seconds, color=style.color(index), linewidth=0.5, alpha=0.6)
        axes.plot([], [], color=style.color(index), label=label)
    axes.axhline(1e3 * period, label="period", **style.DEADLINE)
    axes.set(xlabel="time in the episode (s)", ylabel="CPU time (ms)", yscale="log")
    figure.legend(loc="outside upper center", ncols=4, columnspacing=0.8, handlelength=1.2)
    return figure


def _milliseconds(episodes: list[Any]) -> list[str]:
    """Return the median, the 99th percentile and the largest of all episodes' seconds."""
    seconds = pd.Series(np.concatenate([[], *episodes]))
    return [number(1e3 * value) for value in seconds.quantile([0.5, 0.99, 1.0])]


def _run(study: Study, name: str, job: Any, **settings: Any) -> pd.DataFrame:
    """Run or resume a job in the study's folder `name`, and return its rows."""
    if hasattr(job, "env"):
        with job.env.build() as env:
            settings["env_options"] = describe(env.unwrapped.options)
        settings["files"] = job.files.digests()
    study.announce(name)
    seeds, columns = job.seeds, job.columns
    run = {"kind": f"schoels {name}", "seed": seeds.start, "episodes": len(seeds), **settings}
    run_job(job, Store(study.out / name, run | provenance(), columns), study.execution, name)
    rows = dict(read_rows(study.out / name))
    return pd.DataFrame([rows[index] for index in sorted(rows)], columns=list(columns))


def _ratio(total: float, count: float) -> float:
    return total / count if count else math.nan


def _mean_and_std(values: pd.Series) -> str:
    return f"{number(values.mean())} ± {number(values.std())}"
