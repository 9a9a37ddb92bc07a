"""The analytic physics for many robots at once."""

import numpy as np

from mpcnav_gym.physics.analytic import AnalyticPhysics
from mpcnav_gym.physics.traced import Traced
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.plant import Plant
from mpcnav_gym.world.contact_batch import Poses


class BatchedPhysics:
    """Replays the very operations of `AnalyticPhysics`, so each robot moves as it would alone.

    Attributes:
        states: (count, states) of the model.
        applied: (count, inputs) what the motors applied last, in SI units.
    """

    def __init__(self, plant: Plant, count: int) -> None:
        self._single, self._count = AnalyticPhysics(plant), count
        robot = plant.robot
        self._states = states = len(robot.state_names)
        self._dimension = robot.dimension
        self._full = np.zeros((count, len(plant.embed([0.0] * states))))
        self._readings = np.zeros((count, states + 1 + 2 * robot.dimension))
        self.applied = np.zeros((count, len(robot.input_names)))
        self._steppers: dict[float, Traced] = {}

    @property
    def states(self) -> Array:
        return self._readings[:, : self._states]

    @property
    def poses(self) -> Poses:
        """Views that `reset` changes and `step` leaves alone."""
        heading, readings = self._states, self._readings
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
        """Ask the motors for (count, inputs), in SI units, for `duration` seconds."""
        if duration not in self._steppers:
            self._steppers[duration] = self._single.whole_step(duration, self._count)
        results = self._steppers[duration].rows(np.hstack([self.states, self._full, inputs]))
        full, inputs_end = self._full.shape[1], self._full.shape[1] + inputs.shape[1]
        self._full, self.applied = results[:, :full], results[:, full:inputs_end]
        self._readings = results[:, inputs_end:]
