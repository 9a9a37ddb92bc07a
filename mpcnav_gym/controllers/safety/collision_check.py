"""Notices a plan that leads into something, and stops the robot while it still can.

`is_near` runs at every step. `review` is slow, and only for the steps that it picks.
"""

import math
from typing import NamedTuple

import numpy as np

from mpcnav_gym.controllers.perception.walls import may_be_near
from mpcnav_gym.controllers.plan import Plan
from mpcnav_gym.controllers.safety.hazards import (
    comes_within,
    in_traffic,
    is_engulfed,
    least_clearance,
    meets_forecast,
    standing,
)
from mpcnav_gym.controllers.safety.stopping import stop
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.robots.algebra import Array

TOUCH = 0.003
"""A plan that comes this near to something counts as hitting it, in m."""
_SPARE, _SPARE_SHARE = 0.015, 0.05
"""For errors of the model, a stop should leave this much room in m, plus this share of its way."""
_ABSURD = 1e9
"""A state beyond this overflows a simulation."""
_LINGER = 1.0
"""After a stop the robot must be safe from moving obstacles for this long, in s."""

BRAKES = "finds no plan that keeps its margins, so it brakes; the way may be too narrow"
COLLIDES = "its plan leads into something that stands still, and it may collide"


class Verdict(NamedTuple):
    """What to warn of, and the stop to follow in place of the plan."""

    reason: str | None = None
    stop: Plan | None = None


def is_near(situation: Situation, positions: Array, assured: float = 0.0) -> bool:
    """Tell whether a plan's positions (N + 1, d) may touch something that stands.

    Args:
        assured: The clearance in m that the method has verified between the true shapes, at each
            stage. If it is ample for the way between stages, bounding circles may overlap.
    """
    task, seen = situation.task, situation.observation.obstacles
    reach = task.robot.footprint.radius + TOUCH
    if task.floor is not None and positions[:, 2].min() < task.floor + reach:
        return True
    offsets, stride = positions[:, None] - seen.positions, positions[1] - positions[0]
    # Between two positions the robot may pass nearer than at either.
    half_stride = math.hypot(*stride) / 2
    squares = np.vecdot(offsets, offsets).min(axis=0) - half_stride**2
    if assured > half_stride / 2 + TOUCH:
        reaches = seen.semi_axes.min(axis=1) + min(task.robot.footprint.half_extents)
    else:
        reaches = seen.radii + reach
    if ((squares < reaches**2) & standing(situation)).any():
        return True
    return may_be_near(task, situation.memory, positions, reach)


def review(
    situation: Situation, plan: Plan, action: Array, *, may_brake: bool, stale: bool
) -> Verdict:
    """Judge a plan and its first action, on the true shapes.

    A plan that hits something is left to improve until the last step at which the robot can stop.

    Args:
        may_brake: If false, the verdict is at most a warning.
        stale: The plan is from an earlier step, so it knows nothing of what has moved since.
    """
    robot, state, period = situation.task.robot, situation.state, situation.task.dt
    if not np.abs(plan.states).max() < _ABSURD or is_engulfed(situation):
        return Verdict()
    if may_brake and stale and meets_forecast(situation, plan):
        now = stop(robot, state, period)
        if not meets_forecast(situation, now) and not comes_within(situation, now, TOUCH):
            return Verdict(BRAKES, now)
    if not comes_within(situation, plan, TOUCH):  # It is quicker to tell than a stop.
        return Verdict()
    later = stop(robot, state, period, action)
    spare = _SPARE + _SPARE_SHARE * float(np.linalg.norm(later.positions[-1] - later.positions[0]))
    if not comes_within(situation, later, spare):
        return Verdict()
    # Among moving obstacles a stop is no refuge, and the method must weigh the dangers itself.
    if may_brake and (stale or not in_traffic(situation, later.times[-1] + _LINGER)):
        now = stop(robot, state, period)
        room = least_clearance(situation, now, TOUCH)
        if room > 0:
            return Verdict(BRAKES, now)
        if not comes_within(situation, plan, room):
            return Verdict(COLLIDES)
        return Verdict(COLLIDES, now)
    return Verdict(COLLIDES)
