"""The distance-based collision constraints."""

from collections.abc import Iterator

from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.controllers.terms.base import Margin, ObstacleTerm, smooth_norm
from mpcnav_gym.ocp.problem import Problem
from mpcnav_gym.ocp.terms import Constraint, Stage, column
from mpcnav_gym.robots.base import Robot

__all__ = ["KeepDistance"]


class KeepDistance(ObstacleTerm):
    """‖y − o‖ ≥ ρ_a: the bounding circles stay a margin apart, at `penalty` per m and stage."""

    def __init__(self, robot: Robot, count: int, margin: Margin | float, penalty: float) -> None:
        super().__init__(robot, count, margin)
        self.penalty = penalty

    def build(self, stage: Stage) -> Iterator[Constraint]:
        center = column(self.robot.center(stage.state))
        gaps = [smooth_norm(one.position - center) - one.reach for one in self.obstacles(stage)]
        yield Constraint(gaps, lower=0.0, penalty=self.penalty, name="obstacles")


class GrowingDistance(KeepDistance):
    """The distance grows along the horizon, as predictions worsen (Lindqvist et al. 2020, eq. 3).

    Args:
        growth: The safety radius r_s at the end of the horizon, in m. It is zero at the start.
        keep_out: A lower bound on r_obs, from centre to centre, in m.
    """

    def __init__(
        self,
        robot: Robot,
        count: int,
        margin: float,
        penalty: float,
        growth: float,
        keep_out: float = 0.0,
    ) -> None:
        super().__init__(robot, count, margin, penalty)
        self.growth, self.keep_out = growth, keep_out

    def update(self, problem: Problem, situation: Situation) -> None:
        super().update(problem, situation)
        reaches, times = problem.parameters[self.reaches], situation.times
        reaches[:] = reaches[0].clip(self.keep_out) + self.growth / times[-1] * times[:, None]
