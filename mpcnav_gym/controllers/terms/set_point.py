"""The cost and the input-rate limits of Lindqvist et al. (2020), eqs. 2 and 5."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.controllers.terms.base import Term, robot_inputs
from mpcnav_gym.controllers.terms.goal import bearing_residual
from mpcnav_gym.ocp.problem import Problem
from mpcnav_gym.ocp.terms import Constraint, Cost, Stage, column
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Robot


@dataclass(frozen=True)
class SetPointCost(Term):
    """The squared distance from resting at the goal, and the squared change of the inputs.

    Attributes:
        state_weights, input_weights, rate_weights: The diagonals of Q_x, Q_u and Q_Δu, in SI units.
        lever: If positive, the position is the footprint's centre, and the robot is turned toward
            the goal by `bearing_residual`, in m.
        terminal_factor: The terminal weights as a multiple of the stage weights.
    """

    robot: Robot
    state_weights: Sequence[float]
    input_weights: Sequence[float]
    rate_weights: Sequence[float]
    lever: float = 0.0
    terminal_factor: float = 1.0

    def build(self, stage: Stage) -> Iterator[Cost]:
        robot = self.robot
        target = stage.parameter("set_point", len(robot.state_names))
        error = stage.state - target
        last = self.terminal_factor * np.array(self.state_weights)
        if self.lever:
            turn = bearing_residual(robot, stage.state, target, self.lever)
            yield Cost(turn, self.state_weights[0], last[0])
            error[:2] = column(robot.center(stage.state)) - target[:2]
        inputs = robot_inputs(robot, stage.action)
        yield Cost(error, self.state_weights, terminal=last)
        yield Cost(inputs - ca.DM(robot.neutral_input), self.input_weights)
        yield Cost(inputs - robot_inputs(robot, stage.previous_action), self.rate_weights)

    def update(self, problem: Problem, situation: Situation) -> None:
        position = situation.goal[: self.robot.dimension]
        problem.parameters["set_point"][:] = self.robot.state_at_rest(position, 0.0)


class RateLimits(Term):
    """No input changes by more than its limit in one control time step.

    Args:
        limits: For each input in its SI unit, or None for no limit.
        period: That time step, in s. A longer stage allows more in proportion.
        penalty: Per stage, for exceeding a limit by half the input's range.

    Attributes:
        largest: (inputs,) the limits as changes of the action; infinite where there is none.
    """

    def __init__(
        self, robot: Robot, limits: Sequence[float | None], period: float, penalty: float
    ) -> None:
        lower, upper = robot.input_limits
        self.largest: Array = np.array([limit or np.inf for limit in limits]) * 2 / (upper - lower)
        self.period, self.penalty = period, penalty

    def build(self, stage: Stage) -> Iterator[Constraint]:
        [limited] = np.isfinite(self.largest).nonzero()
        change = stage.action - stage.previous_action
        change = change * self.period / ca.fmax(stage.dt, self.period)
        if len(largest := self.largest[limited]):
            yield Constraint(change[limited.tolist()], -largest, largest, self.penalty)
