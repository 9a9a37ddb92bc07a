"""What the papers' controllers derive alike for a ground robot that they were not tuned for."""

import math
from typing import Any

from mpcnav_gym.controllers.scales import scales
from mpcnav_gym.world.task import Task

_SHORTEST, _STOPS = 2.0, 1.5
"""A horizon lasts at least this long in s, and this many stopping times."""
_SIGHT = 1.2
"""At top speed it also reaches this far beyond the robot's diameter, in m."""
_FEWEST_STAGES, _MOST_STAGES = 8, 24
_ROWS, _FEWEST_OBSTACLES, _MOST_OBSTACLES = 120, 5, 10
"""Stages times obstacles. A long period needs few stages, which leaves room for more obstacles."""
_LEAST_MARGIN = 0.02
"""In m."""
_LEVER = 0.15
"""As a share of the radius. A longer one keeps the robot from turning away to dodge."""
_TERMINAL, _PENALTY, _LIMIT_PENALTY = 2.0, 100.0, 3000.0
"""For each period of the horizon, since the pull of the goal grows with those."""


def default_options(task: Task) -> dict[str, Any]:
    """Return the defaults that all share, for a cost of 1 per m² and period."""
    robot, count = task.robot, _periods(task)
    horizon = min(count, _MOST_STAGES)
    return {
        "horizon": horizon,
        "obstacles": min(max(_ROWS // horizon, _FEWEST_OBSTACLES), _MOST_OBSTACLES),
        # Constraints hold only at the stages, and half a period's way lies between them.
        "margin": max(_LEAST_MARGIN, round(robot.v_max * task.dt / 2, 3)),
        "duration": _duration(task),
        "lever": 0.0 if robot.agility.sideways else round(_LEVER * robot.footprint.radius, 3),
        "terminal_factor": _TERMINAL * count,
        "limit_penalty": _LIMIT_PENALTY * count,
    }


def penalty(task: Task) -> float:
    """Return the price of a collision constraint that suits `default_options`, per m and stage."""
    return _PENALTY * _periods(task)


def _periods(task: Task) -> int:
    """Return how many control periods the horizon of `default_options` lasts."""
    return max(math.ceil(_duration(task) / task.dt - 1e-9), _FEWEST_STAGES)


def _duration(task: Task) -> float:
    size = scales(task.robot)
    seconds = max(_SHORTEST, _STOPS * size.stop_time, (_SIGHT + 2 * size.radius) / size.speed)
    # A car must also see the end of half a turn, or it stays with its nose against an obstacle.
    return round(seconds + math.pi * task.robot.agility.turning_radius / size.speed, 2)
