"""The learned terminal cost: where a far-sighted teacher would be when the short horizon ends."""

import math
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import casadi as ca
import numpy as np

from mpcnav_gym.controllers.learned.model import Model, read_model, shipped_model
from mpcnav_gym.controllers.mpc import time_grid
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.controllers.terms.base import Term
from mpcnav_gym.controllers.terms.goal import GoalWeights
from mpcnav_gym.errors import InputError
from mpcnav_gym.ocp.problem import Problem
from mpcnav_gym.ocp.terms import Cost, Stage

if TYPE_CHECKING:
    from mpcnav_gym.controllers.mpc import MPC

TUNE = {"knee": 3.0, "loyal": 0.0, "power": 1.0, "cap": 0.0}


class LearnedTerminalCost(Term):
    """w ρ(‖(x_N − x*) / σ‖), with a target x* that a network predicts once a step.

    σ is the network's error on validation episodes, so this is a multiple of the negative
    log-likelihood of the teacher's state. ρ is quadratic near zero and linear beyond, so that a
    wrong target cannot outweigh the collision penalties. w follows the pull of the running costs,
    which grows with the distance to the goal.

    Attributes:
        training_seeds: The episodes that the model learned from.
    """

    def __init__(self, controller: "MPC[Any]", model: Model) -> None:
        task, options = controller.task, controller.options
        if not isinstance(options, GoalWeights) or task.map is not None:
            raise InputError(
                "a learned terminal cost needs a method with a quadratic goal cost, such as "
                "'db' or 'da', and an env without a map"
            )
        model.require(task, "terminal-cost")
        steps = time_grid(task.dt, controller.options.horizon, controller.options.duration)
        end, knots = steps.sum(), np.array(model.header.times)
        if not knots[0] - 1e-9 <= end <= knots[-1] + 1e-9:
            raise InputError(
                f"{model.name} was made for horizons of {knots[0]:.3g} to {knots[-1]:.3g} s, not "
                f"for horizon={len(steps)} ({end:.3g} s)"
            )
        self.model, self.training_seeds = model, model.training_seeds
        self._blend = np.array([np.interp(end, knots, unit) for unit in np.eye(len(knots))])
        self._spread = self._blend @ model.arrays["spread"].reshape(len(knots), -1)
        stages = end / steps[0] + options.terminal_factor
        pull = 2 * options.position_weight * stages
        self._weight = controller.options.terminal_weight * pull * self._spread[0]

    def build(self, stage: Stage) -> Iterator[Cost]:
        size = stage.state.numel()
        error = (stage.state - stage.parameter("terminal_target", size)) / stage.parameter(
            "terminal_spread", size
        )
        # The squares of this residual sum to ρ, and Gauss-Newton steps on it do not overshoot.
        gain = stage.parameter("terminal_gain") / (1 + ca.sumsqr(error) / TUNE["knee"] ** 2) ** 0.25
        yield Cost(gain * error, terminal=1.0)

    def update(self, problem: Problem, situation: Situation) -> None:
        plans, scores, frame = self.model.predict(situation)
        if TUNE["loyal"]:
            if "terminal" in situation.memory:
                last = frame.to_local(situation.memory["terminal"])
                far = np.linalg.norm(plans[:, :, :2] - last[:, :2], axis=2).mean(axis=1)
                scores = scores - TUNE["loyal"] * far
            situation.memory["terminal"] = frame.to_world(plans[scores.argmax()])
        target = frame.to_world((self._blend @ plans[scores.argmax()])[None])[0]
        d = situation.task.robot.dimension
        distance = math.dist(situation.state[:d], situation.goal[:d])
        problem.parameters["terminal_target"][-1] = target
        problem.parameters["terminal_spread"][-1] = self._spread
        problem.parameters["terminal_gain"][-1] = math.sqrt(self._weight * distance)


def from_file(controller: "MPC[Any]", path: str | os.PathLike[str]) -> LearnedTerminalCost:
    """Return the terminal cost in a model file."""
    return LearnedTerminalCost(controller, read_model(path))


def learned(controller: "MPC[Any]") -> LearnedTerminalCost:
    """Return the shipped terminal cost for a controller's robot."""
    return LearnedTerminalCost(controller, _shipped(controller))


def untrained(controller: "MPC[Any]") -> LearnedTerminalCost:
    """Return that terminal cost with random layers, as a control."""
    return LearnedTerminalCost(controller, _shipped(controller).untrained())


def _shipped(controller: "MPC[Any]") -> Model:
    return shipped_model("terminal-cost", controller.task.robot.name)
