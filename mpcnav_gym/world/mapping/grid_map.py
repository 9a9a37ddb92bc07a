"""A map of square cells, whose walls are exactly the union of the cells that are not free."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter
from scipy.spatial import cKDTree

from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.distance_field import Bounds, bounds_of
from mpcnav_gym.world.geometry.wall_geometry import to_complex, to_points
from mpcnav_gym.world.mapping.grid_outline import GridOutline, covering_rectangles
from mpcnav_gym.world.mapping.maps import FREE, OCCUPIED, UNKNOWN, Map, Walls

__all__ = ["GridMap"]


@dataclass(frozen=True, eq=False, repr=False)
class GridMap(Map):
    """An occupancy grid. Unknown cells and everything outside the grid are walls too.

    Attributes:
        cells: (rows, columns) of `FREE`, `UNKNOWN` or `OCCUPIED`. Row 0 is the lowest, so this is
            the map's picture upside down.
        resolution: The side of a cell, in m.
        origin: (x, y, yaw) of the outer corner of `cells[0, 0]`, in m and rad.
    """

    cells: NDArray[np.uint8]
    resolution: float
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        cells = np.asarray(self.cells)
        free = cells == FREE
        if cells.ndim != 2 or not (free | (cells == UNKNOWN) | (cells == OCCUPIED)).all():
            raise InputError("a grid's cells must be a 2-D array of FREE, UNKNOWN and OCCUPIED")
        if not free.any():
            raise InputError("the map has no free cell")
        if not 0 < self.resolution < math.inf or not np.isfinite(self.origin).all():
            raise InputError("a grid needs a positive resolution and a finite origin")
        self._freeze("cells", np.array(cells, dtype=np.uint8, order="C"))
        object.__setattr__(self, "resolution", float(self.resolution))
        object.__setattr__(self, "origin", tuple(map(float, self.origin)))

    @cached_property
    def bounds(self) -> Bounds:
        rows, columns = self.cells.shape
        return self._box((0, columns), (0, rows))

    @cached_property
    def free_bounds(self) -> Bounds:
        columns, rows = (np.flatnonzero((self.cells == FREE).any(axis=axis)) for axis in (0, 1))
        return self._box((columns[0], columns[-1] + 1), (rows[0], rows[-1] + 1))

    @property
    def enclosed(self) -> bool:
        return True

    @cached_property
    def walls(self) -> Walls:
        """The blocked cells merged into boxes, with a rim one cell thick for the outside."""
        spans = covering_rectangles(self._outline.blocked)
        low, high = spans[:, :2], spans[:, 2:]
        yaws = np.full(len(spans), self.origin[2])
        halves = (high - low) / 2 * self.resolution
        boxes = np.column_stack([self._to_world((low + high) / 2), yaws, halves])
        boxes.flags.writeable = False
        return Walls(boxes, np.empty((0, 3)))

    @property
    def surface(self) -> Array:
        """The straight segments of the border between free and blocked cells."""
        return self._segments(*self._outline.segments())

    def behind_surface(self, points: Array) -> NDArray[np.bool_]:
        columns, rows = self._outline.cell(self._to_grid(points)).T
        return self._outline.blocked[rows, columns]

    def image(self, bounds: Bounds, width: int, height: int) -> NDArray[np.uint8]:
        xmin, ymin, xmax, ymax = bounds
        x = xmin + (np.arange(width) + 0.5) * (xmax - xmin) / width
        y = ymax - (np.arange(height) + 0.5) * (ymax - ymin) / height
        cells = np.pad(self.cells, 1, constant_values=UNKNOWN)
        # Where a pixel spans several cells, a thin wall must not fall between two samples.
        span = math.ceil((xmax - xmin) / width / self.resolution - 1e-6)
        if span > 1:
            cells[maximum_filter(cells == OCCUPIED, span)] = OCCUPIED
        index = self._outline.cell(self._to_grid(to_points(x + 1j * y[:, None])))
        return cells[index[..., 1], index[..., 0]]

    def _measure(self, points: Array) -> tuple[Array, Array]:
        offsets, signs = self._outline.offsets(self._to_grid(points))
        offsets *= self._frame[1]
        return np.abs(offsets) * signs, to_points(offsets * signs)

    def _cast(self, origin: Array, directions: Array, max_range: float) -> Array:
        turned = to_points(to_complex(directions) * np.exp(-1j * self.origin[2]))
        reach = max_range / self.resolution
        return self._outline.cast(self._to_grid(origin[None])[0], turned, reach) * self.resolution

    def _pieces_near(self, point: Array, reach: float) -> Array:
        tree, pieces = self._sides
        return pieces[tree.query_ball_point(point, reach + self.resolution)]

    @cached_property
    def _sides(self) -> tuple[cKDTree, Array]:
        middles, upright = self._outline.sides()
        pieces = self._segments(middles, np.ones(len(middles)), upright)
        return cKDTree(pieces[:, :2], balanced_tree=False), pieces

    def _segments(self, middles: Array, lengths: Array, upright: NDArray[np.bool_]) -> Array:
        """Return pieces (n, 6) in the world for lines along the grid, given in cells."""
        pieces = np.zeros((len(middles), 6))
        pieces[:, :2] = self._to_world(middles)
        pieces[:, 2] = self.origin[2] + upright * math.pi / 2
        pieces[:, 3] = lengths * self.resolution / 2
        return pieces

    @cached_property
    def _outline(self) -> GridOutline:
        return GridOutline(np.pad(self.cells != FREE, 1, constant_values=True))

    @cached_property
    def _frame(self) -> tuple[complex, complex]:
        """The origin of the grid with its rim, and the step along a row, as complex numbers."""
        x, y, yaw = self.origin
        step = self.resolution * complex(math.cos(yaw), math.sin(yaw))
        return complex(x, y) - step * (1 + 1j), step

    def _box(self, columns: tuple[int, int], rows: tuple[int, int]) -> Bounds:
        corners = self._to_world(np.array([(i, j) for i in columns for j in rows]) + 1.0)
        return bounds_of(corners.round(9))

    def _to_grid(self, points: Array) -> Array:
        corner, step = self._frame
        return to_points((to_complex(points) - corner) / step)

    def _to_world(self, points: Array) -> Array:
        corner, step = self._frame
        return to_points(corner + to_complex(points) * step)
