"""The candidate search, which is also the warm start `search`."""

from typing import Any

import numpy as np
from pydantic import Field

from mpcnav_gym.controllers.predictors import Forecast
from mpcnav_gym.controllers.scene.builder import SceneBuilder, SceneOptions
from mpcnav_gym.controllers.scene.manoeuvres import draw_manoeuvres
from mpcnav_gym.controllers.scene.rollouts import Rollouts, in_blocks
from mpcnav_gym.controllers.scene.scene import Scene
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.native.lanes import LANES
from mpcnav_gym.ocp.solution import Guess
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.task import Task

MAX_GUESSES = 64
_BATCHES = 16
"""Successive searches try different candidates, until they start over after this many."""


class SearchOptions(SceneOptions):
    """The objective, and how hard it is searched."""

    candidates: int = Field(default=256, ge=0, le=65536)
    """Manoeuvres per search, rounded up to a multiple of 16."""


class CandidateSearch(SceneBuilder):
    """Finds the cheapest of many manoeuvres on a grid of `times` (N + 1,), in s.

    `warn(memory, text)` is told if there is no way to the goal.
    """

    options: SearchOptions

    def __init__(self, task: Task, options: SearchOptions, times: Array, warn: Any = None) -> None:
        super().__init__(task, options, times, warn)
        blocks = max(-(-options.candidates // LANES), 1)
        self.rollouts = Rollouts(self.objective, max(blocks, MAX_GUESSES // LANES))
        pool = draw_manoeuvres(task.robot, times[-1], _BATCHES * blocks * LANES)
        self._pool = in_blocks(pool)
        self._batches = self._pool.reshape(_BATCHES, blocks, -1, LANES)

    def build(self, situation: Situation, forecast: Forecast) -> Scene:
        """Return the scene, with obstacles forecast on this grid, and load it for what follows."""
        scene = super().build(situation, forecast)
        self.rollouts.load(scene)
        return scene

    def best(self, situation: Situation) -> tuple[Guess, float]:
        """Return the cheapest of this step's candidates in the surveyed scene, and its cost."""
        return self._best(situation, 1)[0]

    def _best(self, situation: Situation, count: int) -> list[tuple[Guess, float]]:
        costs = self.rollouts.roll(self._batches[_take_turn(situation) % _BATCHES])
        return self.rollouts._select(costs, min(count, len(costs)))

    def _any(self, situation: Situation, count: int) -> list[tuple[Guess, float]]:
        """Return the next few manoeuvres, whatever they cost."""
        blocks = -(-count // LANES)
        chosen = (_take_turn(situation) * blocks + np.arange(blocks)) % len(self._pool)
        costs = self.rollouts.roll(self._pool[chosen])
        return [(self.rollouts.trajectory(index), float(costs[index])) for index in range(count)]


def _take_turn(situation: Situation) -> int:
    turn = situation.memory["searches"] = situation.memory.get("searches", -1) + 1
    return turn
