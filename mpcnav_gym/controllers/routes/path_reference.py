"""Reference poses along a global path, for a short horizon that would stall at an obstacle."""

import math

import numpy as np

from mpcnav_gym.controllers.planning.paths import Passage, Path
from mpcnav_gym.controllers.routes.astar.planner import IncrementalPlanner, distances_to, prepare
from mpcnav_gym.controllers.routes.astar.search import Budget, PathQuery
from mpcnav_gym.controllers.routes.static_obstacles import (
    STATIC_SHARE,
    StaticObstacles,
    ellipses_of,
)
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.task import Task

_CHECK_PERIOD = 1.0
"""The time between checks of whether the path is still valid, in s."""
_CLEARANCE_WEIGHT = 4.0
"""The extra cost of a metre with no spare clearance, in m."""
_REPORT_AFTER = 3.0
"""Having no path for this long is reported, in s."""
_WORK = 250_000
"""The planner's `Budget` for one step."""


class PathReference:
    """One episode's path for a disc as wide as the robot, with the robot's long axis along it.

    The first one loads the planner, so make one when the controller is built.

    Args:
        semi_axes: Of the robot's ellipse with its margin, in m.
        speed: At which the reference runs ahead of the robot, in m/s.
        margin: How far the path stays inside the task's bounds, in m.

    Attributes:
        failure: Why there is no path to the goal, or None.
    """

    def __init__(self, task: Task, semi_axes: list[float], speed: float, margin: float) -> None:
        self._robot, self._margin = task.robot, margin
        self._speed, self._length = speed, max(semi_axes)
        self._passage = Passage(radius=semi_axes[1], comfort=self._length, weight=_CLEARANCE_WEIGHT)
        self._static = StaticObstacles(STATIC_SHARE * task.robot.v_max)
        prepare(task, [self._passage])
        self._start_over(np.full(2, math.inf))

    def _start_over(self, goal: Array) -> None:
        self._goal, self._checked, self._lost_since = goal, -math.inf, math.inf
        self._adopt(None)

    def _adopt(self, path: Path | None) -> None:
        """Follow a path from its start. `_progress` is how far along it the robot is, in m."""
        self.path, self._progress, self._finished = path, 0.0, False
        self._planning: IncrementalPlanner | None = None
        self.failure: str | None = None

    def poses(self, situation: Situation) -> Array | None:
        """Return (N + 1, 3) with headings near the robot's, or None to head for the goal itself."""
        state = situation.state.tolist()
        center, heading = np.array(self._robot.center(state)), self._robot.heading(state)
        self._update(situation, center)
        if (path := self.path) is None or self._finished:
            return None
        reach = 2 * self._length
        self._progress = path.project(center, self._progress - reach, self._progress + reach)
        # The goal takes over all stages at once. If the first ones stayed on the path, they would
        # put the turn to the goal's heading off anew at every step.
        self._finished = path.length - self._progress < self._length
        arcs = self._progress + self._speed * situation.times
        poses = np.column_stack([path.at(arcs), path.heading_at(arcs)])
        poses[:, 2] += math.tau * round((heading - poses[1, 2]) / math.tau)
        return poses

    def _update(self, situation: Situation, center: Array) -> None:
        now, goal = situation.observation.time, situation.goal[:2].copy()
        if math.dist(self._goal, goal) > self._length:
            self._start_over(goal)
        # A goal that has moved a little keeps its path until the next is ready.
        moved = math.dist(self._goal, goal) >= 1e-9
        if self._planning is None and (moved or now >= self._checked + _CHECK_PERIOD - 1e-9):
            self._checked, self._goal = now, goal
            self._check(situation, center, moved)
        if (planning := self._planning) is not None:
            planning.advance(Budget(_WORK))
            if planning.done:
                self._adopt(planning.path)
                self._lost_since = min(self._lost_since, now) if self.path is None else math.inf
                if now - self._lost_since >= _REPORT_AFTER:
                    width = 2 * self._passage.radius
                    self.failure = f"it needs a gap {width:.2f} m wide and the obstacles leave none"
            elif self.path is None:
                self.path = planning.path

    def _check(self, now: Situation, center: Array, moved: bool) -> None:
        """Start planning, unless the path is still valid."""
        if self._finished and math.dist(center, self._goal) < 2 * self._length:
            return
        seen, static = now.forecast.obstacles, self._static
        static.observe(self._checked, center, seen)
        # Each obstacle counts where it will be when the robot can have reached it.
        predicted = ellipses_of(seen)
        arrivals = np.linalg.norm(seen.positions - center, axis=1) / self._robot.v_max
        predicted[:, :2] += arrivals[:, None] * seen.velocities
        if not (moved or self._finished) and self._is_valid(predicted, center):
            return
        # A remembered obstacle must not block the only path.
        choices = [np.concatenate([predicted, static.remembered])] * bool(len(static.remembered))
        queries = [PathQuery(rows, self._passage, self._margin) for rows in [*choices, predicted]]
        self._planning = IncrementalPlanner(now.task, center, self._goal, queries, wants_path=True)
        static.avoided = static.known

    def _is_valid(self, ellipses: Array, center: Array) -> bool:
        """Tell whether the robot is near the path, the path is free, and no shortcut has opened."""
        path, radius = self.path, self._passage.radius
        if path is None or math.dist(center, path.at(self._progress)) > self._length:
            return False
        if self._static.opens_shortcut(center, self._goal, path.length - self._progress, radius):
            return False
        rest = path.arc_lengths >= self._progress
        distances = distances_to(ellipses, path.points[rest], radius)
        return bool((distances > 0.9 * np.minimum(path.distances[rest], radius)).all())
