"""Schoels, Palmieri, Arras and Diehl (2020), "An NMPC approach using convex inner approximations
for online motion planning with guaranteed collision freedom".
"""

import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

import numpy as np
import pandas as pd

from mpcnav_gym.controllers.planning.offline import plan_trajectory
from mpcnav_gym.controllers.registry import make_controller
from mpcnav_gym.envs.layouts import astrobee_room
from mpcnav_gym.evaluation.comparison import Seeds
from mpcnav_gym.evaluation.episode_job import EnvRecipe
from mpcnav_gym.evaluation.tables import MISSING, Table, number
from mpcnav_gym.jobs.job import Job, Record
from mpcnav_gym.jobs.named_files import Locate, NamedFiles
from mpcnav_gym.jobs.run_description import describe, provenance
from mpcnav_gym.jobs.runner import run_job
from mpcnav_gym.jobs.store import Store, read_rows
from mpcnav_gym.papers.plan_measures import PlanMeasures, measure_plan
from mpcnav_gym.papers.study import Study
from mpcnav_gym.robots.astrobee import Astrobee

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
VARIANTS = [*((formulation, "ipopt") for formulation in TABLE_1), ("ciao", "rti")]
SCENARIOS, LAYOUTS = 62, 50
TIMEOUT = 1.0
"""Of one step, in s of CPU time."""


class FormulationJob:
    """An episode for each seed and variant. It takes CPU time, as the paper does."""

    columns = (
        *("seed", "formulation", "solver", "outcome", "time_s", "path_m"),
        *("steps", "iterations", "cpu_s", "longest_s", "error"),
    )

    def __init__(self, env: EnvRecipe, seeds: range) -> None:
        self.env, self.seeds, self.files = env, seeds, NamedFiles(env.options)

    def __len__(self) -> int:
        return len(self.seeds) * len(VARIANTS)

    @contextmanager
    def start(self, locate: Locate) -> Iterator[Callable[[int], Record]]:
        with closing(self.env.build(locate)) as env:
            policies = [
                make_controller("ciao", env.unwrapped.task, formulation=formulation, solver=solver)
                for formulation, solver in VARIANTS
            ]

            def work(index: int) -> Record:
                row = self._name(index)
                return Record(row | _drive(env, policies[index % len(VARIANTS)], row["seed"]))

            yield work

    def lost(self, index: int, reason: str) -> Record:
        return Record(self._name(index) | {"outcome": "error", "error": reason})

    def _name(self, index: int) -> dict[str, Any]:
        seed, variant = divmod(index, len(VARIANTS))
        formulation, solver = VARIANTS[variant]
        return {"seed": self.seeds[seed], "formulation": formulation, "solver": solver}


class AstrobeeJob:
    """A plan through the room of each seed."""

    columns = ("seed", "success", "cpu_s", "iterations", "first", *PlanMeasures._fields, "error")

    def __init__(self, seeds: range) -> None:
        self.seeds, self.files = seeds, NamedFiles()

    def __len__(self) -> int:
        return len(self.seeds)

    @contextmanager
    def start(self, locate: Locate) -> Iterator[Callable[[int], Record]]:
        yield self._plan

    def lost(self, index: int, reason: str) -> Record:
        return Record({"seed": self.seeds[index], "success": False, "error": reason})

    def _plan(self, index: int) -> Record:
        robot, seed = Astrobee(), self.seeds[index]
        room = astrobee_room.draw_room(seed)
        grid: dict[str, Any] = {"duration": astrobee_room.DURATION, "steps": astrobee_room.STEPS}
        result = plan_trajectory(robot, *room, seed=seed, **grid)
        row: dict[str, Any] = {"seed": seed, "success": result.success, "cpu_s": result.seconds}
        row |= {"iterations": result.iterations, "first": result.first_feasible}
        return Record(row | measure_plan(robot, room.space, result.plan)._asdict())


def formulations(study: Study) -> Iterator[Table]:
    """Section VI-A: four ways to state the collision constraint."""
    job = FormulationJob(EnvRecipe("DiffDriveMap-v0", study.env_options), _seeds(study, SCENARIOS))
    with closing(job.env.build()) as env:
        settings = {"env_options": describe(env.unwrapped.options), "files": job.files.digests()}
    runs = _run(study, "formulations", job, job.columns, job.seeds, settings)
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
        rows.append(["", f"ours, {solver}", *map(number, means), *counts])
    rows.insert(-2, rows.pop())  # Beside the other rows of ciao.
    header = ["formulation", "source", "ms / iteration", "ms / step", "iterations / step"]
    header += ["time (s)", "path (m)", "longest (ms)", "timeouts (%)", "goals", "collisions"]
    note = (
        f"Ours is over {len(job.seeds)} episodes; means are over the "
        f"{len(job.seeds) - failed.nunique()} that all variants finished. Times are CPU times of "
        "whole steps, with ball maximisation and the search for a route. A timeout is an episode "
        "with a step of over 1 s. The paper's robot, scenarios and computer are not ours, so "
        "compare ratios."
    )
    yield Table("Table I, constraint formulations", header, rows, note, names=2)


def astrobee(study: Study) -> Iterator[Table]:
    """Section VI-B: offline plans for a free-flying robot."""
    job = AstrobeeJob(_seeds(study, LAYOUTS))
    runs = _run(study, "astrobee", job, job.columns, job.seeds, {})
    solved = runs[runs.success]
    ours = [
        solved.cpu_s,
        solved.iterations,
        solved.cpu_s / solved.iterations,
        solved.dynamics_error,
    ]
    rows = [[method, "paper", "all", *cells] for method, cells in TABLE_2.items()]
    rows.insert(1, ["CIAO", "ours", f"{len(solved)} of {len(runs)}", *map(_spread, ours)])
    header = ["method", "source", "solved", "compute (s)", "iterations", "s / iteration"]
    note = (
        "Means ± standard deviations. GuSTO's figures are quoted, not rerun. Our largest dynamics "
        f"error is {number(solved.dynamics_error.max())}, and {(solved['first'] == 1).sum()} plans "
        "were feasible after one iteration. Our time is CPU time, with the RRT."
    )
    yield Table("Table II, the Astrobee", [*header, "dynamics error"], rows, note, names=2)

    names = {
        "cost": "cost J_ρ",
        "effort": "control effort J_u",
        "time_s": "time to goal (s)",
        "path_m": "path length (m)",
        "clearance_m": "clearance (m)",
    }
    rows = [
        [name, _spread(solved[key]), *map(number, solved[key].quantile([0.0, 0.5, 1.0]))]
        for key, name in names.items()
    ]
    note = "Ours alone: the paper draws these and prints no numbers."
    yield Table("Fig. 4, the plans", ["measure", "mean", "least", "median", "most"], rows, note)


EXPERIMENTS = {"formulations": formulations, "astrobee": astrobee}


def _drive(env: Any, policy: Any, seed: int) -> dict[str, Any]:
    obs, info = env.reset(seed=seed)
    policy.reset()
    positions, seconds, iterations = [env.unwrapped.snapshot().position], [], 0
    while info["outcome"] == "running":
        began = time.thread_time()
        action, _ = policy.predict(obs)
        seconds.append(time.thread_time() - began)
        iterations += policy.last_solve.iterations
        obs, _, _, _, info = env.step(action)
        positions.append(env.unwrapped.snapshot().position)
    return {
        "outcome": info["outcome"],
        "time_s": round(len(seconds) * env.unwrapped.dt, 9),
        "path_m": float(np.linalg.norm(np.diff(positions, axis=0), axis=1).sum()),
        "steps": len(seconds),
        "iterations": iterations,
        "cpu_s": sum(seconds),
        "longest_s": max(seconds),
    }


def _seeds(study: Study, usual: int) -> range:
    return Seeds(episodes=usual if study.episodes is None else study.episodes, seed=study.seed).all


def _run(
    study: Study,
    name: str,
    job: Job,
    columns: Sequence[str],
    seeds: range,
    settings: dict[str, Any],
) -> pd.DataFrame:
    """Run or resume a job in the study's folder `name`, and return its rows."""
    if study.execution.progress:
        print(f"Running {name}", file=sys.stderr)
    run = {"kind": f"schoels {name}", "seed": seeds.start, "episodes": len(seeds), **settings}
    run_job(job, Store(study.out / name, run | provenance(), columns), study.execution, name)
    rows = dict(read_rows(study.out / name))
    return pd.DataFrame([rows[index] for index in sorted(rows)], columns=list(columns))


def _ratio(total: float, count: float) -> float:
    return total / count if count else math.nan


def _spread(values: pd.Series) -> str:
    return f"{number(values.mean())} ± {number(values.std())}"
