"""The cost of regulation to a goal."""

from collections.abc import Iterator

import casadi as ca
from pydantic import NonNegativeFloat

from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.controllers.terms.base import Term, robot_inputs, smooth_norm
from mpcnav_gym.errors import InputError
from mpcnav_gym.ocp.problem import Problem
from mpcnav_gym.ocp.terms import Cost, Stage, column
from mpcnav_gym.options import Options
from mpcnav_gym.robots.algebra import seen_from
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.world.task import Task


class GoalWeights(Options):
    """The weights of one stage."""

    position_weight: NonNegativeFloat = 1.0
    """Q, per m² of distance to the goal."""
    velocity_weight: NonNegativeFloat = 0.1
    """P, per (m/s)² of the centre's speed."""
    effort_weight: NonNegativeFloat = 0.01
    """R, per squared distance of an action from the neutral one."""
    effort_factors: tuple[NonNegativeFloat, ...] | None = None
    """If set, R is `effort_weight` times these, one for each input."""
    terminal_factor: NonNegativeFloat = 10.0
    """Q_N / Q and P_N / P."""
    heading_weight: NonNegativeFloat = 0.1
    """Per rad² of heading error, if the goal has a heading."""
    lever: NonNegativeFloat = 0.0
    """Turns a ground robot toward its goal, by a goal cost on a point this far ahead, in m."""

    def efforts(self, robot: Robot) -> list[float]:
        """Return the diagonal of R."""
        factors = self.effort_factors or [1.0] * len(robot.input_names)
        if len(factors) != len(robot.input_names):
            names = ", ".join(robot.input_names)
            raise InputError(f"effort_factors needs one entry for each of {names}")
        return [self.effort_weight * each for each in factors]


def bearing_residual(robot: Robot, state: ca.SX, goal: ca.SX, lever: float) -> ca.SX:
    """Return √(lever · distance) times the goal's bearing. It fades within `lever` m of the goal.

    Its square is about what the bearing adds to the squared distance of a point `lever` m ahead.
    Without it, turning on the spot does not lower the cost if the centre is on the axle.
    """
    if robot.dimension != 2:
        raise InputError(f"lever is for robots on the ground, but {robot.name} flies")
    offset = goal[:2] - column(robot.center(state))
    ahead, left = seen_from(robot.heading(state), offset)
    distance = smooth_norm(offset)
    bearing = ca.atan2(left, ca.if_else(ca.sumsqr(offset) > 1e-12, ahead, 1.0))
    return bearing * ca.sqrt(lever * distance) * distance**2 / (distance**2 + lever**2)


class GoalCost(Term):
    """eᵀQe + ẏᵀPẏ + uᵀRu, for the error e of the footprint's centre y (Tarantos et al. 2024)."""

    def __init__(self, task: Task, weights: GoalWeights) -> None:
        self.task, self.weights = task, weights

    def build(self, stage: Stage) -> Iterator[Cost]:
        robot, weights = self.task.robot, self.weights
        goal = stage.parameter("goal", self.task.goal_size)
        velocity = robot.velocity(stage.state, robot_inputs(robot, stage.action))
        errors = [
            (column(robot.center(stage.state)) - goal[: robot.dimension], weights.position_weight),
            (velocity, weights.velocity_weight),
        ]
        if self.task.heading_tolerance is not None:
            heading, target = robot.heading(stage.state), goal[robot.dimension]
            chord = [ca.cos(heading) - ca.cos(target), ca.sin(heading) - ca.sin(target)]
            errors.append((chord, weights.heading_weight))
        if weights.lever:
            turn = bearing_residual(robot, stage.state, goal, weights.lever)
            errors.append((turn, weights.position_weight))
        for error, weight in errors:
            yield Cost(error, weight, terminal=weights.terminal_factor * weight)
        neutral = ca.DM(robot.to_action(robot.neutral_input))
        yield Cost(stage.action - neutral, weights.efforts(robot))

    def update(self, problem: Problem, situation: Situation) -> None:
        problem.parameters["goal"][:] = situation.goal
