"""The diff-drive among static and moving discs, after Tarantos et al. (2024), §6.2."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Literal

from pydantic import Field, PositiveFloat

from mpcnav_gym.envs.ground import GroundScenario
from mpcnav_gym.envs.layouts.scatter import Scatter, scattered
from mpcnav_gym.envs.scenario import Episode, Streams, check_box
from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.algebra import Scalar, cos, sin
from mpcnav_gym.robots.diff_drive import DiffDrive, EllipticDrive
from mpcnav_gym.world.movers.obstacle_spec import Numbers
from mpcnav_gym.world.task import Task

__all__ = ["OpenField"]

STATIC_RADII = (0.3, 0.7)
MOVING_RADIUS = 0.3
GOAL_MARGIN, STATIC_MARGIN, MOVING_MARGIN = 1.0, 1.5, 3.0
"""The least distance in m to a disc's edge: from the goal, and from the start by kind of disc."""
_LARGE_ROBOT = 0.8
"""If a footprint reaches farther than this from its position, in m, those grow by the excess."""


class OpenField(GroundScenario):
    """The paper's robot, start and goal, with no walls."""

    dt: float = Field(default=0.031, ge=1e-3, le=1.0)
    time_limit: float = Field(default=60.0, gt=0.0, le=1e6)
    start: Numbers = (2.0, 2.0, math.pi / 3)
    goal: Numbers = (16.0, 15.0)
    bounds: Numbers | None = (-6.0, -6.0, 24.0, 24.0)
    region: Numbers = (2.0, 2.0, 16.0, 16.0)
    """xmin, ymin, xmax and ymax of the obstacles' centres at the start, in m."""
    v_max: float = Field(default=1.2, gt=0.0, le=10.0)
    """The robot's speed limit, in m/s. With `robot`, that robot's own unless given."""
    footprint: Literal["box", "ellipse"] = "box"
    """The heavy robot's outline, 0.6 by 0.3 m either way."""

    def make_task(self) -> Task:
        check_box("region", self.region, 2)
        points = [self.start[:2], self.goal[:2]]
        if self.obstacles is None:
            points += self.corners(self.region)
        else:
            points += [spec.position for spec in self.obstacles]
        if self.chosen_robot and self.footprint != "box":
            raise InputError("footprint= shapes the heavy robot; another has its own, in its file")
        heavy = (DiffDrive if self.footprint == "box" else EllipticDrive)(v_max=self.v_max)
        return self.task_for(self.chosen_robot or heavy, area=self.area_around(points, 2.0))

    def free_margin(self, usual: float) -> float:
        """Return the free distance around the start or goal in m: more for a large robot."""
        if (robot := self.chosen_robot) is None:
            return usual
        offset = math.hypot(*robot.center(robot.state_at_rest((0.0, 0.0), 0.0)))
        return usual + max(offset + robot.footprint.radius - _LARGE_ROBOT, 0.0)


class ScatteredField(OpenField):
    """An open field whose discs are sampled from a list of `Scatter`s."""

    @abstractmethod
    def scatters(self) -> list[Scatter]: ...

    def draw(self, streams: Streams) -> Episode:
        movers = scattered(streams.layout, self.region, self.scatters())
        return Episode(self.start, self.goal, self.drift(movers, streams))

    def layout_scatters(self) -> list[Scatter] | None:
        hooks = ("begin", "draw", "drift")
        changed = any(getattr(type(self), key) is not getattr(ScatteredField, key) for key in hooks)
        return None if changed or self.obstacles is not None else self.scatters()


def moving_disc(speed: float) -> Callable[[Scalar], tuple[float, tuple[Scalar, Scalar]]]:
    """Return the `Scatter.traits` of moving discs, whose random parameter is their heading."""
    return lambda heading: (MOVING_RADIUS, (speed * cos(heading), speed * sin(heading)))


class DynamicObstacles(ScatteredField):
    """10 static discs, and 10 that move at half the robot's top speed and turn toward it."""

    static_obstacles: int = Field(default=10, ge=0, le=5000)
    """How many discs stand still."""
    moving_obstacles: int = Field(default=10, ge=0, le=5000)
    """How many discs move."""
    obstacle_speed: float | None = Field(default=None, gt=0.0, le=100.0)
    """The moving discs' speed, in m/s. None is half of `v_max`."""
    turn_distance: PositiveFloat = 2.45
    """The distance after which a moving disc turns by 60°, in m."""

    def check(self) -> None:
        super().check()
        if self.turn_distance < self._speed * self.dt:
            raise InputError(
                f"turn_distance={self.turn_distance:g} m is less than one step's travel"
            )

    def scatters(self) -> list[Scatter]:
        start, goal = self.start[:2], (self.goal[:2], self.free_margin(GOAL_MARGIN))
        static = Scatter(
            groups=self.static_obstacles,
            span=STATIC_RADII,
            traits=lambda radius: (radius, (0.0, 0.0)),
            keep_out=[goal, (start, self.free_margin(STATIC_MARGIN))],
        )
        moving = Scatter(
            groups=self.moving_obstacles,
            span=(-math.pi, math.pi),
            traits=moving_disc(self._speed),
            keep_out=[goal, (start, self.free_margin(MOVING_MARGIN))],
            turn_period=self.turn_distance / self._speed,
        )
        return [static, moving]

    @property
    def _speed(self) -> float:
        return self.obstacle_speed or self.v_max / 2


class StaticObstacles(DynamicObstacles):
    """The 10 static discs of the dynamic scenario, without the moving ones."""

    moving_obstacles: int = Field(default=0, ge=0, le=5000)


class Cluttered(DynamicObstacles):
    """10 static discs, and 15 that move at 0.4 m/s and turn toward the robot."""

    moving_obstacles: int = Field(default=15, ge=0, le=5000)
    obstacle_speed: float | None = Field(default=0.4, gt=0.0, le=100.0)


class Dense(DynamicObstacles):
    """The dynamic scenario with 40 moving discs, among which a long plan has many local minima."""

    moving_obstacles: int = Field(default=40, ge=0, le=5000)
