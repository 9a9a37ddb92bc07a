"""The model mismatch between a robot's PyBullet body and the equations that controllers use."""

import math
from contextlib import closing

import numpy as np

from mpcnav_gym.physics.analytic import AnalyticPhysics
from mpcnav_gym.physics.bullet import BulletPhysics
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.robots.plant import Plant

HORIZON = 2.0
"""The duration of each open-loop trial, in s."""
_TIME_STEP = 0.05
_TRIALS = (
    ((1, 0), (0, 0)),
    ((0.5, 0.5), (0.5, -0.5)),
    ((0, 1), (0, -1)),
    ((1, 0), (1, 1)),
    ((-1, 0), (-0.5, 1)),
)
"""For each half of a trial: the share of top speed, and the turn to the left in units of 60°."""


def measure_mismatch(robot: Robot) -> list[float]:
    """Return the largest differences of the footprint's centre in m, and of the heading in rad.

    Body and model get the same inputs, from rest: a stop, a slalom, turns and reversing.
    """
    start, errors = robot.state_at_rest((0.0, 0.0), 0.0).tolist(), []
    model = AnalyticPhysics(Plant(robot))
    with closing(BulletPhysics(Plant(robot))) as body:
        for halves in _TRIALS:
            ideal = model.reset(start)
            body.reset(start)
            for speed, turn in np.repeat(halves, round(HORIZON / 2 / _TIME_STEP), axis=0).tolist():
                aim = ideal.pose.heading + turn * math.pi / 3
                direction = math.cos(aim), math.sin(aim)
                inputs = robot.steer(ideal.state, direction, speed * robot.v_max)
                ideal, true = model.step(inputs, _TIME_STEP), body.step(inputs, _TIME_STEP).pose
                heading_error = math.remainder(true.heading - ideal.pose.heading, math.tau)
                errors.append((math.dist(true.center, ideal.pose.center), abs(heading_error)))
    return np.max(errors, axis=0).tolist()
