"""The rotation of a rigid body, by roll, pitch and yaw and by rates about its own axes."""

from collections.abc import Sequence

from mpcnav_gym.robots.algebra import Scalar, Vector, cos, sin, sqrt

STATE_NAMES = ("x", "y", "z", "roll", "pitch", "yaw", "vx", "vy", "vz", "wx", "wy", "wz")
"""Position, Euler angles, velocity in the world frame, and angular velocity in the body frame."""


def euler_rates(roll: Scalar, pitch: Scalar, rates: Vector) -> list[Scalar]:
    """Return the rates of roll, pitch and yaw for body rates ω, in rad/s; singular at pitch π/2."""
    yaw_rate = (sin(roll) * rates[1] + cos(roll) * rates[2]) / cos(pitch)
    return [rates[0] + sin(pitch) * yaw_rate, cos(roll) * rates[1] - sin(roll) * rates[2], yaw_rate]


def gyroscopic_torque(inertia: Sequence[float], rates: Vector) -> list[Scalar]:
    """Return ω × I ω in N m, for principal inertias in kg m² and body rates ω."""
    (ix, iy, iz), p, q, r = inertia, rates[0], rates[1], rates[2]
    return [(iz - iy) * q * r, (ix - iz) * p * r, (iy - ix) * p * q]


def angular_acceleration(inertia: Sequence[float], rates: Vector, torques: Vector) -> list[Scalar]:
    """Return ω̇ from I ω̇ = τ − ω × I ω, in rad/s²."""
    gyroscopic = gyroscopic_torque(inertia, rates)
    return [(torques[axis] - gyroscopic[axis]) / inertia[axis] for axis in range(3)]


def smooth_length(x: Scalar, y: Scalar, z: Scalar) -> Scalar:
    """Return a vector's length to within 0.001, with a derivative that is finite at zero."""
    return sqrt(x**2 + y**2 + z**2 + 1e-6)
