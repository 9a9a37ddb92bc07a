"""The analytic physics for many robots at once."""

from functools import cache

import numpy as np

from mpcnav_gym.physics.analytic import AnalyticPhysics
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.plant import Plant
from mpcnav_gym.world.contact_batch import Poses


class BatchedPhysics:
    """Runs the same operations as `AnalyticPhysics`, so each robot moves as it would alone.

    Attributes:
        states: The model's states (count, states).
        applied: The inputs (count, inputs) that were applied last, in SI units.
    """

    def __init__(self, plant: Plant, count: int) -> None:
        self._single = single = AnalyticPhysics(plant)
        self._state_size, self._dimension = single.state_size, plant.robot.dimension
        self._full = np.zeros((count, single.full_size))
        self._readings = np.zeros((count, single.state_size + 1 + 2 * self._dimension))
        self.applied = np.zeros((count, single.input_size))
        self._stepper = cache(lambda duration: single.whole_step(duration, count))

    @property
    def states(self) -> Array:
        return self._readings[:, : self._state_size]

    @property
    def poses(self) -> Poses:
        """The footprints' poses, as views that `reset` changes in place and `step` does not."""
        heading, readings = self._state_size, self._readings
        velocity = heading + 1 + self._dimension
        return Poses(
            readings[:, heading + 1 : velocity], readings[:, heading], readings[:, velocity:]
        )

    def reset(self, index: int, state: list[float]) -> None:
        """Put one robot in a state of its model."""
        self._full[index] = self._single.plant.embed(state)
        state, pose, self.applied[index] = self._single.reset(state)
        self._readings[index] = [*state, pose.heading, *pose.center, *pose.velocity]

    def step(self, inputs: Array, duration: float) -> None:
        """Command inputs (count, inputs), in SI units, for `duration` seconds."""
        results = self._stepper(duration).rows(np.hstack([self.states, self._full, inputs]))
        full, inputs_end = self._full.shape[1], self._full.shape[1] + inputs.shape[1]
        self._full, self.applied = results[:, :full], results[:, full:inputs_end]
        self._readings = results[:, inputs_end:]
