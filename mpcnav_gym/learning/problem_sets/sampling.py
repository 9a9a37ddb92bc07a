"""Problems from episodes, and several distinct good solutions of each."""

import itertools
import math
import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mpcnav_gym.controllers.registry import make_controller
from mpcnav_gym.envs.registration import make_env
from mpcnav_gym.errors import ControlWarning
from mpcnav_gym.learning.problem_sets.workbench import Asker, Iterate, Workbench
from mpcnav_gym.ocp.solution import Guess
from mpcnav_gym.policies.building import task_of
from mpcnav_gym.robots.algebra import Array


class Source(NamedTuple):
    """The envs that a set's episodes take turns in, the seconds between two problems, and the
    guesses of `search` that solve one for training. `restart` makes twice as many."""

    envs: tuple[str, ...]
    spacing: float
    guesses: int


SOURCES = {
    "dense": Source(("DiffDriveDense-v0",), 1.0, 5),
    "flight": Source(("CrazyflieDense-v0",), 0.2, 3),
    "formations": Source(("DiffDriveLineFormation-v0", "DiffDriveCircleFormation-v0"), 1.0, 5),
}
SOLUTIONS = 4
"""The most that are kept of each problem."""
_SETTLED = 2e-3
"""Two iterations that together gain less than this end a refinement."""


def draw(source: Source, first_seed: int) -> Iterator[tuple[int, Array]]:
    """Yield (seed, problem) without end: steps of the episodes that `guided` drives."""
    envs = [make_env(name, physics="analytic") for name in source.envs]
    drivers = [make_controller("guided", task_of(env)) for env in envs]
    for seed in itertools.count(first_seed):
        env, driver = envs[seed % len(envs)], drivers[seed % len(envs)]
        every = max(round(source.spacing / driver.task.dt), 1)
        (observation, info), met = env.reset(seed=seed), []
        with warnings.catch_warnings(action="ignore", category=ControlWarning):
            for step in itertools.count(int(np.random.default_rng(seed).integers(every))):
                if info["outcome"] != "running":
                    break
                if step % every == 0:
                    met.append(driver.observation_layout.flatten(observation))
                observation, *_, info = env.step(driver.predict(observation)[0])
        yield from ((seed, problem) for problem in met)


def solve_well(
    bench: Workbench, askers: Sequence[Asker], problem: Array, finalists: int, most: int
) -> list[Iterate]:
    """Return up to `SOLUTIONS` local minima that go different ways, the cheapest first.

    Every guess gets a few iterations, and the best `finalists` that differ get up to `most` more.
    """
    guesses = [
        guess for index, ask in enumerate(askers) for guess in ask(problem, attempt=index + 1)[0]
    ]
    rough = [_polish(bench, problem, guess, 4) for guess in guesses]
    best = _distinct(bench, rough)[:finalists]
    return _distinct(bench, [_polish(bench, problem, one.plan, most) for one in best])[:SOLUTIONS]


def _polish(bench: Workbench, problem: Array, guess: Guess, iterations: int) -> Iterate:
    seen: list[Iterate] = []
    for iterate in itertools.islice(bench.refine(problem, guess), iterations + 1):
        seen.append(iterate)
        if len(seen) > 2 and abs(seen[-3].cost - iterate.cost) < _SETTLED:
            break
    return min(seen, key=lambda iterate: iterate.cost)


def _distinct(bench: Workbench, iterates: Sequence[Iterate]) -> list[Iterate]:
    """Plans differ if they are a robot's diameter apart at some stage."""
    robot = bench.controller.task.robot
    kept: list[tuple[Iterate, Array]] = []
    for iterate in sorted(iterates, key=lambda one: one.cost):
        path = np.asarray(iterate.plan.states)[:, : robot.dimension]
        gaps = (np.linalg.norm(path - other, axis=1).max() for _, other in kept)
        if iterate.cost < math.inf and all(gap > 2 * robot.footprint.radius for gap in gaps):
            kept.append((iterate, path))
    return [iterate for iterate, _ in kept]
