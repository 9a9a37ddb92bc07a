"""Planar ray casting in C, for envs whose lidar has hundreds of rays."""

from ctypes import c_double, c_int, c_void_p
from pathlib import Path

import numpy as np

from mpcnav_gym.native import compiler
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.lidar import Lidar
from mpcnav_gym.world.mapping.maps import Map
from mpcnav_gym.world.obstacles import Obstacles

_library = compiler.shipped_library(
    "scanner",
    [Path(__file__).with_suffix(".c")],
    {"cast": (None, [*[c_double] * 5, c_int, c_void_p, c_void_p, c_int, c_void_p, c_int])},
)


class Scanner:
    """Casts a lidar's rays at a map's walls and at ellipses.

    Attributes:
        is_compiled: If false there is no compiler, and `cast` cannot be used.
    """

    def __init__(self, lidar: Lidar, walls: Map | None) -> None:
        library = _library()
        self.is_compiled = library is not None
        if library is None:
            return
        self._cast = library.cast
        self._first, self._rays = lidar.first_angle, np.empty((3, lidar.rays))
        self._walls = _wall_shapes(np.empty((0, 6)) if walls is None else walls.surface)
        self._fixed = (
            *(lidar.increment, lidar.range, lidar.rays, self._rays.ctypes.data),
            *(self._walls.ctypes.data, len(self._walls)),
        )

    def cast(self, origin: list[float], heading: float, obstacles: Obstacles) -> Array:
        """Return the true ranges (rays,) from a point (2,), in m."""
        shapes, yaws = np.zeros((len(obstacles), 7)), obstacles.orientations[:, 0]
        shapes[:, :2], shapes[:, 4:6] = obstacles.positions, obstacles.semi_axes
        shapes[:, 2], shapes[:, 3] = np.cos(yaws), np.sin(yaws)
        self._cast(*origin, heading + self._first, *self._fixed, shapes.tobytes(), len(shapes))
        return self._rays[0].copy()


def _wall_shapes(pieces: Array) -> Array:
    """Return scanner.c's `Shape`s (n, 7) for a map's `surface`, which holds boxes and discs."""
    x, y, yaw, length, width, radius = pieces.T
    columns = [x, y, np.cos(yaw), np.sin(yaw), length + radius, width + radius, radius == 0]
    return np.ascontiguousarray(np.column_stack(columns))
