"""From successive scans to a map of what stands, and tracks of what moves."""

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

_LEAST_NOISE = 0.003
"""Even a perfect scan is taken to have this much, in m."""
_BEYOND = 0.7
"""The distances reach this far beyond the robot's radius: as far as routes feel walls, in m."""
_AHEAD = 2.0
"""The map is kept up to date at every scan for this much more than a stop takes, in m."""


class Sweep(NamedTuple):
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
    """One episode's knowledge of the world. docs/lidar.md describes the method.

    Args:
        task: It has a `lidar`.
        center: (2,) where the robot starts, in m.

    Attributes:
        map: What stands still.
        time: Of the last scan, in s.
    """

    def __init__(self, task: Task, center: list[float]) -> None:
        if task.lidar is None:
            raise InputError("the task has no lidar; make the env with sensing='lidar'")
        radius, _, stop = scales(task.robot)
        self._lidar, self._count = task.lidar, 0
        self._noise = max(task.lidar.noise, _LEAST_NOISE)
        self._sizes = radius, radius + stop + _AHEAD
        self.map = BuiltMap(center, radius + _BEYOND)
        self.time, self._view = -math.inf, (0.0, 0.0)

    @property
    def movers(self) -> Obstacles:
        """What moves, as discs at `time`. Those that have lately gone out of sight are included."""
        rows = self.map._movers[: self._count].copy()
        movers = Obstacles.spheres(rows[:, 1:3], rows[:, 3:5], rows[:, 5])
        movers.ids = rows[:, 0].astype(int)
        return movers

    def update(self, sweep: Sweep) -> None:
        """Take in a scan. One with the last one's time is left out.

        Raises:
            InputError: Its time is before the last one's.
        """
        if sweep.time < self.time:
            raise InputError(f"the scan's time ran backward, from {self.time!r} to {sweep.time!r}")
        if sweep.time == self.time:
            return
        lidar, built = self._lidar, self.map
        origin = lidar.origin(sweep.center, sweep.heading)
        rays = sweep.heading + sweep.first_angle, sweep.increment, lidar.range, self._noise
        reading = np.array([sweep.time, *origin, *rays, *sweep.center, *self._sizes])
        ranges = checked_ranges(lidar, sweep.ranges).tobytes()
        self._count = built._calls.take_scan(built._address, reading.tobytes(), ranges, lidar.rays)
        self.time = sweep.time
        self._view = sweep.first_angle, sweep.increment * (lidar.rays - 0.5)

    def _faces(self, bearing: float) -> bool:
        """Tell whether the last scan had rays this many rad from the robot's heading."""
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
