"""The way around whatever stands still: a map's walls, and obstacles that form a dead end."""

import math
from dataclasses import dataclass, field

import numpy as np

from mpcnav_gym.controllers.planning.paths import NoPathError, Passage, PathPlanner, bounds_of
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.distance_field import DistanceField, Raster
from mpcnav_gym.world.mapping.obstacle_field import ObstacleField
from mpcnav_gym.world.obstacles import Obstacles
from mpcnav_gym.world.task import Task

_CELL = 0.05
_WINDOW = 6.0
"""The walls are sampled this far around the robot, in m."""
_STILL = 0.05
"""An obstacle slower than this share of the robot's top speed counts as standing."""
_STUCK = 0.4
"""A plan that gains less than this share of what top speed would is held up."""
_PATIENCE = 1.0
"""The least time between two plans of the way, in s."""


@dataclass
class Route:
    """One episode's knowledge of the way. Planning takes tens of milliseconds, so it is rare.

    Attributes:
        detours: See `Scene`. It is None until there is a map or the robot is held up.
        walls: See `Scene`.
    """

    task: Task
    margin: float
    detours: Raster | None = None
    walls: Raster | None = None
    _standing: dict[float, Obstacles] = field(default_factory=dict)
    _goal: Array | None = None
    _planned: float = -math.inf
    _outdated: bool = False

    def follow(self, time: float, position: Array, goal: Array) -> None:
        """Keep the rasters valid for the robot's position (2,) and the goal (2,)."""
        walls = self.task.map
        if self._goal is None or math.dist(goal, self._goal) > self.task.goal_tolerance:
            self._goal, self.detours, self._outdated = goal, None, True
            if walls is not None:
                self._plan(time, position)
        if self.detours is not None and _depth(self.detours, position) < 0:
            self._plan(time, position)
        if walls is not None and (self.walls is None or _depth(self.walls, position) < _WINDOW - 1):
            self.walls = walls.window(position, round(2 * _WINDOW / _CELL), _CELL)

    def review(self, time: float, position: Array, seen: Obstacles, gain: float) -> None:
        """Plan again if the obstacles that stand have changed, and it may matter.

        `gain` is the share of the possible progress that the current plan makes.
        """
        if time < self._planned + _PATIENCE or (gain > _STUCK and not self._standing):
            return
        still = np.linalg.norm(seen.velocities, axis=1) < _STILL * self.task.robot.v_max
        for index, number in enumerate(seen.ids.tolist()):
            if still[index] and number not in self._standing:
                self._standing[number], self._outdated = seen[np.array([index])], True
            elif not still[index] and self._standing.pop(number, None) is not None:
                self._outdated = True
        if self._outdated and gain <= _STUCK:
            self._plan(time, position)

    def _plan(self, time: float, position: Array) -> None:
        self._planned, self._outdated, self.detours = time, False, None
        task, robot = self.task, self.task.robot
        assert self._goal is not None
        fields: list[DistanceField] = [] if task.map is None else [task.map]
        if self._standing:
            parts = [[getattr(one, name) for one in self._standing.values()] for name in _PARTS]
            standing = Obstacles(*map(np.concatenate, parts))
            round_ones = Obstacles.spheres(standing.positions, standing.velocities, standing.radii)
            fields.insert(0, ObstacleField(round_ones, task.map))
        bounds = bounds_of(task)
        # Prefer a way on which the robot can turn anywhere; failing that, any that it fits.
        radii = robot.footprint.radius, min(robot.footprint.half_extents)
        for known in fields:
            for radius in radii:
                passage = Passage(radius=radius + self.margin, comfort=0.4, weight=1.0)
                try:
                    costs = PathPlanner(known, position, self._goal, passage, bounds).cost_to_go
                except NoPathError:
                    continue
                nodes = costs.positions(np.moveaxis(np.indices(costs.values.shape), 0, -1))
                extra = costs.values - np.linalg.norm(nodes - self._goal, axis=-1)
                self.detours = Raster(costs.origin, costs.resolution, np.ascontiguousarray(extra))
                return


_PARTS = Obstacles.__slots__


def _depth(raster: Raster, position: Array) -> float:
    """Return how far inside the raster a position lies, in m."""
    (x, y), (nx, ny) = (position - raster.origin).tolist(), raster.values.shape
    return min(x, y, (nx - 1) * raster.resolution - x, (ny - 1) * raster.resolution - y)
