"""A holonomic disc with velocity inputs, as in the crowd navigation literature."""

import numpy as np
from pydantic import PositiveFloat

from mpcnav_gym.robots.algebra import Array, Scalar, Vector, clip, maximum, sqrt
from mpcnav_gym.robots.base import Footprint, Limit, PlanarRobot


class Holonomic(PlanarRobot):
    """State: (x, y, θ) of the centre, where θ never changes. Input: the velocity in the world.

    Its speed is limited as a norm: a longer command is scaled down to `v_max`.
    """

    name = "holonomic"
    state_names = ("x", "y", "theta")
    input_names = ("vx", "vy")
    input_units = ("m/s", "m/s")

    v_max: PositiveFloat = 1.0
    radius: PositiveFloat = 0.3
    """In m."""
    mass: PositiveFloat = 10.0
    """In kg. Only a simulated body has inertia: its motors take a moment to reach a velocity."""

    @property
    def footprint(self) -> Footprint:
        return Footprint("ellipsoid", (self.radius, self.radius))

    @property
    def input_limits(self) -> tuple[Array, Array]:
        return np.full(2, -self.v_max), np.full(2, self.v_max)

    def combined_limits(self, inputs: Vector) -> list[Limit]:
        return [Limit(sqrt(inputs[0] ** 2 + inputs[1] ** 2 + (0.01 * self.v_max) ** 2), self.v_max)]

    def dynamics(self, state: Vector, inputs: Vector) -> list[Scalar]:
        return [*self.velocity(state, inputs), 0 * state[2]]

    def velocity(self, state: Vector, inputs: Vector) -> list[Scalar]:
        scale = self.v_max / sqrt(maximum(inputs[0] ** 2 + inputs[1] ** 2, self.v_max**2))
        return [scale * inputs[0], scale * inputs[1]]

    def govern(self, state: Vector, inputs: Vector, dt: float) -> list[Scalar]:
        return self.velocity(state, inputs)

    def steer(self, state: Vector, direction: Vector, speed: Scalar) -> list[Scalar]:
        # Exactly at the limit, the gradient along the velocity would be zero for a solver.
        limited = clip(speed, -0.9999 * self.v_max, 0.9999 * self.v_max)
        return [limited * direction[0], limited * direction[1]]
