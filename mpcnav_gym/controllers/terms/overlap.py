"""The collision constraint between ellipses or ellipsoids."""

import math
from collections.abc import Iterator

import casadi as ca
import numpy as np

from mpcnav_gym.controllers.estimation.turning import forecast_axes
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.controllers.terms.base import FAR, Term
from mpcnav_gym.ocp.problem import Problem
from mpcnav_gym.ocp.terms import Constraint, Stage, column
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.world.geometry.overlap import planar_frame, separation

__all__ = ["AvoidOverlap"]


class AvoidOverlap(Term):
    """Eq. 8 of Rosenfelder et al.: the robot's ellipse overlaps none of `situation.nearby`.

    The row is (s − 1)(b + b′), for the `separation` s and the two shortest semi-axes. It has the
    sign of −κ*, and where positive it is a lower bound on the distance in m.

    Args:
        count: The number of obstacle slots.
        margin: Added to each of the robot's semi-axes, in m.
        penalty: Per m of violation and stage.
        delay: From an observation to stage 0, in s. Obstacles go on turning meanwhile.
    """

    def __init__(
        self, robot: Robot, count: int, margin: float, penalty: float, delay: float = 0.0
    ) -> None:
        self.robot, self.count, self.penalty, self.delay = robot, count, penalty, delay
        # The smallest ellipse around a box has semi-axes of √d times its half extents.
        stretch = math.sqrt(robot.dimension) if robot.footprint.kind == "box" else 1.0
        self.semi_axes = [stretch * extent + margin for extent in robot.footprint.half_extents]

    def build(self, stage: Stage) -> Iterator[Constraint]:
        size = self.robot.dimension
        own_axes = ca.vertsplit(stage.parameter("own_semi_axes", size))
        centers = stage.parameter("ellipse_centers", self.count, size)
        frames = stage.parameter("ellipse_frames", self.count * size, size)
        scales = stage.parameter("ellipse_scales", self.count)
        is_round = min(self.semi_axes) == max(self.semi_axes)
        own = planar_frame(own_axes, 0.0 if is_round else self.robot.heading(stage.state))
        center, gaps = column(self.robot.center(stage.state)), []
        for slot in range(self.count):
            other = [frames[size * slot + axis, :] for axis in range(size)]
            gaps.append((separation(center - centers[slot, :].T, own, other) - 1) * scales[slot])
        yield Constraint(gaps, lower=0.0, penalty=self.penalty, name="obstacles")

    def update(self, problem: Problem, situation: Situation) -> None:
        nearby, values, size = situation.nearby, problem.parameters, self.robot.dimension
        seen, used = nearby.obstacles, len(nearby)
        values["own_semi_axes"][:] = self.semi_axes
        if used:
            now, times = situation.observation.time, situation.times + self.delay
            axes = forecast_axes(seen, now, times, situation.memory)
            frames = axes.swapaxes(-1, -2) * seen.semi_axes[:, :, None]
            values["ellipse_centers"][:, :used] = nearby.positions
            values["ellipse_frames"][:, : used * size] = frames.reshape(-1, used * size, size)
            values["ellipse_scales"][:, :used] = seen.semi_axes.min(axis=1) + min(self.semi_axes)
        if spare := self.count - used:
            values["ellipse_centers"][:, used:] = situation.state[:size] + FAR
            values["ellipse_frames"][:, used * size :] = np.tile(np.eye(size), (spare, 1))
            values["ellipse_scales"][:, used:] = 1.0
