"""Keeps a cornered `ciao` off the walls.

One ball cannot tell a wall from a person's margin, so a plan might take its slack at either. Stages
that are *held* get a ball of the walls alone, at a higher penalty.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.controllers.planning.ball_growth import BallGrower
from mpcnav_gym.controllers.terms.clearance import Clearance
from mpcnav_gym.ocp.problem import HARD, Problem
from mpcnav_gym.ocp.solution import Solution
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.free_space import Balls, FreeSpace

_PENALTY_FACTOR = 30.0
_BESIDE = 0.1
"""A stage with less room than this beyond its clearance is beside a wall, in m."""

Stages = NDArray[np.bool_]


class WallGuard:
    """`largest` and `tolerance` are as in `FreeSpace.maximise`."""

    def __init__(
        self,
        problem: Problem,
        clearance: Clearance,
        grower: BallGrower,
        largest: float,
        tolerance: float,
    ) -> None:
        self._problem, self._clearance, self._grower = problem, clearance, grower
        self._growth = np.empty((len(problem.times), 0, 2)), np.empty(0), largest, tolerance

    def pressed(self, states: Array, seeds: Array, balls: Balls) -> Stages | None:
        """Return the stages (N + 1,) of the last plan that lack room beside a wall, or None."""
        required = self._clearance.required(states)
        cramped = balls.seed_distances < required
        if not cramped[1:].any():
            return None
        cramped &= self._balls(seeds).seed_distances < required + _BESIDE
        return cramped if cramped[1:].any() else None

    def endangered(self, plan: Solution, stop: int) -> Stages | None:
        """Return the stages (N + 1,) too near a wall, or None if all up to `stop` keep the margin.

        What a plan does after the robot could have stopped is left to the next steps.
        """
        rooms = self._balls(plan.outputs).seed_distances
        if rooms[1 : stop + 2].min() >= self._clearance.least:
            return None
        return rooms < self._clearance.required(plan.states)

    @contextmanager
    def holding(self, held: Stages, space: FreeSpace, seeds: Array, balls: Balls) -> Iterator[None]:
        """Hold stages (N + 1,) in the problem, and then write back the other arguments."""
        problem, rows = self._problem, self._problem.rows["obstacles"]
        mixed, usual = Balls(*map(np.array, balls)), problem.penalty[:, rows].copy()
        for ours, theirs in zip(mixed, self._balls(seeds), strict=True):
            ours[held] = theirs[held]
        self._clearance.write(problem, space, seeds, mixed)
        problem.penalty[held, rows] = np.minimum(_PENALTY_FACTOR * usual[held], HARD / 2)
        try:
            yield
        finally:
            problem.penalty[:, rows] = usual
            self._clearance.write(problem, space, seeds, balls)

    def _balls(self, seeds: Array) -> Balls:
        return self._grower.maximise(seeds, *self._growth)
