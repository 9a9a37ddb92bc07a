"""The robot as simulated, which may differ from the model that controllers are given."""

import math

from mpcnav_gym.robots.algebra import Scalar, Vector, wrap_angle
from mpcnav_gym.robots.base import Robot


class Plant:
    """A robot that follows its own model's equations, perhaps with another mass.

    A plant's *full state* may hold more than the model's state, such as rotor thrusts. All methods
    work on symbols, so a simulator traces them once.

    Attributes:
        model: The nominal robot, which names the states and inputs.
        robot: The same with the true mass and inertia.
    """

    longest_substep = 0.05
    """The longest step of the analytic integrator, in s."""

    def __init__(self, model: Robot, mass_scale: float = 1.0) -> None:
        self.model = model
        self.robot = model.heavier(mass_scale)

    def embed(self, state: Vector) -> list[Scalar]:
        """Return the full state that goes with a model's state."""
        return [state[index] for index in range(len(self.model.state_names))]

    def observe(self, full: Vector) -> list[Scalar]:
        """Return the model's state, with angles wrapped to ±π."""
        angles, count = self.model.angle_indices, len(self.model.state_names)
        return [wrap_angle(full[i]) if i in angles else full[i] for i in range(count)]

    def substep(self, full: Vector, inputs: Vector, duration: float) -> list[Scalar]:
        """Return the full state after at most `longest_substep` seconds of constant input."""
        return self.robot.advance(full, inputs, duration)

    def advance(self, full: Vector, inputs: Vector, duration: float) -> list[Scalar]:
        """Return the full state after `duration` seconds of constant input."""
        count = math.ceil(duration / self.longest_substep - 1e-9)
        for left in range(count, 0, -1):
            # A last command in the state ramps to the new one over the whole duration.
            last = [full[index] for index in self.model.command_indices]
            part = [old + (inputs[axis] - old) / left for axis, old in enumerate(last)]
            full = self.substep(full, part or inputs, duration / count)
        return full
