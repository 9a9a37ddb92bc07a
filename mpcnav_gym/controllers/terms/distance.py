"""The distance-based collision constraint."""

from collections.abc import Iterator
from typing import Any

from mpcnav_gym.controllers.terms.base import ObstacleTerm, smooth_norm
from mpcnav_gym.ocp.terms import Constraint, Stage, column
from mpcnav_gym.robots.base import Robot

__all__ = ["KeepDistance"]


class KeepDistance(ObstacleTerm):
    """‖y − o‖ ≥ ρ_a: the bounding circles stay a margin apart, at `penalty` per m and stage."""

    def __init__(
        self, robot: Robot, count: int, margin: Any, penalty: float, *rest: float, **named: float
    ) -> None:
        super().__init__(robot, count, margin, *rest, **named)
        self.penalty = penalty

    def build(self, stage: Stage) -> Iterator[Constraint]:
        center = column(self.robot.center(stage.state))
        gaps = [smooth_norm(one.position - center) - one.reach for one in self.obstacles(stage)]
        yield Constraint(gaps, lower=0.0, penalty=self.penalty, name="obstacles")
