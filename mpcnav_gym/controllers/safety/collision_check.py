"""Detects a plan that leads into a static obstacle, and brakes while the robot still can.

`may_collide` is a quick test for every step. `check` is slow, and runs only when that is true.
"""

import math
from typing import NamedTuple

import numpy as np

from mpcnav_gym.controllers.perception.walls import may_be_near
from mpcnav_gym.controllers.plan import Plan
from mpcnav_gym.controllers.safety import hazards
from mpcnav_gym.controllers.safety.hazards import comes_within
from mpcnav_gym.controllers.safety.stopping import braking_plan
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.robots.algebra import Array

TOUCH = 0.003
"""A plan that comes this near to an obstacle counts as a collision, in m."""
_SLACK, _SLACK_FRACTION = 0.015, 0.05
"""For model mismatch, a stop should keep this clearance in m, plus this share of its length."""
_MAX_STATE = 1e9
"""A state beyond this overflows a simulation."""
_DWELL_TIME = 1.0
"""After a stop the robot must be safe from moving obstacles for this long, in s."""

BRAKES = "finds no plan that keeps its margins, so it brakes; the gap may be too narrow"
COLLIDES = "its plan leads into a static obstacle, and it may collide"


class Response(NamedTuple):
    """The warning to issue, and the braking trajectory that replaces the plan."""

    reason: str | None = None
    stop: Plan | None = None


def may_collide(situation: Situation, positions: Array, verified: float = 0.0) -> bool:
    """Tell whether a plan's positions (N + 1, d) may touch a static obstacle.

    Args:
        verified: The clearance in m that the method has verified between the true shapes, at each
            stage. If it covers the motion between stages, bounding circles may overlap.
    """
    task, seen = situation.task, situation.observation.obstacles
    reach = task.robot.footprint.radius + TOUCH
    if task.floor is not None and positions[:, 2].min() < task.floor + reach:
        return True
    offsets, stride = positions[:, None] - seen.positions, positions[1] - positions[0]
    # Between two positions the robot may pass nearer than at either.
    half_stride = math.hypot(*stride) / 2
    squares = np.vecdot(offsets, offsets).min(axis=0) - half_stride**2
    if verified > half_stride / 2 + TOUCH:
        reaches = seen.semi_axes.min(axis=1) + min(task.robot.footprint.half_extents)
    else:
        reaches = seen.radii + reach
    if ((squares < reaches**2) & hazards.is_static(situation)).any():
        return True
    return may_be_near(task, situation.memory, positions, reach)


def check(
    situation: Situation, plan: Plan, action: Array, *, may_brake: bool, stale: bool
) -> Response:
    """Check a plan and its first action for collisions, on the true shapes.

    A colliding plan may yet improve, so it is followed until the last step that allows a stop.

    Args:
        may_brake: If false, the response is at most a warning.
        stale: The plan is from an earlier step, so it ignores what has moved since.
    """
    robot, state, period = situation.task.robot, situation.state, situation.task.dt
    if not np.abs(plan.states).max() < _MAX_STATE or hazards.is_inside_obstacle(situation):
        return Response()
    if may_brake and stale and hazards.hits_prediction(situation, plan):
        now = braking_plan(robot, state, period)
        if not hazards.hits_prediction(situation, now) and not comes_within(situation, now, TOUCH):
            return Response(BRAKES, now)
    if not comes_within(situation, plan, TOUCH):  # Quicker than simulating a stop.
        return Response()
    later = braking_plan(robot, state, period, action)
    length = float(np.linalg.norm(later.positions[-1] - later.positions[0]))
    if not comes_within(situation, later, _SLACK + _SLACK_FRACTION * length):
        return Response()
    # Braking does not avoid moving obstacles, so near those the method's plan is kept.
    duration = later.times[-1] + _DWELL_TIME
    if not may_brake or (not stale and hazards.dynamic_obstacle_near(situation, duration)):
        return Response(COLLIDES)
    now = braking_plan(robot, state, period)
    if (clearance := hazards.min_clearance(situation, now, TOUCH)) > 0:
        return Response(BRAKES, now)
    return Response(COLLIDES, now if comes_within(situation, plan, clearance) else None)
