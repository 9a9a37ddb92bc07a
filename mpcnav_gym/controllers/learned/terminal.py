"""The learned terminal cost: the distance from a long-horizon teacher's state at the end."""

import math
import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from mpcnav_gym.controllers.learned.features import Encoder, gaps, view_of
from mpcnav_gym.controllers.learned.model import Model, read_model, shipped_model
from mpcnav_gym.controllers.mpc import MPC, time_grid
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.controllers.terms.base import Term
from mpcnav_gym.controllers.terms.goal import GoalWeights
from mpcnav_gym.errors import InputError
from mpcnav_gym.ocp.problem import Problem
from mpcnav_gym.ocp.terms import Cost, Stage
from mpcnav_gym.robots.algebra import Array

_SAFE_RADII = 2.2
"""A long plan loses score where it comes within this many robot radii of an obstacle."""
_RISK_WEIGHT = 50.0
"""The log-odds that it loses by staying at an obstacle's edge throughout."""


class LearnedTerminalCost(Term):
    """w ‖(x_N − x*) / σ‖², for a target x* that a network predicts once a step.

    The network proposes several long plans, x* is the best one's state when the horizon ends, and
    σ is how much the teacher's state varies then. This cost stands in for the cost-to-go, so
    the method's own goal cost targets x* too: aimed at the far goal, it would delay every swerve
    until the last stages. Once the goal is within the horizon's reach, it is the target again.

    Attributes:
        training_seeds: The episodes that the model learned from.
    """

    def __init__(self, controller: MPC[Any], model: Model) -> None:
        task, options = controller.task, controller.options
        if not isinstance(options, GoalWeights):
            raise InputError(
                "a learned terminal cost needs a method with a quadratic goal cost, such as "
                "'db' or 'da'"
            )
        model.require(task, "terminal-cost")
        steps = time_grid(task.dt, controller.options.horizon, controller.options.duration)
        end, knots = steps.sum(), np.array(model.header.times)
        if not knots[0] - 1e-6 <= end <= knots[-1] + 1e-6:
            raise InputError(
                f"{model.name} was made for horizons of {knots[0]:.3g} to {knots[-1]:.3g} s, not "
                f"for horizon={len(steps)} ({end:.3g} s)"
            )
        self.model, self.training_seeds = model, model.training_seeds
        self._task, self._knots, self._reach = task, knots, task.robot.v_max * end
        self._encode = Encoder(task, model.header.slots)
        self._blend = np.array([np.interp(end, knots, unit) for unit in np.eye(len(knots))])
        spread = self._blend @ model.arrays["plan.scale"].reshape(len(knots), -1)
        self._gains = (controller.options.terminal_weight * options.position_weight) ** 0.5 / spread

    def build(self, stage: Stage) -> Iterator[Cost]:
        stage.parameter("goal", self._task.goal_size)
        error = stage.state - stage.parameter("terminal_target", len(self._gains))
        yield Cost(stage.parameter("terminal_gains", len(self._gains)) * error, terminal=1.0)

    def update(self, problem: Problem, situation: Situation) -> None:
        robot, values = self._task.robot, problem.parameters
        d, target, gains = robot.dimension, situation.state, 0 * self._gains
        if math.dist(robot.center(situation.state), situation.goal[:d]) > self._reach:
            target, gains = self._blend @ self.long_plan(situation), self._gains
            values["goal"][:, :d] = robot.center(target)
        values["terminal_target"][-1], values["terminal_gains"][-1] = target, gains

    def long_plan(self, situation: Situation) -> Array:
        """Return the best-scoring plan's states (T, states), at the times of the model's header."""
        robot, view = self._task.robot, view_of(situation, self._encode.slots)
        features, frame = self._encode(view)
        local, scores = self.model.predict(features)
        plans = frame.to_world(local)
        centers = np.array(robot.center(plans[:, 1::2].T)).T
        safe = _SAFE_RADII * robot.footprint.radius
        clearances = gaps(centers, self._knots[1::2], view.obstacles) / safe
        risks = np.square(np.maximum(1 - clearances, 0)).sum(axis=(1, 2)) / clearances.shape[1]
        return plans[(scores - _RISK_WEIGHT * risks).argmax()]


def from_file(controller: MPC[Any], path: str | os.PathLike[str]) -> LearnedTerminalCost:
    """Return the terminal cost in a model file."""
    return LearnedTerminalCost(controller, read_model(path))


def learned(controller: MPC[Any]) -> LearnedTerminalCost:
    """Return the shipped terminal cost for a controller's robot."""
    model = shipped_model("terminal-cost", controller.task.robot.name)
    return LearnedTerminalCost(controller, model)


def untrained(controller: MPC[Any]) -> LearnedTerminalCost:
    """Return that terminal cost with random layers, as a baseline."""
    return LearnedTerminalCost(controller, learned(controller).model.untrained())
