"""From a scan as ROS gives it to the entries of an observation."""

import math
from typing import Any, NamedTuple

import numpy as np

from mpcnav_gym.controllers.perception.front_end import checked_ranges
from mpcnav_gym.errors import InputError
from mpcnav_gym.policies.readings import numbers
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.task import Task

_FIELDS = ("ranges", "angle_min", "angle_increment")
_MAX_LEAD = 0.5
"""A scan whose time is further ahead of its step than this is on another clock, in s."""


class Scan(NamedTuple):
    """`ranges` go anticlockwise, and read the lidar's range where there was no return.

    Attributes:
        place: The footprint's centre, the heading, the first angle and the increment.
        message: What the user gave, if it was one object.
    """

    ranges: Array
    time: float
    place: list[float]
    message: Any

    def entries(self, began: float) -> dict[str, Array]:
        """Return the observation's entries, for an episode that began at this time, in s."""
        taken = np.array([self.time - began, *self.place])
        return {"lidar": self.ranges.copy(), "lidar_taken": taken}


def read_scan(
    task: Task, scan: Any, state: Array, time: float, now: float, last: Scan | None
) -> Scan:
    """Return a scan that was taken in a state at `time`; or `last`, if it is that one again."""
    if task.lidar is None:
        raise InputError("to take a scan, build the navigator with lidar=")
    message = scan if all(hasattr(scan, name) for name in _FIELDS) else None
    parts = scan if message is None else [getattr(scan, name) for name in _FIELDS]
    if not isinstance(parts, tuple | list) or len(parts) != 3:
        fields = ", ".join(_FIELDS)
        raise InputError(f"a scan is (ranges, first angle, increment), or has {fields} as in ROS")
    ranges, reach = checked_ranges(task.lidar, parts[0]), task.lidar.range
    ranges = np.where((ranges > 0) & (ranges < reach), ranges, reach)
    first, increment = _angles(parts[1:], len(ranges))
    if increment < 0:
        ranges, first, increment = ranges[::-1], first + increment * (len(ranges) - 1), -increment
    if last and message is not None and message is last.message and (ranges == last.ranges).all():
        return last
    if last and time < last.time:
        raise InputError(f"the scan's time ran backward by {last.time - time:.3g} s, to {time!r}")
    if time > now + _MAX_LEAD:
        raise InputError(f"scan_time is {time - now:.3g} s after time; use one clock for both")
    pose = [*task.robot.center(state.tolist()), task.robot.heading(state.tolist())]
    return Scan(ranges, time, [*pose, first, increment], message)


def _angles(given: Any, rays: int) -> tuple[float, float]:
    angles = numbers("the scan's first angle and increment", given)
    if angles.shape != (2,):
        raise InputError("the scan's first angle and increment must be one number each")
    first, increment = angles.tolist()
    if abs(increment) <= 1e-6:
        raise InputError(f"the scan's increment is {increment:g}, so its rays all point one way")
    if abs(increment) * max(rays - 2, 1) > 1.01 * math.tau:
        raise InputError(
            f"the scan's {rays} rays, {increment:g} apart, span over a turn; give angles in rad"
        )
    return first, increment
