"""When a way on a map that scans are still building is planned again."""

import math

import numpy as np

from mpcnav_gym.controllers.perception.built_map import BuiltMap
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.mapping.lattice import Passage

_SOONEST, _LATEST = 0.15, 1.0
"""Between two plans: if the way is barred, and if the map has changed anywhere, in s."""
_NARROWED = 0.04
"""A way is barred where it lacks room and has lost this much since it was planned, in m."""
_STRAYED = 1.0
"""From the way, in m."""
_DOUBTED, _TRUSTED = 3.0, 1.5
"""With no way, walls are doubted that are unseen for this many s and this many m off."""
_WAY_OUT = 0.03
"""In m."""


def with_a_way_out(passages: list[Passage]) -> list[Passage]:
    """Add a last, narrower passage: a gap that was driven through may look narrower from behind."""
    last = passages[-1]
    return [*passages, last.replace(radius=max(last.radius - _WAY_OUT, last.radius / 2))]


class Renewal:
    """Call `begin` with each planning, and `watch` or `give_up` at its end."""

    def __init__(self, walls: BuiltMap) -> None:
        self._map, self._began, self._changes = walls, -math.inf, -1
        self._way, self._least = np.empty((0, 2)), np.empty(0)
        self._failures, self._doubted = 0, -math.inf

    def begin(self, time: float) -> None:
        """Note that a way is being planned on the map as it is now."""
        self._began, self._changes = time, self._map.changes

    def watch(self, way: Array, radius: float) -> None:
        """Take the points (n, 2) of a way for a disc of this radius, in m."""
        self._way, self._failures = way, 0
        self._least = np.minimum(self._rooms(), radius + _NARROWED) - _NARROWED

    def give_up(self, time: float, position: Array) -> bool:
        """Note that there was no way, and tell whether that has lasted.

        A door may have opened out of sight, so what has not been seen lately is forgotten. That
        happens ever more seldom, or the robot would never get round all of a large enclosure.
        """
        self._way, self._least = self._way[:0], self._least[:0]
        self._failures += 1
        if self._failures > 1 and time > self._doubted:
            self._map.forget(time - _DOUBTED, position, _TRUSTED)
            self._doubted = 2 * time + _DOUBTED
        return self._failures > 1

    def is_due(self, time: float, position: Array) -> bool:
        """Tell whether to plan again, for a robot at a position (2,)."""
        age, way = time - self._began, self._way
        if age < _SOONEST:
            return False
        is_outdated = self._map.changes != self._changes or self._failures == 1
        if is_outdated and (age >= _LATEST or (self._rooms() < self._least).any()):
            return True
        return len(way) > 0 and np.hypot(*(way - position).T).min() > _STRAYED

    def _rooms(self) -> Array:
        raster = self._map.distances
        nodes = (self._way - raster.origin) / raster.resolution + 0.5
        i, j = nodes.clip(0, len(raster.values) - 1).astype(np.intp).T
        return raster.values[i, j]
