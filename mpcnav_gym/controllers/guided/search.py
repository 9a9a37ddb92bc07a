"""The candidate search, which is also the warm start `search`."""

import math

import numpy as np
from pydantic import Field, PositiveFloat

from mpcnav_gym.controllers.guided.manoeuvres import draw_manoeuvres
from mpcnav_gym.controllers.guided.objective import Objective, ObjectiveOptions
from mpcnav_gym.controllers.guided.rollouts import Rollouts, in_blocks
from mpcnav_gym.controllers.guided.route import Route
from mpcnav_gym.controllers.guided.surroundings import Scene, sample, tabulate
from mpcnav_gym.controllers.predictors import Forecast
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.ocp.lanes import LANES
from mpcnav_gym.ocp.solution import Guess
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.task import Task

_BOLDEST = 0.35
_BATCHES = 16
"""Successive searches try different candidates, until they start over after this many."""


class SearchOptions(ObjectiveOptions):
    """The objective, and how hard it is searched."""

    candidates: int = Field(default=256, ge=0, le=65536)
    """Manoeuvres per search, rounded up to a multiple of 16."""
    patience: PositiveFloat = 25.0
    """The delay, against a straight run at top speed, over which the margins shrink, in s."""
    route: bool = True
    """Plan a way out of dead ends. On a map the way is always planned."""


class CandidateSearch:
    """Finds the cheapest of many manoeuvres on a grid of `times` (N + 1,), in s."""

    def __init__(self, task: Task, options: SearchOptions, times: Array) -> None:
        self.task, self.options = task, options
        self.objective = Objective(task, options, times)
        blocks = max(-(-options.candidates // LANES), 1)
        self.rollouts = Rollouts(self.objective, blocks)
        pool = draw_manoeuvres(task.robot, times[-1], _BATCHES * blocks * LANES)
        self._batches = np.split(in_blocks(pool), _BATCHES)
        if task.robot.dimension == 2:
            Route(task, options.margin)  # The first one surveys the map, which no step should.

    def survey(self, situation: Situation, forecast: Forecast) -> Scene:
        """Return the scene, with obstacles forecast on this grid, and load it for what follows."""
        d, memory = self.task.robot.dimension, situation.memory
        position = np.array(self.task.robot.center(situation.state))
        arena, stay = self.objective.arena(position), self._must_stay(situation, position)
        wariness = 1.0 if stay else self._wariness(situation, position)
        obstacles = tabulate(self.objective, forecast, position, wariness)
        scene = Scene(situation.state, situation.goal, obstacles, arena, stay)
        if d == 2:
            route = memory.get("route") or Route(self.task, self.options.margin)
            memory["route"] = route
            route.follow(situation.observation.time, position, situation.goal[:d])
            scene.detours, scene.walls = route.detours, route.walls
        self.rollouts.load(scene)
        return scene

    def _must_stay(self, situation: Situation, position: Array) -> bool:
        """A goal that is still given after it was met is one to stop at."""
        task, goal, memory = self.task, situation.goal.tolist(), situation.memory
        if math.dist(position, goal[: len(position)]) < task.goal_tolerance:
            memory["met"] = goal
        return task.hold or task.heading_tolerance is not None or memory.get("met") == goal

    def _wariness(self, situation: Situation, position: Array) -> float:
        """Return 1 while the robot gets on, and less the longer it has been kept from its goal.

        In a dense crowd no gap is as wide as the margins, and the robot would wait for ever.
        """
        now, goal = situation.observation.time, situation.goal[: len(position)].tolist()
        distance, speed = math.dist(position, goal), self.task.robot.v_max
        known, due = situation.memory.get("due", (None, 0.0))
        if known != goal:
            due = now + distance / speed
            situation.memory["due"] = goal, due
        late = max(now + distance / speed - due, 0.0) / self.options.patience
        return _BOLDEST + (1 - _BOLDEST) * math.exp(-(late**2))

    def best(self, situation: Situation) -> tuple[Guess, float]:
        """Return the cheapest of this step's candidates in the surveyed scene, and its cost."""
        turn = situation.memory["searches"] = situation.memory.get("searches", -1) + 1
        costs = self.rollouts.roll(self._batches[turn % _BATCHES])
        winner = int(costs.argmin())
        return self.rollouts.trajectory(winner), float(costs[winner])

    def review(self, situation: Situation, forecast: Forecast, states: Array) -> None:
        """Tell the route how far the chosen plan gets, so that it notices a dead end."""
        route, robot = situation.memory.get("route"), self.task.robot
        if route is None or not self.options.route:
            return
        ends = np.array([robot.center(states[0]), robot.center(states[-1])])
        now, later = np.hypot(*(ends - situation.goal[:2]).T)
        if route.detours is not None:
            now, later = (now, later) + sample(route.detours, ends)[:, 0]
        possible = min(now, robot.v_max * self.objective.times[-1])
        gain = 1.0 if now < self.task.goal_tolerance else (now - later) / possible
        route.review(situation.observation.time, ends[0], forecast.obstacles, gain)
