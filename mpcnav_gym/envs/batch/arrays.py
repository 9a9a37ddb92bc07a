"""A batch of episodes in NumPy, for any obstacle motion or where there is no compiler."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mpcnav_gym.envs.batch import sensing
from mpcnav_gym.envs.batch.equations import UPDATES, Equations, Table
from mpcnav_gym.envs.scenario import Scenario, Streams
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.contact_batch import ContactBatch, Poses
from mpcnav_gym.world.movers.motion import Motion
from mpcnav_gym.world.obstacles import Obstacles


class ArrayEpisodes:
    """Steps and evaluates `count` episodes, whose robots and results are in `table`."""

    def __init__(self, scenario: Scenario, count: int) -> None:
        self._scenario, self._equations = scenario, Equations(scenario)
        self._update = {name: self._equations.interpreted(name, count) for name in UPDATES}
        self._contacts = ContactBatch(scenario.task, count)
        self.table = Table(self._equations, np.zeros((self._equations.height, count)))

    def begin(self, which: list[int], seeds: Sequence[int]) -> None:
        """Start the episodes of these seeds in the envs with these indices."""
        motions = []
        for index, seed in zip(which, seeds, strict=True):
            state, goal, motion = self._scenario.begin(Streams(seed))
            self.table.values[:, index] = self._equations.first_column(state, goal)
            motions.append(motion)
        self._contacts.begin(which, motions, self.table.poses)
        self._copy_clearances()
        self._update["measure"](self.table.values)

    def advance(self, live: Any) -> None:
        """Apply the table's `actions` for one step. An env that is not `live` must `begin` anew."""
        table, dt = self.table, self._scenario.dt
        before, starts = Poses(*(part.copy() for part in table.poses)), table.steps * dt
        self._update["move"](table.values)
        self._contacts.advance(starts, table.steps * dt, before, table.poses, live)
        self._copy_clearances()
        self._update["evaluate"](table.values)

    def detect(self) -> dict[str, Array]:
        """Return new arrays with an observation's obstacle entries."""
        return sensing.detect(self._scenario, self._contacts)

    def surroundings(self) -> tuple[Array, Array, Array]:
        """Return the discs' positions, radii and gaps for `sensing.scan`, after `detect`."""
        return self._contacts.table["positions"], self._contacts.radii, self._contacts.gaps

    def obstacles(self, index: int, time: float) -> tuple[Obstacles, Motion | None]:
        """Return a copy of one env's obstacles, and their motion if it may have hidden state."""
        motion = self._contacts.motions[index]
        return motion.at(time).copy(), motion

    def _copy_clearances(self) -> None:
        self.table.clearance[:] = self._contacts.clearance
        self.table.min_clearance[:] = self._contacts.min_clearance
