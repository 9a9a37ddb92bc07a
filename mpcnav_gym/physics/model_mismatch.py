"""How far a robot's PyBullet body strays from the equations that controllers are given."""

import math
from typing import NamedTuple

import numpy as np

from mpcnav_gym.physics.analytic import AnalyticPhysics
from mpcnav_gym.physics.bullet import BulletPhysics
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.robots.plant import Plant

HORIZON = 2.0
"""How long the two run apart, in s."""
_PERIOD = 0.05
_MANOEUVRES = (
    ((1, 0), (0, 0)),
    ((0.5, 0.5), (0.5, -0.5)),
    ((0, 1), (0, -1)),
    ((1, 0), (1, 1)),
    ((-1, 0), (-0.5, 1)),
)
"""Each half's `steer`: the share of top speed, and of a quarter turn to the left."""


class Straying(NamedTuple):
    """The largest differences of the footprint's centre in m, and of the heading in rad."""

    position: float
    heading: float


def straying(robot: Robot) -> Straying:
    """Give body and model the same inputs, from rest: a stop, a slalom, turns and reversing."""
    model, body = AnalyticPhysics(Plant(robot)), BulletPhysics(Plant(robot))
    start, errors = robot.state_at_rest((0.0, 0.0), 0.0).tolist(), []
    try:
        for halves in _MANOEUVRES:
            ideal = model.reset(start)
            body.reset(start)
            for speed, turn in np.repeat(halves, round(HORIZON / 2 / _PERIOD), axis=0).tolist():
                aim = ideal.pose.heading + turn * math.pi / 3
                inputs = robot.steer(
                    ideal.state, (math.cos(aim), math.sin(aim)), speed * robot.v_max
                )
                ideal, true = model.step(inputs, _PERIOD), body.step(inputs, _PERIOD).pose
                apart = math.remainder(true.heading - ideal.pose.heading, math.tau)
                errors.append((math.dist(true.center, ideal.pose.center), abs(apart)))
    finally:
        body.close()
    return Straying(*np.max(errors, axis=0).tolist())
