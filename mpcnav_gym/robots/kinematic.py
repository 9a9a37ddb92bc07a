"""The two velocity-driven robots of Rosenfelder et al., §4, whose footprints are ellipses."""

import math

import numpy as np
from pydantic import PositiveFloat

from mpcnav_gym.robots.algebra import (
    Array,
    Scalar,
    Vector,
    bearing,
    clip,
    cos,
    maximum,
    seen_from,
    sin,
)
from mpcnav_gym.robots.base import Footprint, PlanarRobot

_TURN_GAIN = 4.0
"""The heading gain of `steer`, in 1/s. An input held for up to 0.25 s does not overshoot."""


class Kinematic(PlanarRobot):
    """State: (x, y, θ) of the footprint's centre. The inputs are velocities, with ω last."""

    state_names = ("x", "y", "theta")

    v_max: PositiveFloat = 0.2
    """The limit of each linear input, in m/s."""
    omega_max: PositiveFloat = math.pi / 4
    """In rad/s."""
    semi_axes: tuple[PositiveFloat, PositiveFloat]
    """Along the heading and across it, in m."""
    mass: PositiveFloat
    """In kg. Only a simulated body has inertia: its motors take a moment to reach a velocity."""

    @property
    def footprint(self) -> Footprint:
        return Footprint("ellipsoid", self.semi_axes)

    @property
    def input_limits(self) -> tuple[Array, Array]:
        limits = np.array([*[self.v_max] * (len(self.input_names) - 1), self.omega_max])
        return -limits, limits

    def dynamics(self, state: Vector, inputs: Vector) -> list[Scalar]:
        return [*self.velocity(state, inputs), inputs[len(self.input_names) - 1]]

    def _turn_rate(self, angle: Scalar) -> Scalar:
        return clip(_TURN_GAIN * angle, -self.omega_max, self.omega_max)


class Omnidirectional(Kinematic):
    """ẋ = u, for u = (v_x, v_y, ω) in the world frame.

    As in the paper each input has its own limit, so on a diagonal the speed reaches √2 `v_max`.
    """

    name = "omnidirectional"
    input_names = ("vx", "vy", "omega")
    input_units = ("m/s", "m/s", "rad/s")

    semi_axes: tuple[PositiveFloat, PositiveFloat] = (0.35, 0.2)
    mass: PositiveFloat = 5.0

    def velocity(self, state: Vector, inputs: Vector) -> list[Scalar]:
        return [inputs[0], inputs[1]]

    def steer(self, state: Vector, direction: Vector, speed: Scalar) -> list[Scalar]:
        """Move along the direction, and align the long axis with it by the smaller turn."""
        vx, vy = speed * direction[0], speed * direction[1]
        largest = maximum(maximum(vx, -vx), maximum(vy, -vy))
        scale = self.v_max / maximum(largest, self.v_max)
        ahead, left = seen_from(state[2], direction)
        turn = 0.5 * bearing(ahead**2 - left**2, 2 * ahead * left)
        return [scale * vx, scale * vy, self._turn_rate(turn)]


class Unicycle(Kinematic):
    """The kinematic diff-drive of eq. 9: ẋ = v cos θ, ẏ = v sin θ, θ̇ = ω."""

    name = "unicycle"
    input_names = ("v", "omega")
    input_units = ("m/s", "rad/s")

    semi_axes: tuple[PositiveFloat, PositiveFloat] = (0.2, 0.1)
    mass: PositiveFloat = 2.0

    def velocity(self, state: Vector, inputs: Vector) -> list[Scalar]:
        return [inputs[0] * cos(state[2]), inputs[0] * sin(state[2])]

    def steer(self, state: Vector, direction: Vector, speed: Scalar) -> list[Scalar]:
        ahead, left = seen_from(state[2], direction)
        forward = clip(speed, -self.v_max, self.v_max) * clip(ahead, 0.0, 1.0) ** 2
        return [forward, self._turn_rate(bearing(ahead, left))]
