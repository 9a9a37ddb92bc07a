"""The controller of Rosenfelder et al.: NMPC that keeps ellipses or ellipsoids from overlapping."""

import math
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import PositiveFloat

from mpcnav_gym.controllers.mpc import MPC
from mpcnav_gym.controllers.policy import Memory
from mpcnav_gym.controllers.routes.path_reference import PathReference
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.controllers.tarantos import GoalMPC, RegulatorOptions
from mpcnav_gym.controllers.terms.base import Term
from mpcnav_gym.controllers.terms.goal import GoalCost
from mpcnav_gym.controllers.terms.limits import StateLimits, StayInBounds
from mpcnav_gym.controllers.terms.overlap import AvoidOverlap
from mpcnav_gym.controllers.terms.pose import PoseCost, PoseWeights
from mpcnav_gym.errors import InputError
from mpcnav_gym.ocp.solution import Guess
from mpcnav_gym.world.observation import Observation
from mpcnav_gym.world.task import Task

_AT_REST = 0.02
"""A guess whose actions are all smaller than this is taken as standing still."""
_PERTURBATION = 0.3
"""The size of the actions that replace it."""


class EllipsoidOptions(RegulatorOptions, PoseWeights):
    cost: Literal["quadratic", "mixed", "regulator"] = "regulator"
    """One of the paper's two, which are for the ground, or that of `db`."""
    reference: Literal["goal", "path"] = "goal"
    """What each stage tracks: the goal, as in the paper, or a pose on a planned path."""
    pace: PositiveFloat = 1.5
    """The speed at which that pose runs ahead, as a multiple of the robot's `v_max`."""


_PAPER = {"horizon": 10, "velocity_weight": 0.0, "terminal_factor": 1.0}


class EllipsoidMPC(MPC[EllipsoidOptions]):
    """Constrains the overlap of the true shapes, so it fits where a bounding circle does not."""

    options_type = EllipsoidOptions
    knows_shapes = True
    revision = 2
    tunings: ClassVar = {
        "omnidirectional": _PAPER
        | {"cost": "quadratic", "margin": 0.02, "heading_weight": 0.1, "effort_weight": 0.002},
        "unicycle": _PAPER
        | {
            "cost": "mixed",
            "margin": 0.015,
            "lateral_weight": 2.0,
            "heading_weight": 0.01,
            "effort_weight": 1e-4,
            "damping": 1e-5,
        },
        "diff-drive": {"horizon": 20, "duration": 1.5, "margin": 0.03, "pace": 0.7},
        "crazyflie": GoalMPC.tunings["crazyflie"]
        | {"duration": 1.0, "margin": 0.15, "obstacles": 8},
        "crazyflie-attitude": {"duration": 1.5, "obstacles": 8},
    }
    hand_tuned = (*tunings, "compact")

    @classmethod
    def derived_defaults(cls, task: Task) -> dict[str, Any]:
        if not (derived := GoalMPC.derived_defaults(task)):
            return {}
        return derived | {"caution": 0.0, "overrun": 0.0, "pace": 1.0}

    def terms(self) -> list[Term]:
        task, chosen, robot = self.task, self.options, self.task.robot
        if robot.dimension == 3 and (chosen.cost != "regulator" or chosen.reference == "path"):
            which = "reference=path" if chosen.reference == "path" else f"cost={chosen.cost}"
            raise InputError(f"{which} is for robots on the ground, but {robot.name} flies")
        overlap = AvoidOverlap(robot, chosen.obstacles, chosen.margin, chosen.penalty, chosen.delay)
        if self.follows_route():
            self._path_settings = task, overlap.semi_axes, chosen.pace * robot.v_max, chosen.margin
            PathReference(*self._path_settings)
        exponent = 4 if chosen.cost == "mixed" else 2
        regulates = chosen.cost == "regulator"
        self._cost = GoalCost(task, chosen) if regulates else PoseCost(robot, chosen, exponent)
        return [
            self._cost,
            StateLimits(task, chosen.limit_penalty),
            StayInBounds(task, chosen.margin, chosen.penalty),
            overlap,
        ]

    def perceive(self, observation: Observation, memory: Memory) -> Situation:
        seen = observation.obstacles
        if seen.semi_axes.min(initial=1.0) <= 0:
            worst = seen.semi_axes.min(axis=1).argmin()
            raise InputError(
                f"invalid observation: every semi-axis of obstacle {seen.ids[worst]:.0f} must be "
                f"positive, got {seen.semi_axes[worst].tolist()}"
            )
        return super().perceive(observation, memory)

    def follows_route(self) -> bool:
        return self.options.reference == "path"

    def load(self, situation: Situation) -> None:
        super().load(situation)
        if not self.follows_route():
            return
        memory = situation.memory
        route = memory["route"] = memory.get("route") or PathReference(*self._path_settings)
        poses = route.poses(situation)
        if route.failure:
            self.warn_once(memory, route.failure)
        if poses is None:
            return
        goals = self.problem.parameters["goal"]
        goals[:] = poses[:, : goals.shape[1]]
        if isinstance(self._cost, PoseCost):
            self._cost.rescale(self.problem, math.dist(poses[0, :2], poses[-1, :2]))

    def guess(self, situation: Situation) -> Guess:
        """Perturb a guess at rest: beside the goal, the mixed cost has no slope or curvature."""
        guess = super().guess(situation)
        if self.options.cost != "mixed" or np.abs(guess.actions).max() > _AT_REST:
            return guess
        stages, inputs = guess.actions.shape
        phases = np.linspace(0, np.pi, stages)[:, None] + np.pi / 2 * np.arange(inputs)
        return Guess(_PERTURBATION * np.cos(phases))
