"""What an env asks of a simulator."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from mpcnav_gym.physics.traced import Traced
from mpcnav_gym.robots.algebra import Scalar
from mpcnav_gym.robots.plant import Plant
from mpcnav_gym.world.contact import ContactMonitor, Pose
from mpcnav_gym.world.mapping.maps import Map


class Reading(NamedTuple):
    """The model's state, where that puts the footprint, and the input that led there, in SI."""

    state: list[float]
    pose: Pose
    applied: list[float]


class Physics(ABC):
    """Moves one robot. Contact with obstacles ends an episode, so it exerts no force here."""

    def __init__(self, plant: Plant, walls: Map | None = None) -> None:
        self.plant, self.walls = plant, walls
        robot = plant.robot
        self._states = states = len(robot.state_names)
        self._inputs = inputs = len(robot.input_names)
        self._full = full = len(plant.embed([0.0] * states))

        def describe(values: list[Scalar]) -> list[Scalar]:
            state, applied = plant.observe(values[:full]), values[full:]
            pose = [robot.heading(state), *robot.center(state), *robot.velocity(state, applied)]
            return state + pose

        self._describe = Traced(describe, full + inputs)
        self._govern = Traced(
            lambda values: robot.govern(values[:states], values[states:-1], values[-1]),
            states + inputs + 1,
        )

    def reset(self, state: Sequence[float]) -> Reading:
        """Forget the past and put the robot in a state of its model."""
        full = self.plant.embed(state)
        self._restart(full)
        return self._read(full, self.plant.model.neutral_input.tolist())

    def step(self, inputs: Sequence[float], duration: float) -> Reading:
        """Ask the motors for `inputs`, in SI units, for `duration` seconds."""
        applied = self._govern([*self._state, *inputs, duration])
        return self._read(self._advance(applied, duration), applied)

    @abstractmethod
    def follow(self, truth: ContactMonitor, everything: bool = False) -> None:
        """Bring the bodies of the obstacles up to date: those near the robot, or all."""

    @abstractmethod
    def close(self) -> None:
        """Free the simulator."""

    @abstractmethod
    def _restart(self, full: list[float]) -> None:
        """Start anew from a full state of the plant."""

    @abstractmethod
    def _advance(self, applied: list[float], duration: float) -> list[float]:
        """Return the plant's full state after a constant input."""

    def _read(self, full: list[float], applied: list[float]) -> Reading:
        values = self._describe(full + applied)
        heading = self._states
        velocity = heading + 1 + self.plant.robot.dimension
        self._state = values[:heading]
        pose = Pose(values[heading + 1 : velocity], values[heading], values[velocity:])
        return Reading(self._state, pose, applied)
