"""The usual mobile base: a differential drive with speed and turning rate as inputs."""

from pydantic import PositiveFloat

from mpcnav_gym.robots.algebra import Scalar, Vector, clip, maximum, sqrt, to_face
from mpcnav_gym.robots.base import Agility
from mpcnav_gym.robots.commanded import Commanded
from mpcnav_gym.robots.outline import Outline

__all__ = ["VelocityDrive"]

_HEADING_GAIN = 4.0
"""The heading gain of `steer`, in 1/s."""
_RAMP = 0.06
"""About half the time for which a command of `steer` is held, in s."""


class VelocityDrive(Commanded):
    """ẋ = v cos θ, ẏ = v sin θ, θ̇ = ω, where v and ω follow their commands."""

    name = "velocity-drive"
    state_names = ("x", "y", "theta", "v", "omega", "v_command", "omega_command")
    input_names = ("v", "omega")
    input_units = ("m/s", "rad/s")

    outline: Outline = Outline(length=0.5, width=0.4)
    omega_max: PositiveFloat = 2.0
    """In rad/s."""
    max_angular_acceleration: PositiveFloat = 4.0
    """In rad/s²."""

    @property
    def agility(self) -> Agility:
        return Agility(
            acceleration=self.max_acceleration,
            braking=self.max_acceleration,
            reverse_speed=self.reverse_limit,
            turn_rate=self.omega_max,
            turn_acceleration=self.max_angular_acceleration,
            lag=self.lag,
        )

    @property
    def _turning_limits(self) -> tuple[float, float]:
        return self.omega_max, self.max_angular_acceleration

    def yaw_rate(self, v: Scalar, w: Scalar) -> Scalar:
        return w

    def steer(self, state: Vector, direction: Vector, speed: Scalar) -> list[Scalar]:
        # Steering the heading at which it would come to rest takes the lag out of the loop.
        ahead, turn = to_face(state[2] + self.lag * state[4] + _RAMP * state[6], direction)
        # Proportional near the heading; farther off, a rate that can still be stopped in time.
        stopping = maximum(turn, -turn) / (1.5 * self.max_angular_acceleration)
        omega = clip(turn / sqrt(1 / _HEADING_GAIN**2 + stopping), -self.omega_max, self.omega_max)
        return [self.clip_speed(speed) * clip(ahead, 0.0, 1.0) ** 2, omega]
