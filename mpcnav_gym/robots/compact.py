"""A light differential-drive robot as in Schoels et al. (2020), of the BARN benchmark's size."""

from typing import Self

import numpy as np
from pydantic import PositiveFloat

from mpcnav_gym.robots.algebra import Array, Scalar, Vector, clip, cos, maximum, sin, sqrt, to_face
from mpcnav_gym.robots.two_wheeled import TwoWheeled

__all__ = ["Compact"]

_SPEED_GAIN, _RATE_GAIN, _HEADING_GAIN = 6.0, 9.0, 3.5
"""The feedback gains of `steer`, in 1/s."""


class Compact(TwoWheeled):
    """Two wheels on an axle through the centre, whose drives track commanded accelerations.

    State: (x, y, θ, v, ω). Input: v̇ in m/s² and ω̇ in rad/s².
    """

    name = "compact"
    input_names = ("acceleration", "angular_acceleration")
    input_units = ("m/s²", "rad/s²")

    v_max: PositiveFloat = 2.0
    omega_max: PositiveFloat = 2.0
    """In rad/s."""
    max_acceleration: PositiveFloat = 2.0
    """In m/s²."""
    max_angular_acceleration: PositiveFloat = 4.0
    """In rad/s²."""
    length: PositiveFloat = 0.42
    width: PositiveFloat = 0.33
    load: PositiveFloat = 1.0
    """The true mass over the nominal one. It divides both accelerations."""

    @property
    def input_limits(self) -> tuple[Array, Array]:
        upper = np.array([self.max_acceleration, self.max_angular_acceleration])
        return -upper, upper

    def dynamics(self, state: Vector, inputs: Vector) -> list[Scalar]:
        return [
            *self.velocity(state, inputs),
            state[4],
            inputs[0] / self.load,
            inputs[1] / self.load,
        ]

    def velocity(self, state: Vector, inputs: Vector) -> list[Scalar]:
        return [state[3] * cos(state[2]), state[3] * sin(state[2])]

    def steer(self, state: Vector, direction: Vector, speed: Scalar) -> list[Scalar]:
        ahead, turn = to_face(state[2], direction)
        # Proportional near the heading; farther off, a rate that can still be stopped in time.
        braking = self.max_angular_acceleration / self.load
        rate = turn / sqrt(1 / _HEADING_GAIN**2 + maximum(turn, -turn) / (2 * braking))
        omega = clip(rate, -self.omega_max, self.omega_max)
        v = clip(speed, -self.v_max, self.v_max) * clip(ahead, 0.0, 1.0) ** 2
        return self._limited(_SPEED_GAIN * (v - state[3]), _RATE_GAIN * (omega - state[4]))

    def govern(self, state: Vector, inputs: Vector, dt: float) -> list[Scalar]:
        """Trim the accelerations so that v and ω end the time step within their limits."""
        trimmed = [
            clip(inputs[axis] / self.load, (-limit - value) / dt, (limit - value) / dt)
            for axis, (value, limit) in enumerate(self.state_limits(state))
        ]
        return self._limited(*trimmed)

    def heavier(self, factor: float) -> Self:
        return self.replace(load=factor * self.load)

    def _limited(self, linear: Scalar, angular: Scalar) -> list[Scalar]:
        """Return the input that comes nearest to giving these accelerations."""
        return [
            clip(self.load * linear, -self.max_acceleration, self.max_acceleration),
            clip(
                self.load * angular, -self.max_angular_acceleration, self.max_angular_acceleration
            ),
        ]
