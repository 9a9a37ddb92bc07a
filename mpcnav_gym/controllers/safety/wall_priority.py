"""Makes a cornered `ciao` violate its margin to people rather than to walls.

One free ball cannot tell a wall from a person's margin, so a plan might take its slack at either.
*Prioritised* stages get a ball of the walls alone, with a higher penalty.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.controllers.terms.clearance import Clearance
from mpcnav_gym.ocp.problem import HARD, Problem
from mpcnav_gym.ocp.solution import Solution
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.free_space import Balls, FreeSpace

_PENALTY_FACTOR = 30.0
_NEAR_WALL = 0.1
"""A stage with less than this beyond its required clearance is near a wall, in m."""

Stages = NDArray[np.bool_]


class WallPriority:
    """`grow` returns the balls that seeds (N + 1, 2) grow into among the walls alone."""

    def __init__(self, problem: Problem, clearance: Clearance, grow: Callable[[Array], Balls]):
        self._problem, self._clearance, self._grow = problem, clearance, grow

    def cramped_stages(self, states: Array, seeds: Array, balls: Balls) -> Stages | None:
        """Return the stages (N + 1,) of the last plan that lack clearance near a wall, or None."""
        required = self._clearance.required(states)
        cramped = balls.seed_distances < required
        if not cramped[1:].any():
            return None
        cramped &= self._grow(seeds).seed_distances < required + _NEAR_WALL
        return cramped if cramped[1:].any() else None

    def unsafe_stages(self, plan: Solution, stop: int) -> Stages | None:
        """Return the stages (N + 1,) too near a wall, or None if all up to `stop` keep the margin.

        `stop` is the stage by which the robot can have stopped. Later steps can correct the rest.
        """
        distances = self._grow(plan.outputs).seed_distances
        if distances[1 : stop + 2].min() >= self._clearance.least:
            return None
        return distances < self._clearance.required(plan.states)

    @contextmanager
    def prioritising(
        self, prioritised: Stages, space: FreeSpace, seeds: Array, balls: Balls
    ) -> Iterator[None]:
        """Prioritise stages (N + 1,) within the context, then restore `balls` in the problem."""
        problem, rows = self._problem, self._problem.rows["obstacles"]
        mixed, penalties = Balls(*map(np.array, balls)), problem.penalty[:, rows].copy()
        for ours, theirs in zip(mixed, self._grow(seeds), strict=True):
            ours[prioritised] = theirs[prioritised]
        self._clearance.write(problem, space, seeds, mixed)
        problem.penalty[prioritised, rows] = np.minimum(
            _PENALTY_FACTOR * penalties[prioritised], HARD / 2
        )
        try:
            yield
        finally:
            problem.penalty[:, rows] = penalties
            self._clearance.write(problem, space, seeds, balls)
