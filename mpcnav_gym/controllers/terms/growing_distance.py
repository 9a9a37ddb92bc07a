"""The spherical obstacle of Lindqvist et al. (2020), eq. 3."""

from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.controllers.terms.distance import KeepDistance
from mpcnav_gym.ocp.problem import Problem
from mpcnav_gym.robots.base import Robot


class GrowingDistance(KeepDistance):
    """The distance to keep grows with time, since a later prediction is a worse one.

    Args:
        growth: The safety radius r_s at the end of the horizon, in m. It is zero at the start.
        keep_out: If set, r_obs for every obstacle that doesn't need more, centre to centre, in m.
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
