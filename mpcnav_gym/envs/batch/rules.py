"""A step's outcome and reward, on arrays with an entry per env or on CasADi symbols."""

from typing import NamedTuple

from mpcnav_gym.envs.navigation import HEADING_LENGTH
from mpcnav_gym.envs.scenario import Scenario
from mpcnav_gym.robots.algebra import Scalar, Vector, clip, maximum, sqrt, where, wrap_angle
from mpcnav_gym.world.task import Task

RUNNING, TIMEOUT, GOAL, OUT_OF_BOUNDS, COLLISION = range(5)


class StepState(NamedTuple):
    """A robot's state after a step, in m and rad.

    Attributes:
        steps: The number so far, this one included.
        distance: The `goal_distance` before the step.
    """

    center: Vector
    heading: Scalar
    goal: Vector
    action: Vector
    clearance: Scalar
    steps: Scalar
    distance: Scalar


def goal_distance(
    task: Task, center: Vector, heading: Scalar, goal: Vector
) -> tuple[Scalar, Scalar]:
    """Return the distance to the goal in m, with any heading error, and whether it is reached."""
    size = task.robot.dimension
    distance = sqrt(sum((center[i] - goal[i]) ** 2 for i in range(size)))
    met = distance <= task.goal_tolerance
    if task.heading_tolerance is None:
        return distance, met
    turn = wrap_angle(heading - goal[size])
    turn = maximum(turn, -turn)
    return distance + HEADING_LENGTH * turn, met * (turn <= task.heading_tolerance)


def evaluate(scenario: Scenario, now: StepState) -> tuple[Scalar, Scalar, dict[str, Scalar]]:
    """Return the outcome code, the new `goal_distance` and the reward's terms."""
    task, reward, robot = scenario.task, scenario.reward, scenario.task.robot
    distance, at_goal = goal_distance(task, now.center, now.heading, now.goal)
    time_is_up = now.steps >= scenario.max_steps
    # Each outcome takes precedence over those before it.
    outcome = where(time_is_up, TIMEOUT, RUNNING)
    outcome = where(at_goal * time_is_up if task.hold else at_goal, GOAL, outcome)
    for axis, (lower, upper) in enumerate(zip(*task.bounds or (), strict=True)):
        inside = (now.center[axis] >= lower) * (now.center[axis] <= upper)
        outcome = where(inside, outcome, OUT_OF_BOUNDS)
    outcome = where(now.clearance <= 0, COLLISION, outcome)
    neutral = robot.to_action(robot.neutral_input).tolist()
    terms = reward.terms(
        task,
        progress=now.distance - distance,
        at_goal=at_goal,
        clearance=clip(now.clearance, 0.0, reward.comfort),
        effort=sum((now.action[i] - rest) ** 2 for i, rest in enumerate(neutral)) / len(neutral),
        succeeded=outcome == GOAL,
        failed=outcome > GOAL,
    )
    return outcome, distance, terms
