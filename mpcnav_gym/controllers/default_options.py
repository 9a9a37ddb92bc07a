"""The default options of the papers' controllers on ground robots that they were not tuned for."""

import math
from typing import Any

from mpcnav_gym.controllers.scales import scales
from mpcnav_gym.world.task import Task

_MIN_DURATION, _STOP_TIMES = 2.0, 1.5
"""A horizon lasts at least this long in s, and this many stopping times."""
_LOOKAHEAD = 1.2
"""At top speed it also reaches this far beyond the robot's diameter, in m."""
_MIN_STAGES, _MAX_STAGES = 8, 24
_ROWS, _MIN_OBSTACLES, _MAX_OBSTACLES = 120, 5, 10
"""Stages times obstacles. A long time step needs few stages, which allows more obstacles."""
_MIN_MARGIN = 0.02
"""In m."""
_LEVER = 0.15
"""As a share of the radius. A longer one keeps the robot from turning away to dodge."""
_TERMINAL, _PENALTY, _LIMIT_PENALTY = 2.0, 100.0, 3000.0
"""Per control time step of the horizon, since the goal cost grows with their number."""


def default_options(task: Task) -> dict[str, Any]:
    """Return the defaults that all methods share, for a cost of 1 per m² and time step."""
    robot, size = task.robot, scales(task.robot)
    seconds = max(
        _MIN_DURATION, _STOP_TIMES * size.stop_time, (_LOOKAHEAD + 2 * size.radius) / size.speed
    )
    # A car's horizon must also cover a U-turn, or it stalls facing an obstacle.
    duration = round(seconds + math.pi * robot.agility.turning_radius / size.speed, 2)
    count = max(math.ceil(duration / task.dt - 1e-9), _MIN_STAGES)
    horizon = min(count, _MAX_STAGES)
    return {
        "horizon": horizon,
        "obstacles": min(max(_ROWS // horizon, _MIN_OBSTACLES), _MAX_OBSTACLES),
        # Constraints hold only at the stages, so allow for half a time step's travel.
        "margin": max(_MIN_MARGIN, round(robot.v_max * task.dt / 2, 3)),
        "duration": duration,
        "lever": 0.0 if robot.agility.sideways else round(_LEVER * robot.footprint.radius, 3),
        "terminal_factor": _TERMINAL * count,
        "penalty": _PENALTY * count,
        "limit_penalty": _LIMIT_PENALTY * count,
    }
