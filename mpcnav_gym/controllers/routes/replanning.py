"""When to plan a global path again, above all on a map that is being built from scans."""

import math

import numpy as np

from mpcnav_gym.controllers.perception.built_map import BuiltMap
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.mapping.lattice import Passage

GOAL_JUMP = 1.0
"""If the goal moves by less, the old path stays in use until the new one is ready, in m."""
_BLOCKED_PERIOD, _CHANGED_PERIOD = 0.15, 1.0
"""The time between plans if the path is blocked, and if the map has changed anywhere, in s."""
_NARROWED = 0.04
"""A path is blocked where it is too narrow and has lost this much since it was planned, in m."""
_MAX_DEVIATION = 1.0  # m from the path
_FORGET_AGE, _FORGET_RANGE = 3.0, 1.5
"""Without a path, walls are forgotten that are unseen for this many s and this many m away."""
_FALLBACK_NARROWING = 0.03  # m


def with_narrow_fallback(passages: list[Passage]) -> list[Passage]:
    """Add a last, narrower passage: a gap that was driven through may look narrower from behind."""
    last = passages[-1]
    return [*passages, last.replace(radius=max(last.radius - _FALLBACK_NARROWING, last.radius / 2))]


class ReplanTrigger:
    """Decides when to replan. Call `begin` with each planning, and `track` or `fail` at its end."""

    def __init__(self, walls: BuiltMap) -> None:
        self._map, self._began, self._changes = walls, -math.inf, -1
        self._path, self._least = np.empty((0, 2)), np.empty(0)
        self._failures, self._next_forgetting = 0, -math.inf

    def begin(self, time: float) -> None:
        """Note that a path is being planned on the map as it is now."""
        self._began, self._changes = time, self._map.changes

    def track(self, path: Array, radius: float) -> None:
        """Monitor the points (n, 2) of a path for a disc of this radius, in m."""
        self._path, self._failures = path, 0
        self._least = np.minimum(self._clearances(), radius + _NARROWED) - _NARROWED

    def fail(self, time: float, position: Array) -> bool:
        """Note that no path was found, and tell whether that has happened repeatedly.

        A door may have opened out of sight, so walls that were not seen lately are forgotten. That
        happens ever more rarely, or the robot would never explore all of a large enclosure.
        """
        self._path, self._least = self._path[:0], self._least[:0]
        self._failures += 1
        if self._failures > 1 and time > self._next_forgetting:
            self._map.forget(time - _FORGET_AGE, position, _FORGET_RANGE)
            self._next_forgetting = 2 * time + _FORGET_AGE
        return self._failures > 1

    def is_due(self, time: float, position: Array) -> bool:
        """Tell whether to plan again, for a robot at a position (2,)."""
        age, path = time - self._began, self._path
        if age < _BLOCKED_PERIOD:
            return False
        is_outdated = self._map.changes != self._changes or self._failures == 1
        if is_outdated and (age >= _CHANGED_PERIOD or (self._clearances() < self._least).any()):
            return True
        return len(path) > 0 and np.hypot(*(path - position).T).min() > _MAX_DEVIATION

    def _clearances(self) -> Array:
        raster = self._map.distances
        nodes = (self._path - raster.origin) / raster.resolution + 0.5
        i, j = nodes.clip(0, len(raster.values) - 1).astype(np.intp).T
        return raster.values[i, j]
