"""The jobs for the tables of Schoels et al. Every time is CPU time of the thread."""

import io
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import numpy as np

from mpcnav_gym.controllers.planning.offline import plan_trajectory
from mpcnav_gym.envs.layouts import astrobee_room
from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.episode import run_episode
from mpcnav_gym.evaluation.episode_job import EnvRecipe
from mpcnav_gym.evaluation.measures import measure
from mpcnav_gym.jobs.job import Record, SeededJob
from mpcnav_gym.jobs.named_files import Locate, NamedFiles
from mpcnav_gym.papers.plan_measures import PlanMeasures, check_plan, measure_plan
from mpcnav_gym.policies.building import make_policy
from mpcnav_gym.robots.astrobee import Astrobee

AS_PUBLISHED = "ciao-paper"
VARIANTS = [
    *((formulation, "ipopt") for formulation in ("actual", "linear", "ciao", "log-barrier")),
    ("ciao", "rti"),
]
"""Those on Ipopt are as published, and the last is our tuning."""
PEOPLE_POLICIES = (AS_PUBLISHED, "ciao", "elastic-band")
PLANNERS: dict[str, dict[str, Any]] = {
    "ciao": {},
    # The paper's problem. Ipopt, the paper's solver, takes ten times as long over it.
    AS_PUBLISHED: {"region": "ball", "margin_speed": "top"},
    "gusto": {"method": "gusto"},
}


class _Episodes(SeededJob):
    def __init__(self, seeds: range, env: EnvRecipe) -> None:
        self.seeds, self.env, self.files = seeds, env, NamedFiles(env.options)


class FormulationJob(_Episodes):
    """An episode for each seed and variant. It measures CPU time, as the paper does."""

    columns = (
        *("seed", "formulation", "solver", "outcome", "time_s", "path_m"),
        *("steps", "iterations", "cpu_s", "longest_s", "error"),
    )
    variants = tuple({"formulation": name, "solver": solver} for name, solver in VARIANTS)

    @contextmanager
    def start(self, locate: Locate) -> Iterator[Callable[[int], Record]]:
        with self.env.build(locate) as env:
            policies = [
                make_policy(AS_PUBLISHED if solver == "ipopt" else "ciao", env, formulation=name)
                for name, solver in VARIANTS
            ]

            def work(index: int) -> Record:
                row = self.item(index)
                trip, seconds = _drive(env, policies[index % len(VARIANTS)], row["seed"])
                return Record(row | trip | {"cpu_s": sum(seconds), "longest_s": max(seconds)})

            yield work


class PeopleJob(_Episodes):
    """An episode for each seed and policy, with the times of each step and of its solver."""

    columns = ("seed", "policy", "outcome", "time_s", "path_m", "steps", "iterations", "error")
    variants = tuple({"policy": name} for name in PEOPLE_POLICIES)

    @contextmanager
    def start(self, locate: Locate) -> Iterator[Callable[[int], Record]]:
        with self.env.build(locate) as env:
            policies = {name: make_policy(name, env) for name in PEOPLE_POLICIES}
            solves: list[tuple[float, float]] = []
            for policy in policies.values():
                if hasattr(policy, "solver"):
                    policy.solver.solve = _timed(policy.solver.solve, env, solves)

            def work(index: int) -> Record:
                row, data = self.item(index), io.BytesIO()
                solves.clear()
                trip, seconds = _drive(env, policies[row["policy"]], row["seed"])
                spent, clock = np.reshape(solves, (-1, 2)).T
                # A step may solve more than once.
                steps = np.rint(clock / env.unwrapped.dt).astype(int)
                np.savez(data, step=seconds, solver=np.bincount(steps, spent))
                return Record(row | trip, data.getvalue())

            yield work


class AstrobeeJob(SeededJob):
    """A plan by each planner through each seed's room in `ROOMS[rooms]`, from one initial guess."""

    columns = (
        *("seed", "planner", "success", "fault", "cpu_s", "iterations", "first"),
        *(*PlanMeasures._fields, "error"),
    )
    variants = tuple({"planner": name} for name in PLANNERS)
    lost_cells = {"success": False}  # noqa: RUF012

    def __init__(self, seeds: range, rooms: str) -> None:
        self.seeds, self.rooms, self.files = seeds, rooms, NamedFiles()

    def start(self, locate: Locate) -> AbstractContextManager[Callable[[int], Record]]:
        return nullcontext(self._plan)

    def _plan(self, index: int) -> Record:
        robot, row = Astrobee(), self.item(index)
        room = astrobee_room.ROOMS[self.rooms](row["seed"])
        grid: dict[str, Any] = {"duration": astrobee_room.DURATION, "steps": astrobee_room.STEPS}
        options = grid | PLANNERS[row["planner"]] | {"seed": row["seed"]}
        result = plan_trajectory(robot, room.space, room.start, room.goal, **options)
        fault = check_plan(robot, *room, result.plan)
        row |= {"success": result.success and fault is None, "fault": fault}
        row |= {"cpu_s": result.seconds, "iterations": result.iterations}
        row |= {"first": result.first_feasible}
        return Record(row | measure_plan(robot, room.space, result.plan)._asdict())


def _timed(solve: Callable[..., Any], env: Any, log: list[tuple[float, float]]) -> Any:
    """Return `solve`, noting each call's CPU time and the episode's time."""

    def timed(guess: Any) -> Any:
        began = time.thread_time()
        solution = solve(guess)
        log.append((time.thread_time() - began, env.unwrapped.snapshot().time))
        return solution

    return timed


def _drive(env: Any, policy: Any, seed: int) -> tuple[dict[str, Any], list[float]]:
    """Return an episode's row, and the time of each step in s."""
    episode = run_episode(env, policy, seed, clock=time.thread_time)
    if episode.error:
        raise InputError(f"seed {seed}: {episode.error}")
    row = measure(episode, episode.trajectory())
    return row | {"iterations": sum(episode.iterations)}, episode.solve_seconds
