"""Exact geometry of a set of unit squares. Cell [row, column] spans x = column to column + 1."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.wall_geometry import Complex, to_complex

_LINE_SPACING = 2.0**27
_RAY_BLOCK = 32


class GridOutline:
    """The border between the free and the blocked cells of a grid whose rim is blocked.

    The border's nearest point is either one of its corners, or lies straight along the point's own
    row or column. A k-d tree finds the first and a binary search the second, so the distance is
    exact, and time and memory grow with the border's length, not with the area.
    """

    def __init__(self, blocked: NDArray[np.bool_]) -> None:
        self.blocked = blocked
        rows, columns = blocked.shape
        self._last = np.array([columns - 1.0, rows - 1.0])
        in_row, in_column = blocked[:, 1:] != blocked[:, :-1], blocked[1:] != blocked[:-1]

        turns = (in_row[1:] | in_row[:-1]) & (in_column[:, 1:] | in_column[:, :-1])
        corners = (np.argwhere(turns)[:, ::-1] + 1).astype(np.float64)
        self._tree = cKDTree(corners, balanced_tree=False)
        self._corners = to_complex(corners)

        # All rows and then all columns, laid far apart on one axis, make one sorted list.
        self._in_rows, self._in_columns = np.argwhere(in_row), np.argwhere(in_column.T)
        self._first_line = np.array([0, rows])
        lines, places = np.concatenate([self._in_rows, self._in_columns + np.array([rows, 0])]).T
        self._crossings = lines * _LINE_SPACING + places + 1
        self._halfway = (self._crossings[1:] + self._crossings[:-1]) / 2

    def cell(self, points: Array) -> NDArray[np.intp]:
        """Return (column, row) of points (..., 2); outside, that of the nearest cell of the rim."""
        return np.minimum(np.maximum(points, 0.0), self._last).astype(np.intp)

    def offsets(self, points: Array) -> tuple[Complex, Array]:
        """Return the offsets of points (n, 2) from the border, and +1 if free or −1 if blocked."""
        cells = self.cell(points)
        lines = (cells[:, ::-1] + self._first_line) * _LINE_SPACING
        crossings = self._crossings[self._halfway.searchsorted(lines + points)]
        straight = points - (crossings - lines)
        x, y = straight[:, 0], straight[:, 1]
        offsets = np.where(np.abs(x) <= np.abs(y), x, 1j * y)
        gaps, nearest = self._tree.query(points)
        from_corners = to_complex(points) - self._corners[nearest]
        offsets = np.where(gaps < np.abs(offsets), from_corners, offsets)
        return offsets, np.where(self.blocked[cells[:, 1], cells[:, 0]], -1.0, 1.0)

    def sides(self) -> tuple[Array, NDArray[np.bool_]]:
        """Return the middle (n, 2) of each cell side on the border, and whether it runs along y."""
        shift = np.array([0.5, 1.0])
        middles = np.concatenate([(self._in_rows + shift)[:, ::-1], self._in_columns + shift])
        return middles, np.arange(len(middles)) < len(self._in_rows)

    def segments(self) -> tuple[Array, Array, NDArray[np.bool_]]:
        """Return each straight run of sides: its middle (n, 2), length, and whether along y."""
        middles, upright = self.sides()
        places = np.where(upright[:, None], middles, middles[:, ::-1]) @ (_LINE_SPACING, 1.0)
        order = np.lexsort((places, upright))
        firsts = np.flatnonzero(np.diff(places[order], prepend=-np.inf) != 1)
        lengths = np.diff(firsts, append=len(order))
        first, last = order[firsts], order[firsts + lengths - 1]
        return (middles[first] + middles[last]) / 2, lengths.astype(float), upright[first]

    def cast(self, origin: Array, directions: Array, reach: float) -> Array:
        """Return how far unit rays (n, 2) go from a free point, or infinity if beyond `reach`."""
        # Off the lattice, no ray can slip between two cells that touch at a corner.
        origin = origin + np.array([1e-9, 2.7e-9])
        ranges = np.full(len(directions), np.inf)
        for axis in (0, 1):
            rays = np.flatnonzero(directions[:, axis])
            blocked = self.blocked if axis else self.blocked.T
            for first in range(1, len(blocked) + 1, _RAY_BLOCK):
                speed, drift = directions[rays, axis, None], directions[rays, 1 - axis, None]
                ahead = np.arange(first, first + _RAY_BLOCK)
                entered = int(origin[axis]) + np.where(speed > 0, ahead, -ahead)
                lengths = (entered + (speed < 0) - origin[axis]) / speed
                beside = (origin[1 - axis] + lengths * drift).clip(0, self._last[1 - axis])
                hits = blocked[entered.clip(0, len(blocked) - 1), beside.astype(np.intp)]
                found = np.where(hits, lengths, np.inf).min(axis=1)
                ranges[rays] = np.minimum(ranges[rays], found)
                rays = rays[lengths[:, -1] < np.minimum(ranges[rays], reach)]
                if not len(rays):
                    break
        return ranges


def covering_rectangles(blocked: NDArray[np.bool_]) -> Array:
    """Return few rectangles (n, 4) as (xmin, ymin, xmax, ymax) whose union is the blocked cells.

    Each is grown as far as it goes from a cell that is still uncovered. Letting them overlap saves
    many thin slices.
    """
    uncovered, rectangles = blocked.copy(), []
    for row, line in enumerate(uncovered):
        while line[column := int(line.argmax())]:
            wide, tall = _grow(blocked, row, column), _grow(blocked.T, column, row)[::-1]
            rows, columns = max(wide, tall, key=lambda area: np.count_nonzero(uncovered[area]))
            uncovered[rows, columns] = False
            rectangles.append((columns.start, rows.start, columns.stop, rows.stop))
    return np.array(rectangles, dtype=float)


def _grow(blocked: NDArray[np.bool_], row: int, column: int) -> tuple[slice, slice]:
    """Stretch a cell along its row, and then that strip across the rows."""
    line = blocked[row, :, None]
    columns = slice(column + 1 - _run(line[column::-1]), column + _run(line[column:]))
    strip = blocked[:, columns]
    return slice(row + 1 - _run(strip[row::-1]), row + _run(strip[row:])), columns


def _run(lines: NDArray[np.bool_]) -> int:
    """Count the leading lines that are blocked throughout, looking no farther than needed."""
    count, step = 0, 16
    while count < len(lines):
        full = np.logical_and.reduce(lines[count : count + step], axis=1)
        if not full[gap := int(full.argmin())]:
            return count + gap
        count, step = count + step, 4 * step
    return len(lines)
