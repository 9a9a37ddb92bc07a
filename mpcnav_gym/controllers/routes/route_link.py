"""Lets a compiled step use a `Route`, which runs in Python and is called only if it has work."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mpcnav_gym.controllers.perception.walls import with_known_walls
from mpcnav_gym.controllers.policy import Memory
from mpcnav_gym.controllers.routes.astar.grids import grids_of
from mpcnav_gym.controllers.routes.live_route import LiveRoute
from mpcnav_gym.controllers.routes.route import STUCK_PROGRESS, Route
from mpcnav_gym.native.translation.hooks import borrowed_array, in_python
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.distance_field import Raster
from mpcnav_gym.world.obstacles import Obstacles
from mpcnav_gym.world.task import Task

_RASTERS = ("detours", "walls")
_INITIAL_STATUS = np.array([[0.0, 0.0, 1.0], [0.0, 0.0, 1.0], [math.inf, math.inf, 1.0]])
"""A status: each raster's origin and resolution; then the route's goal and `busy`."""


class _WholeMap(np.ndarray):
    """A map's distances, which may take tens of megabytes. A pickle holds the map instead."""

    walls: Any

    def __reduce_ex__(self, protocol: Any) -> Any:
        return _whole_map, (self.walls,)


def _whole_map(walls: Any) -> _WholeMap:
    grids = grids_of(walls)
    assert grids is not None
    values = grids.distances.values.view(_WholeMap)
    values.walls = walls
    return values


class RouteLink:
    """Keeps each episode's route in its memory. `warn(memory, text)` reports a missing path."""

    def __init__(self, task: Task, margin: float, warn: Callable[[Memory, str], None] | None):
        self._task, self._margin, self.warn_once = task, margin, warn
        Route(task, margin)  # The first one prepares the map, which no step has time for.

    def update(self, memory: Memory, time: float, position: Array, goal: Array) -> list[Any]:
        """Return `Scene.detours` and `Scene.walls`, for a position (2,) and a goal (2,)."""
        status = memory.setdefault("route status", _INITIAL_STATUS.copy())
        if status[2, 2] or math.dist(goal, status[2, :2]) > 0:
            status[2, :2] = goal
            case = time, position, goal
            status[:] = in_python(self._call, memory, status, "update", *case, like=status)
        return self.rasters(memory)

    def rasters(self, memory: Memory) -> list[Any]:
        """Return the rasters of the last `update`."""
        status = memory.setdefault("route status", _INITIAL_STATUS.copy())
        values = [borrowed_array(memory, name, 2) for name in _RASTERS]
        return [
            None if one is None else Raster(row[:2], row[2], one)
            for one, row in zip(values, status[:2], strict=True)
        ]

    def report_progress(
        self, memory: Memory, time: float, position: Array, seen: Obstacles, progress: float
    ) -> None:
        """Do `Route.report_progress`, after `update`."""
        status = memory.setdefault("route status", _INITIAL_STATUS.copy())
        if progress <= STUCK_PROGRESS or (self._task.lidar is None and status[2, 2]):
            case = time, position, seen, progress
            status[:] = in_python(self._call, memory, status, "report_progress", *case, like=status)

    def _call(self, memory: Memory, status: Array, method: str, *arguments: Any) -> Array:
        if "route" not in memory:
            kind = Route if self._task.lidar is None else LiveRoute
            memory["route"] = kind(with_known_walls(self._task, memory), self._margin)
        route = memory["route"]
        getattr(route, method)(*arguments)
        status[2, 2] = route.busy
        for name, row in zip(_RASTERS, status, strict=False):
            raster = getattr(route, name)
            memory[name] = raster and raster.values
            if raster:
                row[:] = *raster.origin, raster.resolution
        if self._task.map is not None and grids_of(self._task.map):
            memory["walls"] = _whole_map(self._task.map)
        if route.failure and self.warn_once:
            self.warn_once(memory, route.failure)
        return status
