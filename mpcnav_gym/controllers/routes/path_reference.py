"""Reference poses along a global path, for a short horizon that would stall at an obstacle."""

import math
from dataclasses import dataclass

import numpy as np

from mpcnav_gym.controllers.planning.paths import Passage, Path
from mpcnav_gym.controllers.routes.astar.planner import IncrementalPlanner, distances_to, prepare
from mpcnav_gym.controllers.routes.astar.search import Budget, PathQuery
from mpcnav_gym.controllers.routes.static_obstacles import StaticObstacles, ellipses_of
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.task import Task

_CHECK_PERIOD = 1.0
"""The time between checks of whether the path is still valid, in s."""
_CLEARANCE_WEIGHT = 4.0
"""The extra cost of a metre with no spare clearance, in m."""
_STATIC_SHARE = 0.05
"""An obstacle slower than this share of the robot's top speed is remembered when out of sight."""
_REPORT_AFTER = 3.0
"""Having no path for this long is reported, in s."""
_WORK = 250_000
"""The planner's `Budget` for one step."""


@dataclass
class _Route:
    """A path to `goal`, or None while there is none, and how far along it the robot is in m.

    Attributes:
        lost: Since when there has been no path, in s.
        trouble: Why there is no path to the goal, or None.
    """

    goal: Array
    static: StaticObstacles
    path: Path | None = None
    planning: IncrementalPlanner | None = None
    checked: float = -math.inf
    progress: float = 0.0
    finished: bool = False
    lost: float = math.inf
    trouble: str | None = None


class PathReference:
    """Plans for a disc as wide as the robot, and aligns the robot's long axis with that path.

    Args:
        semi_axes: Of the robot's ellipse with its margin, in m.
        speed: At which the reference runs ahead of the robot, in m/s.
        margin: How far the path stays inside the task's bounds, in m.
    """

    def __init__(self, task: Task, semi_axes: list[float], speed: float, margin: float) -> None:
        self._margin = margin
        self._robot, self._speed, self._length = task.robot, speed, max(semi_axes)
        self._passage = Passage(radius=semi_axes[1], comfort=self._length, weight=_CLEARANCE_WEIGHT)
        prepare(task, [self._passage])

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
        if route is None or math.dist(route.goal, goal) > self._length:
            static = route.static if route else StaticObstacles(_STATIC_SHARE * self._robot.v_max)
            situation.memory["route"] = route = _Route(goal.copy(), static)
        # A goal that has moved a little keeps its path until the next is ready.
        moved = math.dist(route.goal, goal) >= 1e-9
        if route.planning is None and (moved or now >= route.checked + _CHECK_PERIOD - 1e-9):
            route.checked, route.goal = now, goal.copy()
            self._check(route, situation, center, moved)
        if (planning := route.planning) is not None:
            planning.advance(Budget(_WORK))
            if planning.done:
                self._adopt(route, planning.path, now)
            elif route.path is None:
                route.path = planning.path
        return route

    def _check(self, route: _Route, now: Situation, center: Array, moved: bool) -> None:
        """Start planning, unless the path is still valid."""
        if route.finished and math.dist(center, route.goal) < 2 * self._length:
            return
        seen, static = now.forecast.obstacles, route.static
        static.observe(route.checked, center, seen)
        # Each obstacle counts where it will be when the robot can have reached it.
        predicted = ellipses_of(seen)
        arrivals = np.linalg.norm(seen.positions - center, axis=1) / self._robot.v_max
        predicted[:, :2] += arrivals[:, None] * seen.velocities
        if not (moved or route.finished) and self._is_valid(route, predicted, center):
            return
        # A remembered obstacle must not block the only path.
        choices = [np.concatenate([predicted, static.remembered])] * bool(len(static.remembered))
        queries = [PathQuery(rows, self._passage, self._margin) for rows in [*choices, predicted]]
        route.planning = IncrementalPlanner(now.task, center, route.goal, queries, wants_path=True)
        static.avoided = static.known

    def _is_valid(self, route: _Route, ellipses: Array, center: Array) -> bool:
        """Tell whether the robot is near the path, the path is free, and no shortcut has opened."""
        path, radius = route.path, self._passage.radius
        if path is None or math.dist(center, path.at(route.progress)) > self._length:
            return False
        if route.static.opens_shortcut(center, route.goal, path.length - route.progress, radius):
            return False
        rest = path.arc_lengths >= route.progress
        distances = distances_to(ellipses, path.points[rest], radius)
        return bool((distances > 0.9 * np.minimum(path.distances[rest], radius)).all())

    def _adopt(self, route: _Route, path: Path | None, now: float) -> None:
        route.path, route.planning, route.progress, route.finished = path, None, 0.0, False
        route.lost, route.trouble = min(route.lost, now) if path is None else math.inf, None
        if now - route.lost >= _REPORT_AFTER:
            width = 2 * self._passage.radius
            route.trouble = f"it needs a way {width:.2f} m wide and the obstacles leave none"
