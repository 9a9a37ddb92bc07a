"""Detects a robot that makes no progress.

`is_stalled` is a quick test for every step. `explain` runs only when that is true.
"""

import math

import numpy as np

from mpcnav_gym.controllers.plan import Plan
from mpcnav_gym.controllers.policy import Memory
from mpcnav_gym.controllers.safety.hazards import comes_within, dynamic_obstacle_near
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.observation import Observation
from mpcnav_gym.world.task import Task

MEMORY_KEY = "progress"
_TIMEOUT, _TIMEOUT_IN_TRAFFIC = 5.0, 20.0
"""How long the robot may make no progress, without and with dynamic obstacles near, in s."""
_TRAVEL_TIME = 0.75
"""Moving in any direction as far as top speed covers in this time counts as progress, in s."""
_GAIN = 0.1
"""So does a new least goal distance, by this fraction of that travel or of the goal distance."""
_DETOUR, _ROUTED_DETOUR = 8.0, 60.0
"""How long after such a gain mere travel still counts, without and with a global path, in s."""
_SINCE, _DUE, _GAINED, _BEST, _PLACES = range(5)
"""The log: the times of the last progress, the next check and the last gain, the least goal
distance, and then the position at the last progress and the goal."""

BLOCKED = "has stalled short of its goal: static obstacles leave no gap that fits its margins"
WAITING = "has stalled short of its goal: moving obstacles block it"
SETTLED = "has stalled short of its goal with nothing in the way: it is in a local minimum"


def is_stalled(situation: Situation, routed: bool) -> bool:
    """Log the robot's position, and tell whether it has stalled. `routed`: it has a global path."""
    task, observation = situation.task, situation.observation
    return lacks_progress(task, observation, situation.state, situation.memory, routed)


def lacks_progress(
    task: Task, observation: Observation, state: Array, memory: Memory, routed: bool
) -> bool:
    """`is_stalled` for a policy that has no `Situation`."""
    now, d = observation.time, task.robot.dimension
    position, goal = task.robot.center(state.tolist()), observation.goal[:d]
    distance, travel = math.dist(position, goal), _TRAVEL_TIME * task.robot.v_max
    log = memory.get(MEMORY_KEY)
    detour = _ROUTED_DETOUR if routed else _DETOUR
    if (
        log is None
        or math.dist(goal, log[_PLACES + d :]) > task.goal_tolerance
        or distance < log[_BEST] - _GAIN * min(travel, distance)
    ):
        gained, best = now, distance
    elif now < log[_GAINED] + detour and math.dist(position, log[_PLACES : _PLACES + d]) > travel:
        gained, best = log[_GAINED], log[_BEST]
    else:
        return bool(now > log[_DUE])
    memory[MEMORY_KEY] = np.array([now, now + _TIMEOUT, gained, best, *position, *goal])
    return False


def reset(memory: Memory) -> None:
    """Restart the progress log."""
    memory.pop(MEMORY_KEY, None)


def explain(situation: Situation) -> str | None:
    """Return why the robot has stalled, or None if it has arrived or is only yielding."""
    log, now = situation.memory[MEMORY_KEY], situation.observation.time
    log[_DUE] = now + _TIMEOUT
    if has_arrived(situation.task, situation.state, situation.observation.goal):
        log[_SINCE] = log[_GAINED] = now
        return None
    if dynamic_obstacle_near(situation, 2.0):
        return WAITING if now - log[_SINCE] > _TIMEOUT_IN_TRAFFIC else None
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
