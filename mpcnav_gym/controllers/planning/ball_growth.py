"""`FreeSpace.maximise` in C, which a control step would otherwise spend most of its time in."""

from ctypes import c_double, c_int, c_void_p
from pathlib import Path

import numpy as np

from mpcnav_gym.native.compiler import shipped_library
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.free_space import Balls, FreeSpace
from mpcnav_gym.world.mapping.maps import Map

_library = shipped_library(
    "free_balls",
    [Path(__file__).parents[1] / "basics.h", Path(__file__).with_name("free_balls.c")],
    {"maximise": (None, [c_void_p, c_void_p, c_void_p, c_int, c_double, c_double])},
)


class BallGrower:
    """Grows one ball per stage among walls and moving spheres; in NumPy without a compiler.

    Args:
        walls: A map, which needs `dimension` 2.
        box: (2, dimension), as in `FreeSpace`.
    """

    def __init__(self, walls: Map | None, box: Array | None, stages: int, dimension: int) -> None:
        self.box, self._library = box, _library()
        unbounded = np.repeat([-np.inf, np.inf], dimension)
        self._box = unbounded if box is None else np.array(box, dtype=float, order="C")
        self._seeds = np.zeros((stages, dimension))
        self._balls = np.zeros((stages, 2 * dimension + 2))
        self.load(walls)

    def load(self, walls: Map | None) -> None:
        """Replace the walls, or reload them after they have changed."""
        self.walls, pieces = walls, _pieces(walls)
        scratch = np.empty((len(pieces) + 1, pieces.shape[1]))
        self._arrays = [pieces, scratch, self._box, self._seeds, self._balls]
        addresses = [array.ctypes.data for array in self._arrays]
        self._scene = np.array([*addresses, pieces.shape[1], *self._seeds.shape], np.uint64)
        self._address = self._scene.ctypes.data

    def maximise(
        self, seeds: Array, centers: Array, radii: Array, largest: float, tolerance: float
    ) -> Balls:
        """Do as `FreeSpace.maximise`, for spheres at `centers` (stages, m, d) with `radii` (m,)."""
        if self._library is None:
            space = FreeSpace(self.walls, centers, radii, self.box)
            return space.maximise(seeds, largest, tolerance)
        stages, size = self._seeds.shape
        if centers.shape != (stages, len(radii), size):
            centers = np.broadcast_to(centers, (stages, len(radii), size))
        self._seeds[:] = seeds
        spheres = np.asarray(centers, float).tobytes(), np.asarray(radii, float).tobytes()
        self._library.maximise(self._address, *spheres, len(radii), largest, tolerance)
        rows = self._balls.copy()
        return Balls(rows[:, :size], rows[:, -2], rows[:, size:-2], rows[:, -1])


def _pieces(walls: Map | None) -> Array:
    """Return (7, n): x, y, the yaw's cosine and sine, half the length and width, and a radius."""
    if walls is None:
        return np.zeros((7, 0))
    boxes, cylinders = walls.walls
    x, y, yaw, length, width = boxes.T
    discs = np.zeros((7, len(cylinders)))
    discs[[0, 1, 6]], discs[2] = cylinders.T, 1.0
    square = np.array([x, y, np.cos(yaw), np.sin(yaw), length, width, np.zeros_like(x)])
    return np.ascontiguousarray(np.hstack([square, discs]))
