"""The constraint that keeps the robot within the task's bounds."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mpcnav_gym.controllers.terms.base import Term
from mpcnav_gym.ocp.terms import Constraint, Stage
from mpcnav_gym.world.task import Task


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
