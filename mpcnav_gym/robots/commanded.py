"""The base of robots that track a speed and a turning command with rate limits and a lag."""

import functools
from abc import abstractmethod
from typing import Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from mpcnav_gym.robots.algebra import Array, Scalar, Vector, clip, cos, exp, maximum, sin
from mpcnav_gym.robots.base import Footprint, PlanarRobot
from mpcnav_gym.robots.outline import Outline

__all__ = ["Commanded"]

_MIN_LAG = 1e-4
"""Shorter lags are raised to this, in s."""
_MIN_STEP = 1e-7
"""Shorter steps are raised to this, in s. It must be below the steps of finite differences."""
_RAMP_TIME = 0.05
"""The duration of the ramp that `dynamics` assumes, in s."""

_footprint = functools.lru_cache(maxsize=64)(lambda outline: outline.footprint)


class Commanded(PlanarRobot):
    """Input: the commands (v, w), where w is a turning rate or a steering angle.

    State: (x, y, θ) of the axle's midpoint, the true (v, w), and the last commands. Over a step the
    drives ramp their targets evenly from the last commands to the new ones, and the true values
    follow with a first-order lag. So the body never changes speed faster than the commands may,
    nor leaves their range, and the state needs no limits.
    """

    command_indices = (5, 6)

    label: str = ""
    """This robot's own name, whereas `name` is that of its model."""
    outline: Outline
    v_max: PositiveFloat = 1.0
    v_reverse: NonNegativeFloat | None = None
    """The speed limit backward, in m/s. By default, `v_max`."""
    max_acceleration: PositiveFloat = 1.0
    """For speeding up and for braking, in m/s²."""
    lag: NonNegativeFloat = 0.1
    """The drives' time constant, in s."""
    mass: PositiveFloat = 10.0
    """In kg. Only the PyBullet body uses it."""
    wheel_radius: PositiveFloat | None = None
    """In m, for the PyBullet body only. The default follows from the footprint."""
    track: PositiveFloat | None = None
    """The distance between the wheels of an axle, in m, for the PyBullet body only."""

    @model_validator(mode="after")
    def _check_reverse(self) -> Self:
        if self.v_reverse is not None and self.v_reverse > self.v_max:
            raise ValueError(
                f"v_reverse={self.v_reverse:g} m/s is above v_max={self.v_max:g} m/s, which limits "
                "the speed either way; lower v_reverse or raise v_max"
            )
        return self

    @property
    @abstractmethod
    def _turning_limits(self) -> tuple[float, float]:
        """The limit of w, and its rate limit per second."""

    @abstractmethod
    def yaw_rate(self, v: Scalar, w: Scalar) -> Scalar:
        """Return θ̇ in rad/s."""

    @property
    def footprint(self) -> Footprint:
        return _footprint(self.outline)

    @property
    def input_limits(self) -> tuple[Array, Array]:
        turning = self._turning_limits[0]
        return np.array([-self.reverse_limit, -turning]), np.array([self.v_max, turning])

    @property
    def input_rates(self) -> Array:
        return np.array([self.max_acceleration, self._turning_limits[1]])

    def dynamics(self, state: Vector, inputs: Vector) -> list[Scalar]:
        """Return the time derivative, at the start of a step of 0.05 s. See `advance`."""
        reached, lag = self.reachable(state, inputs, _RAMP_TIME), max(self.lag, _MIN_LAG)
        return [
            state[3] * cos(state[2]),
            state[3] * sin(state[2]),
            self.yaw_rate(state[3], state[4]),
            *((state[5 + axis] - state[3 + axis]) / lag for axis in range(2)),
            *((reached[axis] - state[5 + axis]) / _RAMP_TIME for axis in range(2)),
        ]

    def advance(self, state: Vector, inputs: Vector, dt: Scalar) -> list[Scalar]:
        """Return the state after a ramp of `dt` seconds toward the commands."""
        return self.advance_smoothly(state, self.reachable(state, inputs, dt), dt)

    def advance_smoothly(self, state: Vector, inputs: Vector, dt: Scalar) -> list[Scalar]:
        # The drives are solved in closed form, so no lag is too short for a step.
        lag, span = max(self.lag, _MIN_LAG), maximum(dt, _MIN_STEP)
        # `span`, not `dt`: solvers evaluate the curvature at dt = 0, which must stay meaningful.
        fade = exp(span * (-0.5 / lag))
        speeds, turns = (
            _lag_response(state[3 + axis], state[5 + axis], inputs[axis], lag / span, fade)
            for axis in range(2)
        )
        first, middle, last = (self.yaw_rate(v, w) for v, w in zip(speeds, turns, strict=True))
        headings = [
            state[2],
            state[2] + dt / 24 * (5 * first + 8 * middle - last),
            state[2] + dt / 6 * (first + 4 * middle + last),
        ]
        arcs = [dt / 6 * speeds[0], dt / 1.5 * speeds[1], dt / 6 * speeds[2]]
        x = state[0] + sum(part * cos(angle) for part, angle in zip(arcs, headings, strict=True))
        y = state[1] + sum(part * sin(angle) for part, angle in zip(arcs, headings, strict=True))
        return [x, y, headings[2], speeds[2], turns[2], inputs[0], inputs[1]]

    def center(self, state: Vector) -> list[Scalar]:
        x, y = self._center_offset(state)
        return [state[0] + x, state[1] + y]

    def velocity(self, state: Vector, inputs: Vector) -> list[Scalar]:
        (x, y), rate = self._center_offset(state), self.yaw_rate(state[3], state[4])
        return [state[3] * cos(state[2]) - rate * y, state[3] * sin(state[2]) + rate * x]

    def govern(self, state: Vector, inputs: Vector, dt: float) -> list[Scalar]:
        return self.reachable(state, inputs, dt)

    def at_top_speed(self, v_max: float) -> Self:
        """Return this robot with another speed limit, which also caps its reverse speed."""
        return self.replace(v_max=v_max, v_reverse=self.v_reverse and min(self.v_reverse, v_max))

    def heavier(self, factor: float) -> Self:
        """Return this robot with more mass, which its drives take longer to move."""
        return self.replace(mass=factor * self.mass, lag=factor * self.lag)

    @property
    def reverse_limit(self) -> float:
        """The speed limit backward, in m/s."""
        return self.v_max if self.v_reverse is None else self.v_reverse

    def clip_speed(self, speed: Scalar) -> Scalar:
        """Return a signed speed within the forward and backward limits."""
        return clip(speed, -self.reverse_limit, self.v_max)

    def _center_offset(self, state: Vector) -> tuple[Scalar, Scalar]:
        """Return the vector from the axle to the footprint's centre, in the world."""
        ahead, left = self.outline.center
        if ahead == left == 0:
            return 0.0, 0.0
        c, s = cos(state[2]), sin(state[2])
        return ahead * c - left * s, ahead * s + left * c


def _lag_response(
    value: Scalar, before: Scalar, command: Scalar, lag: Scalar, fade: Scalar
) -> tuple[Scalar, Scalar, Scalar]:
    """Return a lagging value at a step's start, middle and end, while its target ramps.

    The first is shifted so that Simpson's rule gives the exact mean, however fast it settles.

    Args:
        lag: As a share of the step.
        fade: The share of an error that is left after half the step.
    """
    change, error = command - before, value - before
    middle = before + error * fade + change * (0.5 - lag * (1 - fade))
    end = before + error * fade**2 + change * (1 - lag * (1 - fade**2))
    mean = before + change / 2 - lag * (end - value)
    return 6 * mean - 4 * middle - end, middle, end
