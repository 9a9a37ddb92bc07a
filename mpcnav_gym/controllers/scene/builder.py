"""Builds each control step's `Scene`, with margins that adapt to the crowd and to delay."""

import math
from typing import Any

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from mpcnav_gym.controllers.predictors import Forecast
from mpcnav_gym.controllers.routes.route_link import RouteLink
from mpcnav_gym.controllers.scene.objective import Objective, ObjectiveOptions
from mpcnav_gym.controllers.scene.scene import Scene, sample, tabulate
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.task import Task

_BOLDEST = 0.35
_FEW, _MANY = 7, 11
_ABREAST = 0.005
"""Velocities that differ by less than this share of `v_max` are a group's."""


class SceneOptions(ObjectiveOptions):
    """The objective, and how it adapts to the scene."""

    patience: PositiveFloat = 25.0
    """The delay, against a straight run at top speed, over which the margins shrink, in s."""
    crowding: NonNegativeFloat = 0.0
    """Among many moving obstacles, the margins that follow from speed grow by this share."""
    groups: bool = True
    """For `crowding`, obstacles that share a velocity count as one."""
    recall: NonNegativeFloat = 0.0
    """An obstacle that slows down keeps its margins, which fade with this time constant, in s."""
    route: bool = True
    """Plan a way out of dead ends. On a map the way is always planned."""


class SceneBuilder:
    """Works out each step's `Scene` on a grid of `times` (N + 1,), in s, and keeps the route.

    `warn(memory, text)` is told if there is no way to the goal.
    """

    def __init__(self, task: Task, options: SceneOptions, times: Array, warn: Any = None) -> None:
        self.task, self.options = task, options
        self.objective = Objective(task, options, times)
        routed = task.robot.dimension == 2 and (options.route or task.has_walls)
        self._route = RouteLink(task, options.margin, warn) if routed else None

    def build(self, situation: Situation, forecast: Forecast) -> Scene:
        """Return the scene, with obstacles forecast on this grid."""
        d, memory = self.task.robot.dimension, situation.memory
        position = np.array(self.task.robot.center(situation.state))
        arena, stay = self.objective.arena(position), self._must_stay(situation, position)
        wariness = 1.0 if stay else self._wariness(situation, position)
        if self.options.crowding:
            wariness *= 1 + self.options.crowding * self._crowdedness(forecast, position)
        paces = self._paces(situation, forecast)
        obstacles = tabulate(self.objective, forecast, position, wariness, paces)
        rasters = [None, None]
        if self._route is not None:
            now = situation.observation.time
            rasters = self._route.follow(memory, now, position, situation.goal[:d])
        return Scene(situation.state, situation.goal, obstacles, arena, stay, *rasters)

    def _must_stay(self, situation: Situation, position: Array) -> bool:
        """A goal that is still given after it was met is one to stop at."""
        task, goal, memory = self.task, situation.goal, situation.memory
        if task.hold or task.heading_tolerance is not None:
            return True
        if math.dist(position, goal) < task.goal_tolerance:
            memory["met"] = goal.copy()
        return "met" in memory and math.dist(memory["met"], goal) == 0

    def _paces(self, situation: Situation, forecast: Forecast) -> Array:
        """Return the speeds (n,) in m/s that the obstacles are taken to be capable of.

        Someone who has paused in a jam is about to walk on, and is no pillar.
        """
        seen, now = forecast.obstacles, situation.observation.time
        speeds = np.sqrt(np.square(seen.velocities).sum(axis=1))
        if not self.options.recall:
            return speeds
        known = situation.memory.setdefault("paces", np.zeros((self.task.max_obstacles, 2)))
        fading = math.exp((situation.memory.get("paced", now) - now) / self.options.recall)
        earlier = ((seen.ids[:, None] == known[:, 0]) * known[:, 1]).max(axis=1)
        paces = np.maximum(speeds, fading * earlier)
        count = min(len(paces), len(known))
        known[:] = 0.0
        known[:count, 0], known[:count, 1] = seen.ids[:count], paces[:count]
        situation.memory["paced"] = now
        return paces

    def _crowdedness(self, forecast: Forecast, position: Array) -> float:
        """Return 0 among few moving obstacles within the horizon's reach, and 1 among many.

        Alone, an obstacle that turns can be dodged. In a crowd the way out is often taken. A
        formation leaves as many ways as one obstacle, and wider margins would only close its gaps.
        """
        seen, speed = forecast.obstacles, self.task.robot.v_max
        moving = np.linalg.norm(seen.velocities, axis=1) > 0.1 * speed
        near = np.linalg.norm(seen.positions - position, axis=1) < speed * self.objective.times[-1]
        shares = 1.0 * (moving & near)
        if self.options.groups:
            offsets = seen.velocities[:, None] - seen.velocities
            alike = np.vecdot(offsets, offsets) < (_ABREAST * speed) ** 2
            shares = shares / np.maximum((alike * shares).sum(axis=1), 1.0)
        count = shares.sum()
        return min(max((count - _FEW) / (_MANY - _FEW), 0.0), 1.0)

    def _wariness(self, situation: Situation, position: Array) -> float:
        """Return 1 while the robot gets on, and less the longer it has been kept from its goal.

        In a dense crowd no gap is as wide as the margins, and the robot would wait for ever.
        """
        now, goal = situation.observation.time, situation.goal[: len(position)]
        distance, speed = math.dist(position, goal), self.task.robot.v_max
        known, due = situation.memory.get("due", (goal + math.inf, 0.0))
        if math.dist(known, goal) > 0:
            due = now + distance / speed
            situation.memory["due"] = goal.copy(), due
        late = max(now + distance / speed - due, 0.0) / self.options.patience
        return _BOLDEST + (1 - _BOLDEST) * math.exp(-(late**2))

    def review(self, situation: Situation, forecast: Forecast, states: Array) -> None:
        """Tell the route how far the chosen plan gets, so that it notices a dead end."""
        if self._route is None or not self.options.route:
            return
        robot, memory, time = self.task.robot, situation.memory, situation.observation.time
        ends = np.array([robot.center(states[0]), robot.center(states[-1])])
        now, later = np.hypot(*(ends - situation.goal[:2]).T)
        if (detours := self._route.rasters(memory)[0]) is not None:
            now, later = (now, later) + sample(detours, ends)[:, 0]
        possible = min(now, robot.v_max * self.objective.times[-1])
        gain = 1.0 if now < self.task.goal_tolerance else (now - later) / possible
        self._route.review(memory, time, ends[0], forecast.obstacles, gain)
