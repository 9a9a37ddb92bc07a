"""Parking past ellipses, after Rosenfelder et al., §4, and a flight among ellipsoids."""

import math
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from mpcnav_gym.envs.ground import GroundScenario, scaled_time_limit
from mpcnav_gym.envs.layouts.ellipse_layouts import EllipseLayout
from mpcnav_gym.envs.scenario import Episode, Streams
from mpcnav_gym.envs.scenarios.flight import Flight
from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.robots.diff_drive import EllipticDrive
from mpcnav_gym.robots.kinematic import Omnidirectional, Unicycle
from mpcnav_gym.world.movers.motion import Mover
from mpcnav_gym.world.movers.obstacle_spec import Numbers
from mpcnav_gym.world.task import Task

# Lengths on the ground are multiples of the robot's longer semi-axis.
START_BOX = ((-11.5, -1.0), (-10.5, 1.0))
"""The box of random starts, relative to the goal."""
START_TURN = 0.5
"""The largest angle between a random start's heading and the x axis, in rad."""
LONGEST = (0.8, 1.6)
"""The range of an obstacle's longer semi-axis."""
END_MARGIN = 1.3
"""The least distance from the start and the goal to any obstacle's bounding circle."""
SURROUNDINGS, CORRIDOR = 6.0, 3.5
"""The distance from the start and the goal to the bounds, and that along y with `narrow`."""
GAP_SHARES = (0.25, 0.75)
"""The range of a random gap, where 0 is the robot's width and 1 its length."""
HEAVY_DEFAULTS: dict[str, Any] = {
    "dt": 0.031,
    "v_max": 1.2,
    "time_limit": 30.0,
    "goal_tolerance": 0.1,
    "heading_tolerance": None,
}
"""The defaults of every robot but the paper's. Only `heavy` uses `v_max` and `time_limit`."""


class Parking(GroundScenario):
    """Reach a pose past rotated ellipses that block the direct line."""

    ellipses: ClassVar[int]
    paper_robot: ClassVar[type[Robot]]
    own_robots = ("kinematic", "heavy")

    robot: Any = "kinematic"
    """The paper's robot, or any of other ids. With those the goal is a position, within 0.1 m."""
    dt: float = Field(default=0.2, ge=1e-3, le=1.0)
    time_limit: float = Field(default=60.0, gt=0.0, le=1e6)
    goal: Numbers = (0.0, 0.0, 0.0)
    goal_tolerance: PositiveFloat = 0.03
    heading_tolerance: PositiveFloat | None = 0.1
    """In rad. With None the goal is a position only."""
    v_max: float = Field(default=0.2, gt=0.0, le=10.0)
    """The robot's speed limit, in m/s."""
    narrow: bool = False
    """If true, two ellipses block the corridor but for a gap, which the robot fits lengthwise."""
    gap: PositiveFloat | None = None
    """The width of that gap, in m. None leaves it to the seed."""
    obstacle_speed: float = Field(default=0.0, ge=0.0, le=100.0)
    """The speed at which the ellipses cross the direct line to meet the robot there, in m/s."""
    obstacle_spin: float = Field(default=0.0, ge=0.0, le=100.0)
    """The rate at which they rotate, each in a random direction, in rad/s."""

    def make_task(self) -> Task:
        model = EllipticDrive if self.robot == "heavy" else self.paper_robot
        robot = self.chosen_robot or model(v_max=self.v_max)
        unit, goal = robot.footprint.radius, np.array(self.goal[:2])
        starts = goal + unit * np.array(START_BOX) if self.start is None else [self.start[:2]]
        points = [goal, *starts, *(spec.position for spec in self.obstacles or ())]
        margin = unit * np.array([SURROUNDINGS, CORRIDOR if self.narrow else SURROUNDINGS])
        bounds = self.corners(self.bounds) or self.area_around(points, margin)
        area = self.area_around(bounds, unit)
        return self.task_for(
            robot, heading_tolerance=self.heading_tolerance, bounds=bounds, area=area
        )

    def check(self) -> None:
        super().check()
        if self.gap is not None and not self.narrow:
            raise InputError("gap needs narrow=True")
        if (robot := self.chosen_robot) is not None:
            length, width = robot.footprint.half_extents
            if self.narrow and self.gap is None and length <= width:
                raise InputError("narrow=True needs gap= for a robot that is no longer than wide")
            if self.heading_tolerance is not None and not robot.agility.turn_rate:
                raise InputError("this robot cannot turn to a heading; leave heading_tolerance out")
        if self.narrow and self.start is not None:
            along, across = np.abs(np.subtract(self.goal[:2], self.start[:2]))
            if along <= across:
                raise InputError("narrow=True needs the goal to lie mostly along x from the start")
        moving = self.obstacle_speed or self.obstacle_spin
        if self.narrow and moving:
            raise InputError("narrow=True keeps a gap fixed, so its ellipses cannot move or spin")
        if self.obstacles is not None and (self.narrow or moving):
            raise InputError(
                "narrow, obstacle_speed and obstacle_spin shape the drawn ellipses, "
                "but obstacles replaces those"
            )

    def draw(self, streams: Streams) -> Episode:
        rng, unit, goal = streams.layout, self.task.robot.footprint.radius, np.array(self.goal[:2])
        drawn = [*goal + unit * rng.uniform(*START_BOX), START_TURN * rng.uniform(-1, 1)]
        start, movers = self.start or drawn, []
        if self.obstacles is None:
            center = np.array(self.task.robot.center(self.state_at_rest(start)))
            sizes = (unit * LONGEST[0], unit * LONGEST[1])
            layout = EllipseLayout(rng, center, goal, unit * END_MARGIN, sizes)
            sample = self._gate_layout if self.narrow else self._blocking_layout
            movers = layout.add(lambda: sample(layout))
        return Episode(start, self.goal, self.drift(movers, streams))

    @model_validator(mode="before")
    @classmethod
    def _dependent_defaults(cls, given: dict[str, Any]) -> dict[str, Any]:
        robot = given.get("robot")
        usual = {} if robot in (None, "kinematic") else dict(HEAVY_DEFAULTS)
        if usual and robot != "heavy":
            del usual["v_max"], usual["time_limit"]
        is_position = (usual | given).get("heading_tolerance", 1) is None
        return usual | ({"goal": (0.0, 0.0)} if is_position else {}) | given

    def defaults_with(self, robot: Robot) -> dict[str, Any]:
        # The distance to the goal is proportional to the robot's size.
        size, speed = EllipticDrive().footprint.radius, EllipticDrive().v_max
        seconds = HEAVY_DEFAULTS["time_limit"] * max(robot.footprint.radius / size, 1.0)
        return {"time_limit": scaled_time_limit(robot, seconds, speed)}

    def _blocking_layout(self, layout: EllipseLayout) -> list[Mover]:
        rng, movers = layout.rng, layout.blockers(self.ellipses)
        bearing = math.atan2(*(layout.goal - layout.start)[::-1])
        for mover in movers:
            course = bearing + rng.choice([-1, 1]) * math.pi / 2 + rng.uniform(-0.5, 0.5)
            velocity = self.obstacle_speed * np.array([math.cos(course), math.sin(course)])
            arrival = np.linalg.norm(mover.position - layout.start) / self.v_max
            mover.position, mover.velocity = mover.position - arrival * velocity, velocity
            mover.spin = rng.choice([-1, 1]) * self.obstacle_spin
        return movers

    def _gate_layout(self, layout: EllipseLayout) -> list[Mover]:
        assert self.task.bounds is not None
        length, width = self.task.robot.footprint.half_extents
        drawn = 2 * (width + layout.rng.uniform(*GAP_SHARES) * (length - width))
        sides = self.task.bounds[0][1], self.task.bounds[1][1]
        gate = layout.gate(layout.rng.uniform(0.62, 0.7), self.gap or drawn, sides)
        return [*layout.blockers(self.ellipses - 2, 0.2, 0.25), *gate]


class OmniParking(Parking):
    """The omnidirectional robot and three ellipses."""

    ellipses = 3
    paper_robot = Omnidirectional


class DiffDriveParking(Parking):
    """A diff-drive and two ellipses."""

    ellipses = 2
    paper_robot = Unicycle


class EllipsoidFlight(Flight):
    """A flight of 8 m through a field of tilted ellipsoids, some of which block the direct line."""

    start: Numbers = (0.0, 0.0, 1.5)
    goal: Numbers = (8.0, 0.0, 1.5)
    blocking_obstacles: int = Field(default=3, ge=0, le=100)
    """How many ellipsoids lie across the direct line."""
    scattered_obstacles: int = Field(default=9, ge=0, le=1000)
    """How many more lie around it."""
    scatter: PositiveFloat = 1.5
    """How far from the direct line those may lie along each axis, in m."""

    def draw(self, streams: Streams) -> Episode:
        rng, start, goal = streams.layout, np.array(self.start[:3]), np.array(self.goal)
        layout, movers = EllipseLayout(rng, start, goal, 0.6, (0.5, 1.0)), []

        def scattered() -> list[Mover]:
            aside = rng.uniform(-self.scatter, self.scatter, 3)
            return [layout.around(start + rng.random() * (goal - start) + aside)]

        if self.obstacles is None:
            movers = layout.add(lambda: layout.blockers(self.blocking_obstacles))
            for _ in range(self.scattered_obstacles):
                movers = layout.add(scattered)
        return Episode(self.start, self.goal, self.drift(movers, streams))
