"""A smooth path that keeps its distance from walls, and the cost-to-go near it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solveh_banded
from scipy.ndimage import distance_transform_edt

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.distance_field import Bounds, DistanceField, Raster
from mpcnav_gym.world.geometry.wall_geometry import Complex, to_complex, to_points
from mpcnav_gym.world.mapping.grid_search import search_between
from mpcnav_gym.world.mapping.lattice import Passage

__all__ = ["Passage", "PathPlanner", "plan_path"]

_ROUNDS = 10
_STIFFNESS = 0.4
"""The length over which corners are rounded, in m."""
_HARD = 1e5
"""The cost weight of coming nearer than the radius, in 1/m²."""
_DETOUR = 5.0
"""The cost of a metre through space that the search did not reach."""


@dataclass(frozen=True, eq=False)
class Path:
    """A curve through evenly spaced points, by its arc length s. Beyond its ends, s is clamped.

    Attributes:
        points: (n, 2) from the start to the goal, in m.
        distances: (n,) from each to the nearest wall, in m.
    """

    points: Array
    distances: Array

    @cached_property
    def arc_lengths(self) -> Array:
        """(n,) s at each point, in m."""
        return lengths_along(to_complex(self.points))

    @property
    def length(self) -> float:
        """In m."""
        return float(self.arc_lengths[-1])

    @cached_property
    def headings(self) -> Array:
        """(n,) directions of travel, in rad, without jumps of 2π."""
        return np.unwrap(np.angle(np.gradient(to_complex(self.points))))

    def at(self, s: ArrayLike) -> Array:
        """Return the positions (..., 2) at arc lengths (...)."""
        s = np.asarray(s, dtype=float)
        return np.stack([np.interp(s, self.arc_lengths, axis) for axis in self.points.T], axis=-1)

    def heading_at(self, s: ArrayLike) -> Array:
        """Return the directions of travel (...) at arc lengths (...), in rad."""
        return np.interp(np.asarray(s, dtype=float), self.arc_lengths, self.headings)

    def project(self, position: ArrayLike, first: float = 0.0, last: float = math.inf) -> float:
        """Return the arc length of the nearest point, looking only from `first` to `last`.

        Give a range around the last answer where the path doubles back behind a wall.
        """
        arcs = self.arc_lengths
        begin = min(max(int(arcs.searchsorted(first)) - 1, 0), len(arcs) - 2)
        corners = to_complex(self.points[begin : max(int(arcs.searchsorted(last)), begin + 1) + 1])
        legs, offsets = np.diff(corners), complex(*np.asarray(position)) - corners[:-1]
        shares = ((offsets * legs.conj()).real / (np.abs(legs) ** 2 + 1e-18)).clip(0, 1)
        leg = int(np.abs(offsets - shares * legs).argmin())
        nearest = min(max(arcs[begin + leg] + shares[leg] * abs(legs[leg]), first), last)
        return float(min(max(nearest, 0.0), arcs[-1]))


class PathPlanner:
    """Plans to one goal. It keeps its search, so a new path from a nearby start is cheap.

    Args:
        field: A `Map`, or an `ObstacleField` of discs and ellipses with or without one.
        start: (2,) the search covers this point, the goal and at least 3 m around them.
        goal: (2,) in m. Either end may be nearer to a wall than the radius.
        passage: The clearance to keep. With half a robot's width as the radius, the path may lead
            through gaps that its bounding circle does not fit, and does so along their middle.
        bounds: A box that the path should stay in.

    Attributes:
        path: From the latest start.

    Raises:
        NoPathError: The goal is in a wall, or no gap is wide enough.
    """

    def __init__(
        self,
        field: DistanceField,
        start: ArrayLike,
        goal: ArrayLike,
        passage: Passage,
        bounds: Bounds | None = None,
    ) -> None:
        self._field, self._passage, self._bounds = field, passage, bounds
        self._tree, corners = search_between(field, start, goal, passage, bounds)
        self.path = _smoothed(corners, field, passage)

    def replan(self, start: ArrayLike) -> Path:
        """Return the path from another start. It searches again only if that is out of reach."""
        field, goal, passage = self._field, self._tree.root, self._passage
        corners = self._tree.path_from(start)
        if corners is None:
            self._tree, corners = search_between(field, start, goal, passage, self._bounds)
            vars(self).pop("cost_to_go", None)
        self.path = _smoothed(corners, field, passage)
        return self.path

    @cached_property
    def cost_to_go(self) -> Raster:
        """The cost of the best path to the goal, in m: its length plus a cost for low clearance.

        It is finite everywhere, and rises into walls, so `interpolate` can rank any points.
        """
        costs = self._tree.costs
        gaps, nearest = distance_transform_edt(np.isinf(costs.values), return_indices=True)
        values = costs.values[tuple(nearest)] + _DETOUR * costs.resolution * gaps
        return Raster(costs.origin, costs.resolution, values)


def plan_path(field: DistanceField, start: ArrayLike, goal: ArrayLike, radius: float) -> Path:
    """Return a smooth path that stays `radius` m from the walls, and farther where it can."""
    return PathPlanner(field, start, goal, Passage(radius=radius)).path


def _smoothed(corners: Array, field: DistanceField, passage: Passage) -> Path:
    """Smooth a path as an elastic rod that the walls repel, with the search's cost weights."""
    points = _resampled(corners, passage.spacing)
    for remaining in range(_ROUNDS, 0, -1):
        # Short steps cannot cross a wall, and shrinking ones settle.
        reach = passage.spacing * min(1.0, remaining / 4)
        points = _resampled(_relaxed(points, field, passage, reach), passage.spacing)
    return Path(points, field.distance(points))


def _relaxed(points: Array, field: DistanceField, passage: Passage, reach: float) -> Array:
    """Return the points after one Newton step across the path, of at most `reach`."""
    z = to_complex(points)
    step = np.abs(np.diff(z)).mean()
    if len(z) < 5:
        return points
    tangents = z[2:] - z[:-2]
    normals = 1j * tangents / (np.abs(tangents) + 1e-12)

    # Samples to the left and right find both walls of a gap, each then taken as straight.
    sides = np.array([[-1.0], [1.0]]) * passage.spacing
    distances, gradients = field.distance_and_gradient(to_points(z[1:-1] + sides * normals))
    slopes = (to_complex(gradients) * normals.conj()).real
    clearance = distances - slopes * sides - passage.radius

    # Tension and bending: the energy is ½ Σ |Δz|² / h² + ½ ℓ² Σ |Δ²z|² / h⁴.
    tension, bending = 1 / step**2, _STIFFNESS**2 / step**4
    bends = np.pad(np.diff(z, 2), 1)
    force = ((tension * bends[1:-1] - bending * np.diff(bends, 2)) * normals.conj()).real
    bands = np.zeros((3, len(normals)))
    bands[0] = 2 * tension + 6 * bending
    bands[0, [0, -1]] -= bending
    bands[1, :-1] = -(tension + 4 * bending) * (normals[1:] * normals[:-1].conj()).real
    bands[2, :-2] = bending * (normals[2:] * normals[:-2].conj()).real

    # An end may lie too near a wall, and the path leaves it gradually.
    arcs = step * np.arange(1, len(z) - 1)
    lacking = np.maximum(passage.radius - field.distance(points[[0, -1]]), 0)
    allowed = np.maximum(lacking[0] - arcs / 2, lacking[1] - arcs[::-1] / 2).clip(0)
    soft = passage.weight / passage.comfort**2
    shifts = np.zeros(len(normals))
    for _ in range(4):
        system, load = bands.copy(), force.copy()
        for weight, short in ((soft, passage.comfort - clearance), (_HARD, -allowed - clearance)):
            pushing = weight * slopes * (short > slopes * shifts)
            system[0] += (pushing * slopes).sum(axis=0)
            load += (pushing * short).sum(axis=0)
        shifts = solveh_banded(system, load, lower=True, check_finite=False)
    moved = z.copy()
    moved[1:-1] += normals * reach * np.tanh(shifts / reach)
    return to_points(moved)


def _resampled(points: Array, spacing: float) -> Array:
    arcs = lengths_along(to_complex(points))
    even = np.linspace(0, arcs[-1], max(math.ceil(arcs[-1] / spacing), 1) + 1)
    return to_points(np.interp(even, arcs, to_complex(points)))


def lengths_along(points: Complex) -> Array:
    """Return the distance (n,) along a polyline of complex points (n,) to each of them."""
    arcs = np.zeros(len(points))
    np.abs(points[1:] - points[:-1]).cumsum(out=arcs[1:])
    return arcs
