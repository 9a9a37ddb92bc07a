"""The interface between an env and its simulator."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from mpcnav_gym.physics.traced import Traced
from mpcnav_gym.robots.algebra import Scalar
from mpcnav_gym.robots.plant import Plant
from mpcnav_gym.world.contact import ContactMonitor, Pose
from mpcnav_gym.world.mapping.maps import Map


class Reading(NamedTuple):
    """The model's state, the footprint's pose, and the input that was applied, in SI units."""

    state: list[float]
    pose: Pose
    applied: list[float]


class Physics(ABC):
    """Moves one robot. Contact with obstacles ends an episode, so it exerts no force here.

    Attributes:
        measure: From the full state and the inputs to the state, heading, centre and velocity.
        govern: From the state, the commanded inputs and the duration to the applied inputs.
    """

    def __init__(self, plant: Plant, walls: Map | None = None) -> None:
        self.plant, self.walls = plant, walls
        robot = plant.robot
        self.state_size = states = len(robot.state_names)
        self.input_size = inputs = len(robot.input_names)
        self.full_size = full = len(plant.embed([0.0] * states))

        def measure(values: list[Scalar]) -> list[Scalar]:
            state, applied = plant.observe(values[:full]), values[full:]
            pose = [robot.heading(state), *robot.center(state), *robot.velocity(state, applied)]
            return state + pose

        self.measure = Traced(measure, full + inputs)
        self.govern = Traced(
            lambda values: robot.govern(values[:states], values[states:-1], values[-1]),
            states + inputs + 1,
        )

    def reset(self, state: Sequence[float]) -> Reading:
        """Start a new episode from a state of the model."""
        full = self.plant.embed(state)
        self._restart(full)
        return self._read(full, self.plant.model.neutral_input.tolist())

    def step(self, inputs: Sequence[float], duration: float) -> Reading:
        """Command `inputs`, in SI units, for `duration` seconds."""
        applied = self.govern([*self._state, *inputs, duration])
        return self._read(self._advance(applied, duration), applied)

    def follow(self, truth: ContactMonitor, everything: bool = False) -> None:  # noqa: B027
        """Move any bodies of obstacles to their true poses: those near the robot, or all."""

    def close(self) -> None:  # noqa: B027
        """Free the simulator."""

    @abstractmethod
    def _restart(self, full: list[float]) -> None:
        """Start a new episode from a full state of the plant."""

    @abstractmethod
    def _advance(self, applied: list[float], duration: float) -> list[float]:
        """Return the plant's full state after a constant input."""

    def _read(self, full: list[float], applied: list[float]) -> Reading:
        values = self.measure(full + applied)
        heading = self.state_size
        velocity = heading + 1 + self.plant.robot.dimension
        self._state = values[:heading]
        pose = Pose(values[heading + 1 : velocity], values[heading], values[velocity:])
        return Reading(self._state, pose, applied)
