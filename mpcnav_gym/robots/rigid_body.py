"""Rotational dynamics of a rigid body, in Euler angles and body rates."""

from collections.abc import Sequence

import numpy as np

from mpcnav_gym.robots.algebra import Array, Scalar, Vector, cos, sin, sqrt
from mpcnav_gym.robots.base import Robot

STATE_NAMES = ("x", "y", "z", "roll", "pitch", "yaw", "vx", "vy", "vz", "wx", "wy", "wz")
"""Position, Euler angles, velocity in the world frame, and angular velocity in the body frame."""


class RigidBody(Robot):
    """A flying robot whose state is `STATE_NAMES`."""

    dimension = 3
    state_names = STATE_NAMES
    angle_indices = (3, 4, 5)

    def velocity(self, state: Vector, inputs: Vector) -> list[Scalar]:
        return [state[6], state[7], state[8]]

    def heading(self, state: Vector) -> Scalar:
        return state[5]

    def state_at_rest(self, position: Vector, heading: float) -> Array:
        return np.array([*position, 0.0, 0.0, heading, *[0.0] * 6])


def euler_rates(roll: Scalar, pitch: Scalar, rates: Vector) -> list[Scalar]:
    """Return the rates of roll, pitch and yaw for body rates ω, in rad/s; singular at pitch π/2."""
    yaw_rate = (sin(roll) * rates[1] + cos(roll) * rates[2]) / cos(pitch)
    return [rates[0] + sin(pitch) * yaw_rate, cos(roll) * rates[1] - sin(roll) * rates[2], yaw_rate]


def angular_acceleration(inertia: Sequence[float], rates: Vector, torques: Vector) -> list[Scalar]:
    """Return ω̇ in rad/s² from I ω̇ = τ − ω × I ω, for principal inertias in kg m²."""
    (ix, iy, iz), p, q, r = inertia, rates[0], rates[1], rates[2]
    gyroscopic = [(iz - iy) * q * r, (ix - iz) * p * r, (iy - ix) * p * q]
    return [(torques[axis] - gyroscopic[axis]) / inertia[axis] for axis in range(3)]


def smooth_length(x: Scalar, y: Scalar, z: Scalar) -> Scalar:
    """Return a vector's length to within 0.001, with a derivative that is finite at zero."""
    return sqrt(x**2 + y**2 + z**2 + 1e-6)
