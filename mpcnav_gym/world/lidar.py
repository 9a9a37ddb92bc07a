"""A planar laser scanner: its mount on the robot, and the directions of its rays."""

import math
from collections.abc import Sequence

import numpy as np
from pydantic import Field, PositiveFloat

from mpcnav_gym.options import Options
from mpcnav_gym.robots.algebra import Array

MAX_RAYS = 4096
WIDEST_VIEW = 6.2832
"""The largest field of view: a full turn in rad, rounded up as users type it."""
_FULL_VIEW = 6.28


class Lidar(Options):
    """A scanner whose rays are horizontal, evenly spaced and numbered anticlockwise.

    With a full field of view, the first ray points straight ahead. Otherwise the first and the last
    lie on the edges of the field of view, which is centred straight ahead.
    """

    rays: int = Field(default=720, ge=1, le=MAX_RAYS)
    range: PositiveFloat = 10.0
    """The maximum range, in m. A ray that reads this or more had no return."""
    fov: float = Field(default=math.tau, gt=0.0, le=WIDEST_VIEW)
    """The field of view, in rad."""
    noise: float = Field(default=0.0, ge=0.0, le=1.0)
    """The standard deviation of a range, in m."""
    mount: tuple[float, float] = (0.0, 0.0)
    """How far ahead and to the left of the footprint's centre it sits, in m."""

    @property
    def first_angle(self) -> float:
        """The angle from straight ahead to the first ray, in rad."""
        return 0.0 if self.fov >= _FULL_VIEW or self.rays == 1 else -self.fov / 2

    @property
    def increment(self) -> float:
        """The angle between successive rays, in rad."""
        return math.tau / self.rays if self.fov >= _FULL_VIEW else self.fov / max(self.rays - 1, 1)

    def angles(self, heading: float = 0.0) -> Array:
        """Return the rays' directions (rays,) for a robot with this heading, in rad."""
        return heading + self.first_angle + self.increment * np.arange(self.rays)

    def points(self, ranges: Array, center: Sequence[float], heading: float) -> Array:
        """Return where a scan's returns (n, 2) lie, for a robot with this centre and heading."""
        hit = (ranges > 0) & (ranges < self.range)
        angles, (x, y, *_) = self.angles(heading)[hit], self.origin(center, heading)
        return np.column_stack([x + ranges[hit] * np.cos(angles), y + ranges[hit] * np.sin(angles)])

    def origin(self, center: Sequence[float], heading: float) -> list[float]:
        """Return where the rays start, from the footprint's centre (d,) in m and its heading."""
        (ahead, left), c, s = self.mount, math.cos(heading), math.sin(heading)
        return [center[0] + c * ahead - s * left, center[1] + s * ahead + c * left, *center[2:]]
