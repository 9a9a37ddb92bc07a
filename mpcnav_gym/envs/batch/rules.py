"""A step's outcome and reward, for arrays with an entry per env and for symbols alike."""

from typing import NamedTuple

from mpcnav_gym.envs.navigation import HEADING_LENGTH
from mpcnav_gym.envs.scenario import Scenario
from mpcnav_gym.robots.algebra import Scalar, Vector, clip, maximum, sqrt, where, wrap_angle
from mpcnav_gym.world.task import Task

RUNNING, TIMEOUT, GOAL, OUT_OF_BOUNDS, COLLISION = range(5)


class Standing(NamedTuple):
    """Where a step has left a robot, in m and rad.

    Attributes:
        steps: The number so far, this one included.
        way: What `to_goal` gave before the step.
    """

    center: Vector
    heading: Scalar
    goal: Vector
    action: Vector
    clearance: Scalar
    steps: Scalar
    way: Scalar


def to_goal(task: Task, center: Vector, heading: Scalar, goal: Vector) -> tuple[Scalar, Scalar]:
    """Return how far the goal is in m, a heading error included, and whether it is met."""
    size = task.robot.dimension
    distance = sqrt(sum((center[i] - goal[i]) ** 2 for i in range(size)))
    met = distance <= task.goal_tolerance
    if task.heading_tolerance is None:
        return distance, met
    turn = wrap_angle(heading - goal[size])
    turn = maximum(turn, -turn)
    return distance + HEADING_LENGTH * turn, met * (turn <= task.heading_tolerance)


def judge(scenario: Scenario, now: Standing) -> tuple[Scalar, Scalar, dict[str, Scalar]]:
    """Return the outcome, the way that is left and the reward's terms."""
    task, reward, robot = scenario.task, scenario.reward, scenario.task.robot
    way, at_goal = to_goal(task, now.center, now.heading, now.goal)
    time_is_up = now.steps >= scenario.max_steps
    # A later verdict overrules an earlier one.
    outcome = where(time_is_up, TIMEOUT, RUNNING)
    outcome = where(at_goal * time_is_up if task.hold else at_goal, GOAL, outcome)
    for axis, (lower, upper) in enumerate(zip(*task.bounds or (), strict=True)):
        inside = (now.center[axis] >= lower) * (now.center[axis] <= upper)
        outcome = where(inside, outcome, OUT_OF_BOUNDS)
    outcome = where(now.clearance <= 0, COLLISION, outcome)
    neutral = robot.to_action(robot.neutral_input).tolist()
    terms = reward.terms(
        task,
        progress=now.way - way,
        at_goal=at_goal,
        clearance=clip(now.clearance, 0.0, reward.comfort),
        effort=sum((now.action[i] - rest) ** 2 for i, rest in enumerate(neutral)) / len(neutral),
        succeeded=outcome == GOAL,
        failed=outcome > GOAL,
    )
    return outcome, way, terms
