"""A thrown ball: linear drag, and bounces on the floor at z = 0, all in closed form."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import GRAVITY
from mpcnav_gym.world.movers.motion import Motion
from mpcnav_gym.world.obstacles import Obstacles

SLOWEST_BOUNCE = 0.3
"""A ball that would leave the floor slower than this, in m/s, rolls instead."""


@dataclass(frozen=True)
class Ball:
    """v̇ = −g z − drag · v in the air. A bounce turns v_z into −restitution · v_z.

    Attributes:
        radius: In m.
        drag: Positive, in 1/s.
        restitution: The coefficient of restitution, below 1.
    """

    radius: float
    drag: float
    restitution: float

    def coasting_time(self, time: float) -> float:
        """Return the distance covered in `time` per m/s of initial speed, in s."""
        return -math.expm1(-self.drag * time) / self.drag

    def rise(self, speed: float, time: float) -> tuple[float, float]:
        """Return the height gained and the upward speed, after leaving at an upward `speed`."""
        terminal = GRAVITY / self.drag
        gained = (speed + terminal) * self.coasting_time(time) - terminal * time
        return gained, speed - GRAVITY * time - self.drag * gained

    def apex(self, speed: float) -> float:
        """Return the time to the highest point."""
        return math.log1p(self.drag * max(speed, 0.0) / GRAVITY) / self.drag

    def time_to(self, height: float, speed: float, falling: bool = True) -> float:
        """Return when it passes a height above its start, which it must be able to reach."""
        apex = self.apex(speed)
        span = (apex, apex + 100.0) if falling else (0.0, apex)
        return brentq(lambda time: self.rise(speed, time)[0] - height, *span, xtol=1e-13)

    def bounce(self, height: float, speed: float) -> tuple[float, float]:
        """Return the time to the floor from a centre's height, and the upward speed after it."""
        time = self.time_to(self.radius - height, speed)
        return time, -self.restitution * self.rise(speed, time)[1]


class _Arc(NamedTuple):
    """From `time` after the release, the ball leaves `height` at an upward `speed`."""

    time: float
    height: float
    speed: float


class Throw(Motion):
    """A ball with id 0 that rests at `hand` until `release`, and then leaves at `velocity`.

    Args:
        ball: Its size and hidden parameters.
        hand: (3,) the initial position, in m.
        velocity: (3,) in m/s.
        release: The time of the throw, in s.
        arrival: When it reaches the point that it is aimed at, in s.
    """

    def __init__(
        self, ball: Ball, hand: Array, velocity: Array, release: float, arrival: float
    ) -> None:
        self._ball, self._hand, self._velocity = ball, hand.tolist(), velocity.tolist()
        self._release, self.arrival = release, arrival
        self._ids, self._semi_axes = np.array([0]), np.full((1, 3), ball.radius)
        self._orientations = np.zeros((1, 3))
        self._arcs = arcs = [_Arc(0.0, self._hand[2], self._velocity[2])]
        while len(arcs) == 1 or arcs[-1].speed >= SLOWEST_BOUNCE:
            time, speed = ball.bounce(arcs[-1].height, arcs[-1].speed)
            arcs.append(_Arc(arcs[-1].time + time, ball.radius, speed))
        self._times = [arc.time for arc in arcs]
        self._top_speed = math.sqrt(velocity @ velocity + 2 * GRAVITY * hand[2])

    def advance(self, start: float, end: float, robot: Sequence[float]) -> float:
        return self._top_speed if end > self._release else 0.0

    def at(self, time: float) -> Obstacles:
        flown, ball = time - self._release, self._ball
        if flown < 0:
            position, velocity = self._hand, [0.0, 0.0, 0.0]
        else:
            (x, y, _), (vx, vy, _) = self._hand, self._velocity
            coasting_time = ball.coasting_time(flown)
            arc = self._arcs[bisect_right(self._times, flown) - 1]
            rolling = arc is self._arcs[-1]
            gained, vz = (0.0, 0.0) if rolling else ball.rise(arc.speed, flown - arc.time)
            left = 1 - ball.drag * coasting_time
            position = [x + vx * coasting_time, y + vy * coasting_time, arc.height + gained]
            velocity = [vx * left, vy * left, vz]
        positions, velocities = np.array([position]), np.array([velocity])
        return Obstacles(self._ids, positions, velocities, self._semi_axes, self._orientations)

    def hidden(self, time: float) -> dict[int, dict[str, Any]]:
        arcs = bisect_right(self._times, time - self._release)
        motion = "static" if arcs == 0 else "projectile" if arcs < len(self._arcs) else "linear"
        truth = {
            "motion": motion,
            "drag": self._ball.drag,
            "restitution": self._ball.restitution,
            "release": self._release,
            "arrival": self.arrival,
            "bounces": max(arcs - 1, 0),
        }
        return {0: truth}
