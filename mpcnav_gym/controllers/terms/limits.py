"""Constraints that follow from the task alone."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mpcnav_gym.controllers.terms.base import Term, robot_inputs
from mpcnav_gym.ocp.terms import Constraint, Stage
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.world.task import Task

__all__ = ["StateLimits"]

_INSIDE = 0.995
"""The fraction of a combined limit that plans may use. Beyond it, inputs saturate."""
_TARGET = 0.99
"""The fraction of a combined limit at which an action is safely within `_INSIDE`."""


@dataclass(frozen=True)
class StateLimits(Term):
    """The robot's own limits, such as its speed, and the floor if there is one.

    They are soft, since a measured state may already lie beyond them.

    Attributes:
        penalty: Per stage, for exceeding a limit by its own size or entering the floor by 1 m.
        floor_margin: The clearance to keep from the floor, in m. None leaves the floor out.
    """

    task: Task
    penalty: float
    floor_margin: float | None = 0.1

    def build(self, stage: Stage) -> Iterator[Constraint]:
        robot = self.task.robot
        for value, limit in robot.state_limits(stage.state):
            yield Constraint(value / limit, -1.0, 1.0, self.penalty, curved=True)
        inputs = robot_inputs(robot, stage.action)
        for value, limit in robot.change_limits(stage.state, inputs, stage.dt):
            yield Constraint(value / limit, -1.0, 1.0, self.penalty)
        for value, limit in robot.combined_limits(inputs):
            yield Constraint(value / limit, upper=_INSIDE, penalty=self.penalty, curved=True)
        if self.task.floor is not None and self.floor_margin is not None:
            lowest = self.task.floor + robot.footprint.radius + self.floor_margin
            yield Constraint(robot.center(stage.state)[2], lowest, penalty=self.penalty)


@dataclass(frozen=True)
class StayInBounds(Term):
    """The footprint's centre keeps `margin` m from the bounds, at `penalty` per m and stage."""

    task: Task
    margin: float
    penalty: float

    def build(self, stage: Stage) -> Iterator[Constraint]:
        if self.task.bounds is not None:
            lower, upper = np.array(self.task.bounds)
            room = np.minimum(self.margin, (upper - lower) / 4)
            center = self.task.robot.center(stage.state)
            yield Constraint(center, lower + room, upper - room, self.penalty)


def within_limits(robot: Robot, action: Array) -> Array:
    """Return an action, scaled toward the neutral one if it is at a combined limit.

    Use it as a cost's target. A norm has no slope at rest, so one Gauss-Newton step would go
    to a target beyond the limit, and the line search would then take only half of that step.
    """
    limits = robot.combined_limits(robot.to_input(action).tolist())
    used = max((float(value / limit) for value, limit in limits), default=0.0)
    if used <= _TARGET:
        return action
    neutral = robot.to_action(robot.neutral_input)
    return neutral + (action - neutral) * _TARGET / used
