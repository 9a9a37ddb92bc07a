"""Poses along a planned path, for a short horizon that would stall in front of an obstacle."""

import math
from dataclasses import dataclass

import numpy as np

from mpcnav_gym.controllers.planning.paths import NoPathError, Passage, Path, PathPlanner, bounds_of
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.mapping.obstacle_field import ObstacleField
from mpcnav_gym.world.obstacles import Obstacles
from mpcnav_gym.world.task import Task

REVIEW_PERIOD = 1.0
"""The time between checks of whether the path still serves, in s."""
TIGHTNESS_PRICE = 4.0
"""The extra cost of a metre with no room to spare, in m."""


@dataclass(slots=True)
class _Route:
    """A path to `goal`, or None if there was none, and how far along it the robot is in m."""

    path: Path | None
    goal: Array
    reviewed: float
    progress: float = 0.0
    finished: bool = False


class PathReference:
    """Plans for a disc as wide as the robot, and leads the robot along that path lengthwise.

    Args:
        semi_axes: Of the robot's ellipse with its margin, in m.
        speed: At which the reference runs ahead of the robot, in m/s.
    """

    def __init__(self, task: Task, semi_axes: list[float], speed: float) -> None:
        self._robot, self._speed, self._length = task.robot, speed, max(semi_axes)
        self._bounds = bounds_of(task)
        self._passage = Passage(radius=semi_axes[1], comfort=self._length, weight=TIGHTNESS_PRICE)

    def poses(self, situation: Situation) -> Array | None:
        """Return (N + 1, 3) with headings near the robot's, or None to head for the goal itself."""
        state = situation.state.tolist()
        center, heading = np.array(self._robot.center(state)), self._robot.heading(state)
        route = self._route(situation, center)
        if (path := route.path) is None or route.finished:
            return None
        reach = 2 * self._length
        route.progress = path.project(center, route.progress - reach, route.progress + reach)
        # The goal takes over all stages at once. If the first ones stayed on the path, they would
        # put the turn to the goal's heading off anew at every step.
        route.finished = path.length - route.progress < self._length
        arcs = route.progress + self._speed * situation.times
        poses = np.empty((len(arcs), 3))
        poses[:, :2], poses[:, 2] = path.at(arcs), path.heading_at(arcs)
        poses[:, 2] += math.tau * round((heading - poses[1, 2]) / math.tau)
        return poses

    def _route(self, situation: Situation, center: Array) -> _Route:
        route: _Route | None = situation.memory.get("route")
        now, goal = situation.observation.time, situation.goal[:2]
        if route is not None and math.dist(route.goal, goal) < 1e-9:
            if now < route.reviewed + REVIEW_PERIOD - 1e-9:
                return route
            route.reviewed = now
            if self._still_serves(route, situation, center):
                return route
        try:
            field = self._field(situation, center)
            path = PathPlanner(field, center, goal, self._passage, self._bounds).path
        except NoPathError:
            path = None
        situation.memory["route"] = route = _Route(path, goal, now)
        return route

    def _still_serves(self, route: _Route, situation: Situation, center: Array) -> bool:
        """Tell whether the robot is near the path, and the rest of it is as free as it was."""
        path = route.path
        if route.finished:
            return math.dist(center, route.goal) < 2 * self._length
        if path is None or math.dist(center, path.at(route.progress)) > self._length:
            return False
        rest, radius = path.arc_lengths >= route.progress, self._passage.radius
        distances = self._field(situation, center).distance(path.points[rest])
        return bool((distances > 0.9 * np.minimum(path.distances[rest], radius)).all())

    def _field(self, situation: Situation, center: Array) -> ObstacleField:
        """Return the obstacles, each where it will be when the robot can have reached it."""
        seen = situation.forecast.obstacles
        arrivals = np.linalg.norm(seen.positions - center, axis=1) / self._robot.v_max
        met = seen.positions + arrivals[:, None] * seen.velocities
        return ObstacleField(
            Obstacles(seen.ids, met, seen.velocities, seen.semi_axes, seen.orientations)
        )
