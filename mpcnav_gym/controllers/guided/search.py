"""The search over a library of motion primitives."""

from typing import Any

import numpy as np
from pydantic import Field

from mpcnav_gym.controllers.scene.builder import SceneBuilder, SceneOptions
from mpcnav_gym.controllers.scene.primitives import sample_primitives
from mpcnav_gym.controllers.scene.rollouts import Rollouts, in_blocks
from mpcnav_gym.controllers.scene.scene import Scene
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.native.lanes import LANES
from mpcnav_gym.ocp.solution import Guess
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.task import Task

MAX_GUESSES = 64
_BATCHES = 16
"""The library holds this many batches of primitives, which successive searches take in turn."""


class SearchOptions(SceneOptions):
    """The objective, and the size of the search."""

    candidates: int = Field(default=256, ge=0, le=65536)
    """Motion primitives per search, rounded up to a multiple of 16."""


class CandidateSearch(SceneBuilder):
    """A `SceneBuilder` that also finds the lowest-cost motion primitives in its scenes."""

    options: SearchOptions

    def __init__(self, task: Task, options: SearchOptions, times: Array, warn: Any = None) -> None:
        super().__init__(task, options, times, warn)
        blocks = max(-(-options.candidates // LANES), 1)
        self.rollouts = Rollouts(self.objective, max(blocks, MAX_GUESSES // LANES))
        library = sample_primitives(task.robot, times[-1], _BATCHES * blocks * LANES)
        self._library = in_blocks(library)
        self._batches = self._library.reshape(_BATCHES, blocks, -1, LANES)

    def build(self, situation: Situation) -> Scene:
        """Return the scene, and load it into `rollouts`."""
        scene = super().build(situation)
        self.rollouts.load(scene)
        return scene

    def best(self, situation: Situation, count: int) -> list[tuple[Guess, float]]:
        """Return the best `count` distinct trajectories of the next batch, with their costs."""
        costs = self.rollouts.simulate(self._batches[_next_index(situation) % _BATCHES])
        return self.rollouts.select(costs, min(count, len(costs)))

    def unranked(self, situation: Situation, count: int) -> list[tuple[Guess, float]]:
        """Return the trajectories and costs of the library's next `count` primitives."""
        blocks = -(-count // LANES)
        chosen = (_next_index(situation) * blocks + np.arange(blocks)) % len(self._library)
        costs = self.rollouts.simulate(self._library[chosen])
        return [(self.rollouts.trajectory(index), float(costs[index])) for index in range(count)]


def _next_index(situation: Situation) -> int:
    index = situation.memory["searches"] = situation.memory.get("searches", -1) + 1
    return index
