"""The two costs of parking in Rosenfelder et al., §4."""

import math
from collections.abc import Iterator

import casadi as ca
import numpy as np
from pydantic import NonNegativeFloat

from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.controllers.terms.base import Term, robot_inputs
from mpcnav_gym.controllers.terms.goal import GoalWeights
from mpcnav_gym.ocp.problem import Problem
from mpcnav_gym.ocp.terms import Cost, Stage, column
from mpcnav_gym.robots.algebra import Array, seen_from
from mpcnav_gym.robots.base import Robot

_MAX_SLOPE = 50.0
"""A cost that rises faster than this per m is scaled down, so that penalties still outweigh it."""


class PoseWeights(GoalWeights):
    """The weights of one stage."""

    lateral_weight: NonNegativeFloat | None = None
    """q₂, on the error across the goal's heading. None is `position_weight`."""


class PoseCost(Term):
    """q₁ xᵉ + q₂ y² + q₃ θᵉ + r Σ uᵢᵉ, for the pose (x, y, θ) in the goal's frame and actions u.

    With the exponent e = 2 it is the usual quadratic cost. With e = 4 the sideways error, which a
    diff-drive can only undo by a manoeuvre, outweighs that manoeuvre however small it is.
    A `velocity_weight` damps robots with inertia.
    """

    def __init__(self, robot: Robot, weights: PoseWeights, exponent: int) -> None:
        self.robot, self.exponent, inputs = robot, exponent, len(robot.input_names)
        along = weights.position_weight
        across = along if weights.lateral_weight is None else weights.lateral_weight
        pose = np.array([along, across, weights.heading_weight, *[weights.velocity_weight] * 2])
        self._running = np.append(pose, weights.efforts(robot))
        self._terminal = np.append(weights.terminal_factor * pose, np.zeros(inputs))
        self._powers = [exponent, 2, *[exponent] * (3 + inputs)]
        self._unscaled: Array | None = None

    def build(self, stage: Stage) -> Iterator[Cost]:
        robot, goal = self.robot, stage.parameter("goal", 3)
        offset = column(robot.center(stage.state)) - goal[:2]
        pose = [*seen_from(goal[2], offset), robot.heading(stage.state) - goal[2]]
        velocity = robot.velocity(stage.state, robot_inputs(robot, stage.action))

        def loss(residual: ca.SX) -> ca.SX:
            return column([residual[i] ** power for i, power in enumerate(self._powers)])

        yield Cost([*pose, *velocity, stage.action], self._running, self._terminal, loss, "pose")

    def update(self, problem: Problem, situation: Situation) -> None:
        state, (x, y, *goal_heading) = situation.state.tolist(), situation.goal.tolist()
        (here_x, here_y), heading = self.robot.center(state), self.robot.heading(state)
        turn = (goal_heading[0] if goal_heading else math.atan2(y - here_y, x - here_x)) - heading
        problem.parameters["goal"][:] = x, y, heading + math.remainder(turn, math.tau)
        self.rescale(problem, math.hypot(x - here_x, y - here_y))

    def rescale(self, problem: Problem, distance: float) -> None:
        """Scale all weights alike for a goal this far away in m, which keeps the optimum."""
        if self._unscaled is None:
            self._unscaled = problem.weights["pose"].copy()
        along, across = self._running[:2].tolist()
        slope = self.exponent * along * distance ** (self.exponent - 1) + 2 * across * distance
        problem.weights["pose"][:] = self._unscaled * (_MAX_SLOPE / max(slope, _MAX_SLOPE))
