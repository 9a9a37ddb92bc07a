"""Builds a map of static obstacles, and tracks of dynamic ones, from successive lidar scans."""

import math
from typing import Any, NamedTuple

import numpy as np

from mpcnav_gym.controllers.perception.built_map import BuiltMap
from mpcnav_gym.controllers.scales import scales
from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.lidar import Lidar
from mpcnav_gym.world.obstacles import Obstacles
from mpcnav_gym.world.task import Task

__all__ = ["FrontEnd"]

_MIN_NOISE = 0.003
"""The range noise assumed even of a perfect scan, in m."""
_FIELD_RANGE = 0.7
"""The distance field extends this far beyond the robot's radius, as global paths need, in m."""
_UPDATE_RANGE = 2.0
"""Within the stopping distance plus this, the map is updated at every scan, in m."""


class Scan(NamedTuple):
    """A scan, with when and where it was taken.

    Attributes:
        ranges: (rays,) as `checked_ranges` returns them, in m.
        time: In s.
        center: (2,) of the robot's footprint, in m.
        heading: The robot's, in rad.
        first_angle, increment: Of the rays from that heading, anticlockwise, in rad.
    """

    ranges: Array
    time: float
    center: list[float]
    heading: float
    first_angle: float
    increment: float


class FrontEnd:
    """The lidar perception pipeline of one episode. docs/lidar.md describes the method.

    Args:
        task: It has a `lidar`.
        center: (2,) where the robot starts, in m.

    Attributes:
        map: The static obstacles.
        time: Of the last scan, in s.
    """

    def __init__(self, task: Task, center: list[float]) -> None:
        if task.lidar is None:
            raise InputError("the task has no lidar; make the env with sensing='lidar'")
        radius, _, stop = scales(task.robot)
        self._lidar, self._count = task.lidar, 0
        self._noise = max(task.lidar.noise, _MIN_NOISE)
        self._sizes = radius, radius + stop + _UPDATE_RANGE
        self.map = BuiltMap(center, radius + _FIELD_RANGE)
        self.time, self._view = -math.inf, (0.0, 0.0)

    @property
    def movers(self) -> Obstacles:
        """The dynamic obstacles as discs at `time`, including those that recently left the view."""
        rows = self.map.tracks[: self._count].copy()
        movers = Obstacles.spheres(rows[:, 1:3], rows[:, 3:5], rows[:, 5])
        movers.ids = rows[:, 0].astype(int)
        return movers

    def update(self, scan: Scan) -> None:
        """Process a scan. One with the same time as the last is skipped.

        Raises:
            InputError: Its time is before the last one's.
        """
        if scan.time < self.time:
            raise InputError(f"the scan's time ran backward, from {self.time!r} to {scan.time!r}")
        if scan.time == self.time:
            return
        lidar, built = self._lidar, self.map
        origin = lidar.origin(scan.center, scan.heading)
        rays = scan.heading + scan.first_angle, scan.increment, lidar.range, self._noise
        header = np.array([scan.time, *origin, *rays, *scan.center, *self._sizes])
        ranges = checked_ranges(lidar, scan.ranges).tobytes()
        self._count = built.library.take_scan(built.address, header.tobytes(), ranges, lidar.rays)
        self.time = scan.time
        self._view = scan.first_angle, scan.increment * (lidar.rays - 0.5)

    def covers(self, bearing: float) -> bool:
        """Tell whether the last scan covered this bearing, in rad from the robot's heading."""
        return (bearing - self._view[0]) % math.tau <= self._view[1]


def checked_ranges(lidar: Lidar, ranges: Any) -> Array:
    """Return a scan as an array (rays,) of floats. NaN and infinities stay: they are no return.

    Raises:
        InputError: It is not one number for each ray, or one is negative.
    """
    try:
        array = np.asarray(ranges, dtype=float)
    except (TypeError, ValueError):
        raise InputError("the scan is not an array of numbers") from None
    if array.shape != (lidar.rays,):
        found = f"{len(array)} ranges" if array.ndim == 1 else f"the shape {array.shape}"
        raise InputError(f"the scan has {found}, but the lidar has {lidar.rays} rays")
    if not array.min() >= 0 and (negative := (array < 0) & (array > -np.inf)).any():
        ray = int(negative.argmax())
        raise InputError(f"the scan has a negative range: {array[ray]:g} m at ray {ray}")
    return array
