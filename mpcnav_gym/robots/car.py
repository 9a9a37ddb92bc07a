"""A car with speed and steering angle as inputs: the kinematic bicycle model."""

import math

from pydantic import Field, PositiveFloat

from mpcnav_gym.robots.algebra import Scalar, Vector, clip, cos, maximum, sin, sqrt, to_face, where
from mpcnav_gym.robots.base import Agility
from mpcnav_gym.robots.commanded import Commanded
from mpcnav_gym.robots.outline import Outline

__all__ = ["Car"]

_HEADING_GAIN = 3.0
"""The heading gain of `steer`, in 1/s."""
_FULL_LOCK = 0.3
"""Near standstill, `steer` gives 1 rad of steering for this error of the heading, in rad."""
_RAMP = 0.08
"""About half the time for which a command of `steer` is held, in s."""
_BACK_UP, _GO_FORWARD = 1.75, 0.8
"""A three-point turn starts above the first error of the heading and ends below the second, in
rad."""


class Car(Commanded):
    """ẋ = v cos θ, ẏ = v sin θ, θ̇ = v tan δ / L at the rear axle; v and δ follow their commands."""

    name = "car"
    state_names = ("x", "y", "theta", "v", "steering", "v_command", "steering_command")
    input_names = ("v", "steering")
    input_units = ("m/s", "rad")

    outline: Outline = Outline(length=0.55, width=0.3, offset=(0.165, 0.0))
    wheelbase: PositiveFloat = 0.33
    """L, in m."""
    max_steering: float = Field(default=0.5, gt=0, le=1.3)
    """The largest δ, in rad."""
    max_steering_rate: PositiveFloat = 3.0
    """In rad/s."""

    @property
    def agility(self) -> Agility:
        radius = self.wheelbase / math.tan(self.max_steering)
        return Agility(
            acceleration=self.max_acceleration,
            braking=self.max_acceleration,
            reverse_speed=self.reverse_limit,
            turn_rate=self.v_max / radius,
            turn_acceleration=self.v_max * self.max_steering_rate / self.wheelbase,
            turning_radius=radius,
            lag=self.lag,
        )

    @property
    def _turning_limits(self) -> tuple[float, float]:
        return self.max_steering, self.max_steering_rate

    def yaw_rate(self, v: Scalar, w: Scalar) -> Scalar:
        return v * sin(w) / (self.wheelbase * cos(w))

    def steer(self, state: Vector, direction: Vector, speed: Scalar) -> list[Scalar]:
        """Turn toward the direction, by a three-point turn if it lies behind.

        A goal within the turning circle falls behind as the car rounds it, so it is reached too.
        """
        settled = state[2] + (self.lag + _RAMP) * self.yaw_rate(state[3], state[4])
        ahead, turn = to_face(settled, direction)
        error, wanted = maximum(turn, -turn), self.clip_speed(speed)
        # Slower in a sharp turn, so that the steering angle is reached within a short distance.
        v = wanted * clip(0.6 + 0.5 * ahead, 0.4, 1.0)
        if self.reverse_limit > 0:
            # The last command says whether the turn has begun, so it does not dither.
            backs = error > where(state[5] < -0.02 * self.reverse_limit, _GO_FORWARD, _BACK_UP)
            v = where(backs * (wanted > 0), self.clip_speed(-0.6 * wanted), v)
        # Proportional near the heading; farther off, an angle that can still be unwound in time.
        yaw_gain = maximum(state[3], -state[3]) / self.wheelbase
        unwinding = error * yaw_gain / (1.5 * self.max_steering_rate)
        angle = turn / sqrt(_FULL_LOCK**2 + (yaw_gain / _HEADING_GAIN) ** 2 + unwinding)
        rolls_back = state[3] + 0.2 * v < 0
        return [v, clip(where(rolls_back, -angle, angle), -self.max_steering, self.max_steering)]
