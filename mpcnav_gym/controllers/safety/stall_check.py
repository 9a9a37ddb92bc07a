"""Notices a robot that gets nowhere.

`is_overdue` runs at every step. `explain` is only for the steps that it picks.
"""

import math

import numpy as np

from mpcnav_gym.controllers.plan import Plan
from mpcnav_gym.controllers.policy import Memory
from mpcnav_gym.controllers.safety.hazards import comes_within, in_traffic
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.observation import Observation
from mpcnav_gym.world.task import Task

_PATIENCE, _PATIENCE_IN_TRAFFIC = 5.0, 20.0
"""How long the robot may make no headway, in s."""
_ROAM = 0.75
"""Going as far as top speed does in this time is headway, in any direction, in s."""
_GAIN = 0.1
"""So is coming nearer to the goal than ever, by this share of that way or of the way left."""
_DETOUR, _ROUTED_DETOUR = 8.0, 60.0
"""How long after such a gain roaming still counts, without and with a planned route, in s."""
_SINCE, _DUE, _GAINED, _BEST, _PLACES = range(5)
"""`memory["headway"]` holds three times and a distance, then the last position and the goal."""

BLOCKED = (
    "has stalled short of its goal: something stands in the way, and any gap that it finds is too "
    "narrow for its margins"
)
WAITING = "has stalled short of its goal: moving obstacles keep it from getting on"
SETTLED = "has stalled short of its goal with nothing in the way: no plan it finds costs less"


def is_overdue(situation: Situation, routed: bool) -> bool:
    """Note where the robot is, and tell whether it has long made no headway."""
    task, observation = situation.task, situation.observation
    return lacks_headway(task, observation, situation.state, situation.memory, routed)


def lacks_headway(
    task: Task, observation: Observation, state: Array, memory: Memory, routed: bool
) -> bool:
    """Do `is_overdue` for any policy, MPC or not."""
    now, d = observation.time, task.robot.dimension
    position, goal = task.robot.center(state.tolist()), observation.goal[:d]
    distance, roam = math.dist(position, goal), _ROAM * task.robot.v_max
    log = memory.get("headway")
    detour = _ROUTED_DETOUR if routed else _DETOUR
    if (
        log is None
        or math.dist(goal, log[_PLACES + d :]) > task.goal_tolerance
        or distance < log[_BEST] - _GAIN * min(roam, distance)
    ):
        gained, best = now, distance
    elif now < log[_GAINED] + detour and math.dist(position, log[_PLACES : _PLACES + d]) > roam:
        gained, best = log[_GAINED], log[_BEST]
    else:
        return bool(now > log[_DUE])
    memory["headway"] = np.array([now, now + _PATIENCE, gained, best, *position, *goal])
    return False


def explain(situation: Situation) -> str | None:
    """Return why the robot has stalled, or None if it has arrived or is only giving way."""
    log, now = situation.memory["headway"], situation.observation.time
    log[_DUE] = now + _PATIENCE
    if has_arrived(situation.task, situation.state, situation.observation.goal):
        log[_SINCE] = log[_GAINED] = now
        return None
    if in_traffic(situation, 2.0):
        return WAITING if now - log[_SINCE] > _PATIENCE_IN_TRAFFIC else None
    robot, state = situation.task.robot, situation.state
    ends = np.array([robot.center(state), situation.observation.goal[: robot.dimension]])
    straight = Plan(np.arange(2.0), np.array([state, state]), np.empty((1, 0)), ends)
    return BLOCKED if comes_within(situation, straight, 2 * robot.footprint.radius) else SETTLED


def has_arrived(task: Task, state: Array, goal: Array, slack: float = 1.0) -> bool:
    """Tell whether a state meets the goal, within `slack` times the task's tolerances."""
    robot = task.robot
    if math.dist(robot.center(state), goal[: robot.dimension]) > slack * task.goal_tolerance:
        return False
    if task.heading_tolerance is None:
        return True
    turn = abs(math.remainder(robot.heading(state) - goal[-1], math.tau))
    return turn <= slack * task.heading_tolerance
