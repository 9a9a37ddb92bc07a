"""Between the compiled step and the `Route`, which is Python and is asked only if it has work."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mpcnav_gym.controllers.perception.walls import with_known_walls
from mpcnav_gym.controllers.policy import Memory
from mpcnav_gym.controllers.routes.astar.terrain import terrain_of
from mpcnav_gym.controllers.routes.live_route import LiveRoute
from mpcnav_gym.controllers.routes.route import _STUCK, Route
from mpcnav_gym.native.translation.hooks import borrowed_array, in_python
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.distance_field import Raster
from mpcnav_gym.world.obstacles import Obstacles
from mpcnav_gym.world.task import Task

_RASTERS = ("detours", "walls")
_UNASKED = np.array([[0.0, 0.0, 1.0], [0.0, 0.0, 1.0], [math.inf, math.inf, 1.0]])
"""Each raster's origin and resolution; then the route's goal, and whether it is busy."""


class _WholeMap(np.ndarray):
    """A map's distances, which may take tens of megabytes. A pickle holds the map instead."""

    walls: Any

    def __reduce_ex__(self, protocol: Any) -> Any:
        return _whole_map, (self.walls,)


def _whole_map(walls: Any) -> _WholeMap:
    terrain = terrain_of(walls)
    assert terrain is not None
    values = terrain.distances.values.view(_WholeMap)
    values.walls = walls
    return values


class RouteLink:
    """Keeps each episode's route in its memory. `warn(memory, text)` tells of its troubles."""

    def __init__(self, task: Task, margin: float, warn: Callable[[Memory, str], None] | None):
        self._task, self._margin, self.warn_once = task, margin, warn
        Route(task, margin)  # The first one prepares the map, which no step has time for.

    def follow(self, memory: Memory, time: float, position: Array, goal: Array) -> list[Any]:
        """Return `Scene.detours` and `Scene.walls`, for a position (2,) and a goal (2,)."""
        facts = memory.setdefault("route facts", _UNASKED.copy())
        if facts[2, 2] or math.dist(goal, facts[2, :2]) > 0:
            facts[2, :2] = goal
            facts[:] = in_python(
                self._ask, memory, facts, "follow", time, position, goal, like=facts
            )
        return self.rasters(memory)

    def rasters(self, memory: Memory) -> list[Any]:
        """Return the same without asking the route."""
        facts = memory.setdefault("route facts", _UNASKED.copy())
        values = [borrowed_array(memory, name, 2) for name in _RASTERS]
        return [
            None if one is None else Raster(row[:2], row[2], one)
            for one, row in zip(values, facts[:2], strict=True)
        ]

    def review(
        self, memory: Memory, time: float, position: Array, seen: Obstacles, gain: float
    ) -> None:
        """Do `Route.review`, after `follow`."""
        facts = memory.setdefault("route facts", _UNASKED.copy())
        if gain <= _STUCK or (self._task.lidar is None and facts[2, 2]):
            case = time, position, seen, gain
            facts[:] = in_python(self._ask, memory, facts, "review", *case, like=facts)

    def _new_route(self, memory: Memory) -> Route | LiveRoute:
        if self._task.lidar is None:
            return Route(self._task, self._margin)
        return LiveRoute(with_known_walls(self._task, memory), self._margin)

    def _ask(self, memory: Memory, facts: Array, method: str, *arguments: Any) -> Array:
        route = memory["route"] = memory.get("route") or self._new_route(memory)
        getattr(route, method)(*arguments)
        facts[2, 2] = route.busy
        for name, row in zip(_RASTERS, facts, strict=False):
            raster = getattr(route, name)
            memory[name] = raster and raster.values
            if raster:
                row[:] = *raster.origin, raster.resolution
        if self._task.map is not None and terrain_of(self._task.map):
            memory["walls"] = _whole_map(self._task.map)
        if route.trouble and self.warn_once:
            self.warn_once(memory, route.trouble)
        return facts
