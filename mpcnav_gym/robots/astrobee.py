"""The free-flying Astrobee of Schoels et al. (2020), §VI-B."""

import math

import numpy as np
from pydantic import PositiveFloat

from mpcnav_gym.robots.algebra import Array, Scalar, Vector, clip, maximum
from mpcnav_gym.robots.base import Footprint, Limit
from mpcnav_gym.robots.rigid_body import RigidBody, angular_acceleration, euler_rates, smooth_length

_GAIN = 1.5
"""The gain of `steer` on velocity and on angular velocity, in 1/s."""


class Astrobee(RigidBody):
    """A weightless rigid body, driven by a force in the world frame and a torque in its own.

    State: position, roll, pitch and yaw, velocity in the world frame, and angular velocity in the
    body frame. Input: the force in N and the torque in N m.

        m v̇ = F        I ω̇ = τ − ω × I ω

    The paper gives no numbers. These are those of the GuSTO code by Bonalli et al. (2019), which it
    compares with. That code bounds the norms of both accelerations; here each axis has a share of
    1/√3, so no input exceeds them.
    """

    name = "astrobee"
    input_names = ("force_x", "force_y", "force_z", "torque_x", "torque_y", "torque_z")
    input_units = ("N", "N", "N", "N m", "N m", "N m")

    v_max: PositiveFloat = 0.5
    omega_max: PositiveFloat = math.radians(45)
    """In rad/s."""
    mass: PositiveFloat = 7.0
    """In kg."""
    inertia: tuple[PositiveFloat, PositiveFloat, PositiveFloat] = (0.1083, 0.1083, 0.1083)
    """About the body's axes, in kg m²."""
    max_force: PositiveFloat = 7.0 * 0.1 / math.sqrt(3)
    """Along each axis, in N."""
    max_torque: PositiveFloat = 0.1083 * math.radians(50) / math.sqrt(3)
    """About each axis, in N m."""
    max_pitch: PositiveFloat = 1.2
    """The pitch limit in a plan, in rad. Euler angles are singular at π/2."""
    side: PositiveFloat = 0.305
    """The edge of its cube, in m. The footprint is the sphere around that."""

    @property
    def footprint(self) -> Footprint:
        return Footprint("ellipsoid", (math.sqrt(3) * self.side / 2,) * 3)

    @property
    def input_limits(self) -> tuple[Array, Array]:
        upper = np.repeat([self.max_force, self.max_torque], 3)
        return -upper, upper

    def dynamics(self, state: Vector, inputs: Vector) -> list[Scalar]:
        rates, torques = [state[9], state[10], state[11]], [inputs[3], inputs[4], inputs[5]]
        return [
            *self.velocity(state, inputs),
            *euler_rates(state[3], state[4], rates),
            *(inputs[axis] / self.mass for axis in range(3)),
            *angular_acceleration(self.inertia, rates, torques),
        ]

    def state_limits(self, state: Vector) -> list[Limit]:
        return [
            Limit(smooth_length(state[6], state[7], state[8]), self.v_max),
            Limit(smooth_length(state[9], state[10], state[11]), self.omega_max),
            Limit(state[4], self.max_pitch),
        ]

    def steer(self, state: Vector, direction: Vector, speed: Scalar) -> list[Scalar]:
        x, y, z = (_GAIN * self.mass * (speed * direction[i] - state[6 + i]) for i in range(3))
        share = self.max_force / maximum(smooth_length(x, y, z), self.max_force)
        torques = (-_GAIN * inertia * state[9 + i] for i, inertia in enumerate(self.inertia))
        limited = (clip(torque, -self.max_torque, self.max_torque) for torque in torques)
        return [share * x, share * y, share * z, *limited]
