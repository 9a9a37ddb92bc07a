"""The Crazyflie 2.1 quadrotor, as two models: driven by a wrench, or by attitude references."""

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from mpcnav_gym.robots import rigid_body
from mpcnav_gym.robots.algebra import Array, Scalar, Vector, atan2, clip, cos, maximum, sin, sqrt
from mpcnav_gym.robots.base import GRAVITY, Footprint, Limit, Robot

_LEVEL_GAIN, _CLIMB_GAIN = 3.5, 6.0
"""The gains of `steer` on the horizontal and the vertical velocity, in 1/s."""
_CLIMB_RANGE = (-6.0, 8.0)
"""The vertical accelerations that `steer` may ask for, in m/s²."""
_TILT_GAIN, _TILT_DAMPING, _YAW_DAMPING = 140.0, 19.0, 10.0
"""The gains of `Crazyflie.steer`: on tilt in 1/s², and on the body's rates in 1/s."""


def body_axes(roll: Scalar, pitch: Scalar, yaw: Scalar) -> list[list[Scalar]]:
    """Return the body's x, y and z axes in the world: the columns of Rz(yaw) Ry(pitch) Rx(roll)."""
    cr, sr, cp, sp, cy, sy = cos(roll), sin(roll), cos(pitch), sin(pitch), cos(yaw), sin(yaw)
    return [
        [cy * cp, sy * cp, -sp],
        [cy * sp * sr - sy * cr, sy * sp * sr + cy * cr, cp * sr],
        [cy * sp * cr + sy * sr, sy * sp * cr - cy * sr, cp * cr],
    ]


class Airframe(Robot):
    """The parameters of both models. The footprint is a sphere about the centre of mass."""

    dimension = 3

    v_max: PositiveFloat = 2.5
    """A constraint for controllers, in m/s. Nothing in the drone enforces it."""
    mass: PositiveFloat = 0.033
    """In kg."""
    inertia: tuple[PositiveFloat, PositiveFloat, PositiveFloat] = (1.395e-5, 1.395e-5, 2.173e-5)
    """About the body's axes, in kg m²."""
    max_thrust: PositiveFloat = 0.8
    """The total of the four rotors, in N."""
    max_torques: tuple[PositiveFloat, PositiveFloat, PositiveFloat] = (2.5e-3, 2.5e-3, 2e-3)
    """About the body's axes, in N m."""
    radius: PositiveFloat = 0.1
    """The footprint's radius, in m."""

    @property
    def footprint(self) -> Footprint:
        return Footprint("ellipsoid", (self.radius,) * 3)

    def state_limits(self, state: Vector) -> list[Limit]:
        speed = rigid_body.smooth_length(*self.velocity(state, self.neutral_input))
        return [Limit(speed, self.v_max)]

    def desired_thrust(
        self, state: Vector, direction: Vector, speed: Scalar, sideways: float
    ) -> list[Scalar]:
        """Return the thrust vector per mass for `steer`, at most `sideways` m/s² horizontally."""
        velocity = self.velocity(state, self.neutral_input)
        x, y, z = (speed * direction[axis] - velocity[axis] for axis in range(3))
        gain = sideways / maximum(sqrt(x**2 + y**2 + 1e-12), sideways / _LEVEL_GAIN)
        return [gain * x, gain * y, GRAVITY + clip(_CLIMB_GAIN * z, *_CLIMB_RANGE)]


class Crazyflie(Airframe, rigid_body.RigidBody):
    """The rigid body of Tarantos, Belvedere and Oriolo (2024), §7.1, turned z-up.

    State: position, roll, pitch and yaw, velocity in the world frame, and angular velocity in the
    body frame. Input: the thrust in N and three body torques in N m.

        m v̇ = T z_body − m g z        I ω̇ = τ − ω × I ω
    """

    name = "crazyflie"
    input_names = ("thrust", "torque_x", "torque_y", "torque_z")
    input_units = ("N", "N m", "N m", "N m")

    max_tilt: PositiveFloat = 1.0
    """The roll and pitch limit in a plan, in rad. Euler angles are singular at a pitch of π/2."""

    @property
    def input_limits(self) -> tuple[Array, Array]:
        torques = np.array(self.max_torques)
        return np.append(0.0, -torques), np.append(self.max_thrust, torques)

    @property
    def neutral_input(self) -> Array:
        return np.array([self.mass * GRAVITY, 0.0, 0.0, 0.0])

    def dynamics(self, state: Vector, inputs: Vector) -> list[Scalar]:
        roll, pitch, rates = state[3], state[4], [state[9], state[10], state[11]]
        up, lift = body_axes(roll, pitch, state[5])[2], inputs[0] / self.mass
        torques = [inputs[1], inputs[2], inputs[3]]
        return [
            *self.velocity(state, inputs),
            *rigid_body.euler_rates(roll, pitch, rates),
            lift * up[0],
            lift * up[1],
            lift * up[2] - GRAVITY,
            *rigid_body.angular_acceleration(self.inertia, rates, torques),
        ]

    def point_above(self, state: Vector, height: float) -> list[Scalar]:
        up = body_axes(state[3], state[4], state[5])[2]
        return [state[axis] + height * up[axis] for axis in range(3)]

    def state_limits(self, state: Vector) -> list[Limit]:
        tilts = [Limit(state[3], self.max_tilt), Limit(state[4], self.max_tilt)]
        return super().state_limits(state) + tilts

    def steer(self, state: Vector, direction: Vector, speed: Scalar) -> list[Scalar]:
        x, y, z = self.desired_thrust(state, direction, speed, sideways=8.0)
        # Sinking fast would otherwise ask for a tilt beyond `max_tilt`.
        upward = maximum(z, 0.9 * GRAVITY)
        size = sqrt(x**2 + y**2 + upward**2)
        axes = body_axes(state[3], state[4], state[5])
        ahead, left = ((axis[0] * x + axis[1] * y + axis[2] * upward) / size for axis in axes[:2])
        angular_accelerations = [
            -_TILT_GAIN * left - _TILT_DAMPING * state[9],
            _TILT_GAIN * ahead - _TILT_DAMPING * state[10],
            -_YAW_DAMPING * state[11],
        ]
        return [
            clip(self.mass * z / maximum(axes[2][2], 0.5), 0.0, self.max_thrust),
            *(
                clip(inertia * wanted, -limit, limit)
                for inertia, wanted, limit in zip(
                    self.inertia, angular_accelerations, self.max_torques, strict=True
                )
            ),
        ]


class CrazyflieAttitude(Airframe):
    """The model of Lindqvist et al. (2020), eq. 1: an inner loop tilts the drone and holds yaw.

    State: position, velocity, roll φ and pitch θ. Input: the thrust per mass T in m/s², and the
    references of roll and pitch in rad.

        v̇ = T z_body − g z − A v        φ̇ = (φ_ref − φ) / τ        θ̇ = (θ_ref − θ) / τ
    """

    name = "crazyflie-attitude"
    state_names = ("x", "y", "z", "vx", "vy", "vz", "roll", "pitch")
    input_names = ("thrust", "roll_reference", "pitch_reference")
    input_units = ("m/s²", "rad", "rad")
    angle_indices = (6, 7)

    lag: PositiveFloat = 0.5
    """τ, in s."""
    drag: tuple[NonNegativeFloat, NonNegativeFloat, NonNegativeFloat] = (0.1, 0.1, 0.2)
    """A, along the world's axes, in 1/s."""
    thrust_range: tuple[NonNegativeFloat, PositiveFloat] = (5.0, 13.5)
    """The limits of T, in m/s²."""
    max_tilt: PositiveFloat = 0.35
    """The largest reference, in rad."""

    @property
    def input_limits(self) -> tuple[Array, Array]:
        (least, most), tilt = self.thrust_range, self.max_tilt
        return np.array([least, -tilt, -tilt]), np.array([most, tilt, tilt])

    @property
    def neutral_input(self) -> Array:
        return np.array([GRAVITY, 0.0, 0.0])

    def dynamics(self, state: Vector, inputs: Vector) -> list[Scalar]:
        roll, pitch, thrust = state[6], state[7], inputs[0]
        return [
            *self.velocity(state, inputs),
            thrust * sin(pitch) * cos(roll) - self.drag[0] * state[3],
            -thrust * sin(roll) - self.drag[1] * state[4],
            thrust * cos(pitch) * cos(roll) - self.drag[2] * state[5] - GRAVITY,
            (inputs[1] - roll) / self.lag,
            (inputs[2] - pitch) / self.lag,
        ]

    def velocity(self, state: Vector, inputs: Vector) -> list[Scalar]:
        return [state[3], state[4], state[5]]

    def heading(self, state: Vector) -> Scalar:
        return 0.0 * state[0]

    def steer(self, state: Vector, direction: Vector, speed: Scalar) -> list[Scalar]:
        wanted = self.desired_thrust(state, direction, speed, sideways=4.0)
        x, y, z = (wanted[axis] + self.drag[axis] * state[3 + axis] for axis in range(3))
        roll, pitch, tilt = state[6], state[7], self.max_tilt
        # Overdriving the references makes the slow inner loop act as one with a lag of 1/12 s.
        boost = 12.0 * self.lag
        return [
            clip(z / maximum(cos(roll) * cos(pitch), 0.5), *self.thrust_range),
            clip(roll + boost * (atan2(-y, GRAVITY) - roll), -tilt, tilt),
            clip(pitch + boost * (atan2(x, GRAVITY) - pitch), -tilt, tilt),
        ]
