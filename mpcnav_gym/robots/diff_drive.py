"""The torque-driven differential-drive robot of Tarantos, Belvedere and Oriolo (2024), §6.1."""

from typing import Literal

import numpy as np
from pydantic import PositiveFloat

from mpcnav_gym.robots.algebra import Array, Scalar, Vector, clip, cos, maximum, sin, to_face
from mpcnav_gym.robots.base import Footprint
from mpcnav_gym.robots.two_wheeled import TwoWheeled

__all__ = ["DiffDrive"]

_SPEED_GAIN, _RATE_GAIN, _HEADING_GAIN = 5.0, 5.0, 1.8
"""The feedback gains of `steer`, in 1/s."""


class DiffDrive(TwoWheeled):
    """A heavy two-wheeled robot whose centre of mass lies ahead of its axle.

    State: (x_b, y_b, θ, v, ω) of the axle's midpoint. Input: right and left wheel torque, in N m.

        v̇ = (τ_r + τ_l) / (r m) + d ω²
        ω̇ = (b (τ_r − τ_l) / (2 r) − m d v ω) / (I + m d²)
    """

    name = "diff-drive"
    input_names = ("torque_right", "torque_left")
    input_units = ("N m", "N m")

    v_max: PositiveFloat = 1.2
    mass: PositiveFloat = 50.0
    """m, in kg."""
    inertia: PositiveFloat = 1.14
    """I, about the vertical through the centre of mass, in kg m²."""
    offset: PositiveFloat = 0.25
    """d, from the axle to the centre of mass, which is the footprint's centre too, in m."""
    wheel_radius: PositiveFloat = 0.1
    """r, in m."""
    track: PositiveFloat = 0.3
    """b, the distance between the wheels, in m."""
    max_torque: PositiveFloat = 2.5
    """Per wheel, in N m."""
    length: PositiveFloat = 0.6
    width: PositiveFloat = 0.3

    @property
    def omega_max(self) -> float:
        """The limit of the turning rate, in rad/s."""
        return 20 / 3 * self.v_max

    @property
    def input_limits(self) -> tuple[Array, Array]:
        return np.full(2, -self.max_torque), np.full(2, self.max_torque)

    def dynamics(self, state: Vector, inputs: Vector) -> list[Scalar]:
        theta, v, omega = state[2], state[3], state[4]
        v_drift, omega_drift = self._drift(state)
        v_gain, omega_gain = self._gains
        return [
            v * cos(theta),
            v * sin(theta),
            omega,
            v_drift + v_gain * (inputs[0] + inputs[1]) / 2,
            omega_drift + omega_gain * (inputs[0] - inputs[1]) / 2,
        ]

    def center(self, state: Vector) -> list[Scalar]:
        return [state[0] + self.offset * cos(state[2]), state[1] + self.offset * sin(state[2])]

    def velocity(self, state: Vector, inputs: Vector) -> list[Scalar]:
        c, s, sideways = cos(state[2]), sin(state[2]), self.offset * state[4]
        return [state[3] * c - sideways * s, state[3] * s + sideways * c]

    def steer(self, state: Vector, direction: Vector, speed: Scalar) -> list[Scalar]:
        ahead, turn = to_face(state[2], direction)
        v_drift, omega_drift = self._drift(state)
        v_gain, omega_gain = self._gains
        common = (_SPEED_GAIN * (speed * clip(ahead, 0.0, 1.0) - state[3]) - v_drift) / v_gain
        differential = (_RATE_GAIN * (_HEADING_GAIN * turn - state[4]) - omega_drift) / omega_gain
        return [
            clip(common + differential, -self.max_torque, self.max_torque),
            clip(common - differential, -self.max_torque, self.max_torque),
        ]

    def govern(self, state: Vector, inputs: Vector, dt: float) -> list[Scalar]:
        """Trim the torques so that v and ω end the time step within their limits.

        Turning also speeds this robot up (d ω²), so holding the limit can take a braking torque.
        That torque has priority, and steering gets the remainder.
        """
        top = self.max_torque
        common, differential = (inputs[0] + inputs[1]) / 2, (inputs[0] - inputs[1]) / 2

        def trim(torque: Scalar, axis: int, limit: float) -> Scalar:
            coasting = state[3 + axis] + dt * self._drift(state)[axis]
            effect = dt * self._gains[axis]
            return clip(torque, (-limit - coasting) / effect, (limit - coasting) / effect)

        common = clip(trim(common, 0, self.v_max), -top, top)
        room = top - maximum(common, -common)
        differential = clip(trim(differential, 1, self.omega_max), -room, room)
        return [common + differential, common - differential]

    @property
    def _axle_inertia(self) -> float:
        return self.inertia + self.mass * self.offset**2

    @property
    def _gains(self) -> tuple[float, float]:
        """v̇ per N m on both wheels, and ω̇ per N m of opposite sign on the two."""
        return (
            2 / (self.wheel_radius * self.mass),
            self.track / (self.wheel_radius * self._axle_inertia),
        )

    def _drift(self, state: Vector) -> tuple[Scalar, Scalar]:
        """v̇ and ω̇ without torque."""
        v, omega = state[3], state[4]
        return self.offset * omega**2, -self.mass * self.offset / self._axle_inertia * v * omega


class EllipticDrive(DiffDrive):
    """Its footprint is the ellipse of `length` by `width`. It shares the name and the tunings."""

    outline: Literal["ellipse"] = "ellipse"
    """Distinguishes it from the rectangular one in a stored task."""

    @property
    def footprint(self) -> Footprint:
        return Footprint("ellipsoid", (self.length / 2, self.width / 2))
