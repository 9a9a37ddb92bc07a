"""The fixed description of a navigation task: all a controller knows besides its observations."""

from collections.abc import Sequence
from operator import le
from typing import Self

from pydantic import Field, PositiveFloat, SerializeAsAny, field_serializer, model_validator

from mpcnav_gym.options import Options
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.world.lidar import Lidar
from mpcnav_gym.world.mapping.maps import Map

MAX_OBSTACLE_SLOTS = 1024


class Task(Options):
    """What stays the same in every episode of an env. It is `env.unwrapped.task`.

    Build one yourself to drive a controller with no simulator.
    """

    robot: SerializeAsAny[Robot]
    """The nominal model. A simulated robot may differ from it."""
    dt: PositiveFloat
    """The control time step, in s."""
    goal_tolerance: PositiveFloat = 0.2
    """How near the footprint's centre must come to the goal, in m."""
    heading_tolerance: PositiveFloat | None = None
    """If set, the goal has a heading after its position, to be met this closely, in rad."""
    bounds: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    """The lowest and the highest corner of the box that the centre must stay in, in m."""
    hold: bool = False
    """If true, the robot must be at the goal when the time is up. Arriving earlier ends nothing."""
    area: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    """The corners of the part of the world that pictures show, in m. By default, the bounds."""
    floor: float | None = None
    """The height of a floor that the robot must not touch, in m."""
    map: Map | None = None
    """The walls, if there are any."""
    max_obstacles: int = Field(default=16, ge=1, le=MAX_OBSTACLE_SLOTS)
    """The number of obstacle slots in an observation."""
    sensor_range: PositiveFloat | None = None
    """The range within which an obstacle appears in those slots, in m. None is unlimited."""
    lidar: Lidar | None = None
    """If set, an observation's `lidar` entry is the only information on walls and obstacles."""

    @property
    def has_walls(self) -> bool:
        """Whether a controller may have walls to avoid: those of `map`, or those that it scans."""
        return self.map is not None or self.lidar is not None

    @property
    def goal_size(self) -> int:
        """The length of an observation's `goal`."""
        return self.robot.dimension + (self.heading_tolerance is not None)

    def contains(self, position: Sequence[float]) -> bool:
        """Tell whether a position lies within the bounds."""
        if self.bounds is None:
            return True
        lower, upper = self.bounds
        return all(map(le, lower, position)) and all(map(le, position, upper))

    @model_validator(mode="after")
    def _check_lidar(self) -> Self:
        if self.lidar is not None and self.robot.dimension != 2:
            raise ValueError("only a ground robot can navigate by lidar, whose scan is flat")
        if self.lidar is not None and self.map is not None:
            raise ValueError("a task has a map or navigates by lidar; it cannot do both")
        return self

    @field_serializer("map")
    def _serialize_map(self, walls: Map | None) -> str | None:
        return None if walls is None else walls.digest
