"""A controller's access to the walls, whether they are given or mapped from scans."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mpcnav_gym.controllers.perception.built_map import BuiltMap
from mpcnav_gym.controllers.perception.library import CELL, SIDE
from mpcnav_gym.native.translation.hooks import borrowed_array, in_python
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.mapping.maps import Map
from mpcnav_gym.world.task import Task

__all__ = ["known_walls"]

_MAP, _FRAME, _DISTANCES = "built map", "built frame", "built distances"


def known_walls(task: Task, memory: Mapping[str, Any]) -> Map | None:
    """Return the task's map, or under lidar the episode's built one, which changes in place.

    It is None under lidar too for a controller without `uses_map`, which gets discs instead.
    """
    return task.map if task.lidar is None else memory.get(_MAP)


def with_known_walls(task: Task, memory: Mapping[str, Any]) -> Task:
    """Return the task as a planner takes it: with `known_walls` as its map."""
    return task if task.lidar is None else task.replace(lidar=None, map=memory.get(_MAP))


def share(built: BuiltMap, memory: dict[str, Any]) -> None:
    """Make a map the `known_walls` of a memory."""
    memory[_MAP], memory[_FRAME], memory[_DISTANCES] = built, built.frame, built.distances.values


def may_be_near(task: Task, memory: Mapping[str, Any], points: Array, reach: float) -> bool:
    """Tell whether any of points (n, 2) may be within `reach` m of a wall. Translatable to C."""
    if task.map is not None:
        return in_python(task.map.distance, points, like=points[:, 0]).min() < reach
    if task.lidar is None:
        return False
    frame, distances = borrowed_array(memory, _FRAME, 1), borrowed_array(memory, _DISTANCES, 2)
    if frame is None or distances is None:
        return False
    nodes = np.fmin(np.fmax((points - frame[:2]) / CELL + 0.5, 0.0), SIDE - 1.0).astype(int)
    return distances[nodes[:, 0], nodes[:, 1]].min() < reach + CELL / 2
