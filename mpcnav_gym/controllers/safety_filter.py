"""A predictive safety filter: the action nearest to a desired one that has a safe backup plan."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import NonNegativeFloat, PositiveFloat

from mpcnav_gym.controllers.default_options import default_options
from mpcnav_gym.controllers.mpc import MPC, MPCOptions
from mpcnav_gym.controllers.policy import Memory
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.controllers.terms.base import Term, robot_inputs
from mpcnav_gym.controllers.terms.distance import GrowingDistance
from mpcnav_gym.controllers.terms.limits import StateLimits, StayInBounds, within_limits
from mpcnav_gym.errors import InputError
from mpcnav_gym.ocp.problem import Problem
from mpcnav_gym.ocp.terms import Cost, Stage
from mpcnav_gym.robots.actuation import checked_action
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.world.observation import Observation
from mpcnav_gym.world.task import Task

__all__ = ["SafetyFilter"]

_STAGES = 16


class FilterOptions(MPCOptions):
    growth: NonNegativeFloat = 0.2
    """How much the margin grows up to the end of the horizon, in m."""
    penalty: PositiveFloat = 1e4
    """Per m of lacking clearance and stage. Changing the action by 1 costs 1."""
    backup_weight: PositiveFloat = 1e-3
    """The weight on later actions and on the final speed, which makes the backup plan unique."""
    threshold: NonNegativeFloat = 0.02
    """An action passes untouched if no entry would change by more than this."""


class ActionDeviationCost(Term):
    """‖u₀ − desired‖², and a small cost that leads the rest of the plan toward rest."""

    def __init__(self, robot: Robot, backup_weight: float) -> None:
        self.robot, self.backup_weight = robot, backup_weight
        self.neutral = robot.to_action(robot.neutral_input)

    def build(self, stage: Stage) -> Iterator[Cost]:
        target = stage.parameter("desired_action", len(self.neutral))
        yield Cost(stage.action - target, self.backup_weight, name="closeness")
        velocity = self.robot.velocity(stage.state, robot_inputs(self.robot, stage.action))
        yield Cost(velocity, terminal=self.backup_weight)

    def update(self, problem: Problem, situation: Situation) -> None:
        problem.weights["closeness"][0] = 1.0
        problem.parameters["desired_action"][1:] = self.neutral
        desired = within_limits(self.robot, situation.memory["desired"])
        problem.parameters["desired_action"][0] = desired


class SafetyFilter(MPC[FilterOptions]):
    """Changes an action as little as it can, so that some plan after it stays clear.

    The plan keeps the margin from the nearest obstacles, and the robot's limits, the floor and
    the bounds. Obstacles may not move as predicted, so this lowers the risk and proves nothing.
    """

    options_type = FilterOptions
    tunings: ClassVar[dict[str, dict[str, Any]]] = {
        "*": {"horizon": _STAGES, "duration": 2.0, "margin": 0.05},
        "crazyflie": {"duration": 1.0},
    }
    hand_tuned = ("diff-drive", "compact", "omnidirectional", "unicycle")
    revision = 2
    seeks_goal = False

    @classmethod
    def derived_defaults(cls, task: Task) -> dict[str, Any]:
        if task.robot.dimension != 2:
            return {}
        shared = default_options(task)
        return {
            "horizon": min(shared["horizon"], _STAGES),
            "duration": shared["duration"],
            "obstacles": shared["obstacles"],
            "margin": max(2 * shared["margin"], 0.05),
        }

    def __init__(self, task: Task, **options: Any) -> None:
        if task.map is not None:
            raise InputError("the safety filter cannot use a map, and would not see its walls")
        tuned = self.tuned_options(task, **options)
        if tuned.duration and tuned.horizon * task.dt > tuned.duration:
            options = {"duration": None} | options  # No stage is shorter than a time step.
        super().__init__(task, **options)
        self._desired: list[Array] = []

    def terms(self) -> list[Term]:
        task, chosen = self.task, self.options
        return [
            ActionDeviationCost(task.robot, chosen.backup_weight),
            GrowingDistance(
                task.robot, chosen.obstacles, chosen.margin, chosen.penalty, chosen.growth
            ),
            StateLimits(task, chosen.penalty),
            StayInBounds(task, chosen.margin + 0.05, chosen.penalty),
        ]

    def filter(
        self, observation: Mapping[str, Any], action: ArrayLike, episode_start: Any = None
    ) -> Array:
        """Return the action to apply in place of `action`; both may be batches, as in `predict`."""
        inputs = len(self.task.robot.input_names)
        times = np.shape(observation.get("time", 0)) if isinstance(observation, Mapping) else ()
        self._desired = list(checked_action(action, (*times[:-1], inputs)).reshape(-1, inputs))
        try:
            return self.predict(observation, episode_start=episode_start)[0]
        finally:
            self._desired = []

    def act(self, observation: Observation, memory: Memory) -> Array:
        if not self._desired:
            raise InputError(
                "a safety filter has no objective of its own: call filter(obs, action)"
            )
        robot, desired = self.task.robot, self._desired.pop(0)
        # The robot's own limiter acts at top speed anyway, so that is not counted as a correction.
        state = self.compensate_delay(observation).tolist()
        inputs = robot.govern(state, robot.to_input(desired).tolist(), self.task.dt)
        memory["desired"] = robot.to_action(np.array(inputs))
        action = super().act(observation, memory)
        passes = np.abs(action - memory["desired"]).max() <= self.options.threshold
        return desired if passes else action
