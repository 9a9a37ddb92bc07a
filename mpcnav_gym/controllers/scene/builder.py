"""Builds each control step's `Scene`, with margins that adapt to crowds and to slow progress."""

import math
from typing import Any

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from mpcnav_gym.controllers.predictors import Forecast
from mpcnav_gym.controllers.routes.route_link import RouteLink
from mpcnav_gym.controllers.scene.objective import Objective, ObjectiveOptions
from mpcnav_gym.controllers.scene.scene import Scene, obstacle_table, sample
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.task import Task

_LEAST_MARGIN_SCALE = 0.35
_FEW_OBSTACLES, _MANY_OBSTACLES = 7, 11
_GROUP_TOLERANCE = 0.005
"""Obstacles whose velocities differ by less than this share of `v_max` form a group."""


class SceneOptions(ObjectiveOptions):
    """The objective, and how it adapts to the scene."""

    patience: PositiveFloat = 25.0
    """The soft margins shrink as the robot falls this far behind a top-speed run, in s."""
    crowding: NonNegativeFloat = 0.0
    """Among many dynamic obstacles, the speed-dependent margins grow by this share."""
    groups: bool = True
    """For `crowding`, obstacles that share a velocity count as one."""
    recall: NonNegativeFloat = 0.0
    """An obstacle that slows down keeps its margins, which fade with this time constant, in s."""
    route: bool = True
    """Plan a global path out of dead ends. On a map one is always planned."""


class SceneBuilder:
    """Builds each step's `Scene` on a grid of `times` (N + 1,) in s, and updates the global path.

    `warn(memory, text)` is called if there is no path to the goal.
    """

    def __init__(self, task: Task, options: SceneOptions, times: Array, warn: Any = None) -> None:
        self.task, self.options = task, options
        self.objective = Objective(task, options, times)
        routed = task.robot.dimension == 2 and (options.route or task.has_walls)
        self._route = RouteLink(task, options.margin, warn) if routed else None

    def build(self, situation: Situation) -> Scene:
        """Return the scene of a situation whose `forecast` is on this grid."""
        d, memory, forecast = self.task.robot.dimension, situation.memory, situation.forecast
        position = np.array(self.task.robot.center(situation.state))
        arena, stay = self.objective.arena(position), self._must_stay(situation, position)
        scale = 1.0 if stay else self._margin_scale(situation, position)
        if self.options.crowding:
            scale *= 1 + self.options.crowding * self._crowdedness(forecast, position)
        speeds = scale * self._recent_speeds(situation)
        obstacles = obstacle_table(self.objective, forecast, position, speeds)
        rasters = [None, None]
        if self._route is not None:
            now = situation.observation.time
            rasters = self._route.update(memory, now, position, situation.goal[:d])
        return Scene(situation.state, situation.goal, obstacles, arena, stay, *rasters)

    def _must_stay(self, situation: Situation, position: Array) -> bool:
        """Tell whether the robot must stop at the goal, as when a reached goal is not replaced."""
        task, goal, memory = self.task, situation.goal, situation.memory
        if task.hold or task.heading_tolerance is not None:
            return True
        if math.dist(position, goal) < task.goal_tolerance:
            memory["reached goal"] = goal.copy()
        return "reached goal" in memory and math.dist(memory["reached goal"], goal) == 0

    def _recent_speeds(self, situation: Situation) -> Array:
        """Return each obstacle's speed (n,) in m/s, or its decaying earlier speed if higher.

        A pedestrian who has paused is likely to walk on, and so keeps a margin.
        """
        seen, memory = situation.forecast.obstacles, situation.memory
        now = situation.observation.time
        speeds = np.sqrt(np.square(seen.velocities).sum(axis=1))
        if not self.options.recall:
            return speeds
        known = memory.setdefault("obstacle speeds", np.zeros((self.task.max_obstacles, 2)))
        fading = math.exp((memory.get("speeds time", now) - now) / self.options.recall)
        earlier = ((seen.ids[:, None] == known[:, 0]) * known[:, 1]).max(axis=1)
        held = np.maximum(speeds, fading * earlier)
        count = min(len(held), len(known))
        known[:] = 0.0
        known[:count, 0], known[:count, 1] = seen.ids[:count], held[:count]
        memory["speeds time"] = now
        return held

    def _crowdedness(self, forecast: Forecast, position: Array) -> float:
        """Return 0 among few dynamic obstacles within the horizon's reach, and 1 among many.

        A single obstacle that turns can be dodged, but in a crowd the escape is often blocked. A
        formation counts as one obstacle, since wider margins would only close its gaps.
        """
        seen, speed = forecast.obstacles, self.task.robot.v_max
        moving = np.linalg.norm(seen.velocities, axis=1) > 0.1 * speed
        near = np.linalg.norm(seen.positions - position, axis=1) < speed * self.objective.times[-1]
        shares = 1.0 * (moving & near)
        if self.options.groups:
            offsets = seen.velocities[:, None] - seen.velocities
            alike = np.vecdot(offsets, offsets) < (_GROUP_TOLERANCE * speed) ** 2
            shares = shares / np.maximum((alike * shares).sum(axis=1), 1.0)
        count = shares.sum()
        return min(max((count - _FEW_OBSTACLES) / (_MANY_OBSTACLES - _FEW_OBSTACLES), 0.0), 1.0)

    def _margin_scale(self, situation: Situation, position: Array) -> float:
        """Return the margins' scale: 1 on schedule, and less the more the robot is delayed.

        In a dense crowd no gap is as wide as the margins, and the robot would wait for ever.
        """
        now, goal = situation.observation.time, situation.goal[: len(position)]
        distance, speed = math.dist(position, goal), self.task.robot.v_max
        known, due = situation.memory.get("arrival time", (goal + math.inf, 0.0))
        if math.dist(known, goal) > 0:
            due = now + distance / speed
            situation.memory["arrival time"] = goal.copy(), due
        late = max(now + distance / speed - due, 0.0) / self.options.patience
        return _LEAST_MARGIN_SCALE + (1 - _LEAST_MARGIN_SCALE) * math.exp(-(late**2))

    def report_progress(self, situation: Situation, states: Array) -> None:
        """Report the chosen plan's progress to the path planner, so that it detects a dead end."""
        if self._route is None or not self.options.route:
            return
        robot, memory, time = self.task.robot, situation.memory, situation.observation.time
        ends = np.array([robot.center(states[0]), robot.center(states[-1])])
        now, later = np.hypot(*(ends - situation.goal[:2]).T)
        if (detours := self._route.rasters(memory)[0]) is not None:
            now, later = (now, later) + sample(detours, ends)[:, 0]
        possible = min(now, robot.v_max * self.objective.times[-1])
        progress = 1.0 if now < self.task.goal_tolerance else (now - later) / possible
        self._route.report_progress(memory, time, ends[0], situation.forecast.obstacles, progress)
