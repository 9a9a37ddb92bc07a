"""Samples problems from episodes, and finds several distinct good solutions of each."""

import itertools
import math
import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mpcnav_gym.controllers.registry import make_controller
from mpcnav_gym.envs.registration import make_env
from mpcnav_gym.errors import ControlWarning
from mpcnav_gym.learning.problem_sets.runner import GuessSource, Iterate, ProblemRunner
from mpcnav_gym.ocp.solution import Guess
from mpcnav_gym.policies.building import task_of
from mpcnav_gym.robots.algebra import Array


class Source(NamedTuple):
    """Where a set's problems come from: its episodes cycle through `envs`."""

    envs: tuple[str, ...]
    spacing: float
    """The time between two problems of an episode, in s."""
    guesses: int
    """How many guesses of `search` solve a training problem. `restart` makes twice as many."""


SOURCES = {
    "dense": Source(("DiffDriveDense-v0",), 1.0, 5),
    "flight": Source(("CrazyflieDense-v0",), 0.2, 3),
    "formations": Source(("DiffDriveLineFormation-v0", "DiffDriveCircleFormation-v0"), 1.0, 5),
}
SOLUTIONS = 4
"""The most solutions that are kept of each problem."""
_CONVERGED = 2e-3
"""Refinement stops when two iterations together change the cost by less than this."""


def draw(source: Source, first_seed: int) -> Iterator[tuple[int, Array]]:
    """Yield (seed, problem) without end, from the steps of episodes that `guided` drives."""
    envs = [make_env(name, physics="analytic") for name in source.envs]
    drivers = [make_controller("guided", task_of(env)) for env in envs]
    for seed in itertools.count(first_seed):
        env, driver = envs[seed % len(envs)], drivers[seed % len(envs)]
        every = max(round(source.spacing / driver.task.dt), 1)
        (observation, info), problems = env.reset(seed=seed), []
        with warnings.catch_warnings(action="ignore", category=ControlWarning):
            for step in itertools.count(int(np.random.default_rng(seed).integers(every))):
                if info["outcome"] != "running":
                    break
                if step % every == 0:
                    problems.append(driver.observation_layout.flatten(observation))
                observation, *_, info = env.step(driver.predict(observation)[0])
        yield from ((seed, problem) for problem in problems)


def find_minima(
    runner: ProblemRunner, sources: Sequence[GuessSource], problem: Array, finalists: int, most: int
) -> list[Iterate]:
    """Return up to `SOLUTIONS` local minima with distinct paths, the lowest-cost first.

    Every guess gets a few iterations, and the best `finalists` distinct ones get up to `most` more.
    """
    guesses = [one for n, source in enumerate(sources, 1) for one in source(problem, attempt=n)[0]]
    rough = [_refined(runner, problem, guess, 4) for guess in guesses]
    best = _distinct(runner, rough)[:finalists]
    minima = [_refined(runner, problem, one.plan, most) for one in best]
    return _distinct(runner, minima)[:SOLUTIONS]


def _refined(runner: ProblemRunner, problem: Array, guess: Guess, iterations: int) -> Iterate:
    seen: list[Iterate] = []
    for iterate in itertools.islice(runner.refine(problem, guess), iterations + 1):
        seen.append(iterate)
        if len(seen) > 2 and abs(seen[-3].cost - iterate.cost) < _CONVERGED:
            break
    return min(seen, key=lambda iterate: iterate.cost)


def _distinct(runner: ProblemRunner, iterates: Sequence[Iterate]) -> list[Iterate]:
    """Return the best plans that are each a robot's diameter from the others at some stage."""
    robot = runner.controller.task.robot
    kept: list[tuple[Iterate, Array]] = []
    for iterate in sorted(iterates, key=lambda one: one.cost):
        path = np.asarray(iterate.plan.states)[:, : robot.dimension]
        gaps = (np.linalg.norm(path - other, axis=1).max() for _, other in kept)
        if iterate.cost < math.inf and all(gap > 2 * robot.footprint.radius for gap in gaps):
            kept.append((iterate, path))
    return [iterate for iterate, _ in kept]
