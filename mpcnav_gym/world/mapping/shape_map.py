"""A map of upright boxes and cylinders on an open floor."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw
from scipy.spatial import cKDTree

from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.distance_field import Bounds, bounds_of
from mpcnav_gym.world.geometry.wall_geometry import (
    Complex,
    box_corners,
    box_distance,
    rays_to_boxes,
    rays_to_discs,
    to_complex,
    to_points,
)
from mpcnav_gym.world.mapping.maps import FREE, OCCUPIED, Map, Walls

__all__ = ["ShapeMap"]

_TREE_FROM = 16
_PAIRS_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False, repr=False)
class ShapeMap(Map):
    """Shapes with free space all around them. Inside several, the distance is the most negative.

    Attributes:
        boxes: (n, 5) rows of x, y, yaw, half the length and half the width, in m and rad.
        cylinders: (m, 3) rows of x, y and radius, in m.
    """

    boxes: Array
    cylinders: Array

    def __post_init__(self) -> None:
        for name, width, first_size in (("boxes", 5, 3), ("cylinders", 3, 2)):
            rows = np.array(getattr(self, name), dtype=float)
            rows = rows if rows.size else np.empty((0, width))
            if rows.shape[1:] != (width,) or not np.isfinite(rows).all():
                raise InputError(f"{name} must be rows of {width} finite numbers")
            if (rows[:, first_size:] <= 0).any():
                raise InputError(f"the sizes of {name} must be positive")
            self._freeze(name, rows)
        if not len(self.boxes) + len(self.cylinders):
            raise InputError("the map has no box or cylinder")

    @cached_property
    def bounds(self) -> Bounds:
        centers, radii = self.cylinders[:, :2], self.cylinders[:, 2:]
        corners = to_points(box_corners(self.boxes).ravel())
        return bounds_of(np.concatenate([corners, centers - radii, centers + radii]).round(9))

    @property
    def walls(self) -> Walls:
        return Walls(self.boxes, self.cylinders)

    def image(self, bounds: Bounds, width: int, height: int) -> NDArray[np.uint8]:
        xmin, ymin, xmax, ymax = bounds
        corner, scale = np.array([xmin, ymax]), np.array([width, -height])
        scale = scale / (xmax - xmin, ymax - ymin)
        picture = Image.new("L", (width, height), FREE)
        pen = ImageDraw.Draw(picture)
        for corners in (to_points(box_corners(self.boxes)) - corner) * scale:
            pen.polygon(corners.ravel().tolist(), fill=OCCUPIED)
        for x, y, radius in self.cylinders:
            box = (np.array([[x - radius, y + radius], [x + radius, y - radius]]) - corner) * scale
            pen.ellipse(box.ravel().tolist(), fill=OCCUPIED)
        return np.array(picture)

    def _measure(self, points: Array) -> tuple[Array, Array]:
        trees, others = self._groups
        found = []
        for tree, radius in trees:
            gaps, nearest = tree.query(points)
            found.append((gaps - radius, points - tree.data[nearest]))
        if len(others) * len(points) > _PAIRS_AT_ONCE:
            others = _possibly_nearest(points, others)
        step = max(1, _PAIRS_AT_ONCE // max(1, len(points)))
        for first in range(0, len(others), step):
            found.append(_nearest_piece(points, others[first : first + step]))
        distances, gradients = found[0]
        for gaps, directions in found[1:]:
            nearer = gaps < distances
            distances[nearer], gradients[nearer] = gaps[nearer], directions[nearer]
        return distances, gradients

    def _cast(self, origin: Array, directions: Array, max_range: float) -> Array:
        near = self._pieces_near(origin, max_range)
        is_disc = near[:, 5] > 0
        return np.minimum(
            rays_to_discs(origin, directions, near[is_disc][:, [0, 1, 5]]),
            rays_to_boxes(origin, directions, near[~is_disc]),
        )

    def _pieces_near(self, point: Array, reach: float) -> Array:
        centers, radii = self._bounding_circles
        return self._pieces[np.abs(centers - complex(*point)) - radii <= reach + 1e-9]

    @cached_property
    def _pieces(self) -> Array:
        return self.surface

    @cached_property
    def _bounding_circles(self) -> tuple[NDArray[np.complex128], Array]:
        pieces = self._pieces
        return to_complex(pieces[:, :2]), np.hypot(pieces[:, 3], pieces[:, 4]) + pieces[:, 5]

    @cached_property
    def _groups(self) -> tuple[list[tuple[cKDTree, float]], Array]:
        """A k-d tree for each large set of cylinders with one radius, and the remaining pieces."""
        pieces = self._pieces
        radii, counts = np.unique(self.cylinders[:, 2], return_counts=True)
        common = radii[counts >= _TREE_FROM]
        trees = [(cKDTree(pieces[pieces[:, 5] == radius, :2]), radius) for radius in common]
        return trees, pieces[~np.isin(pieces[:, 5], common)]


def _possibly_nearest(points: Array, pieces: Array) -> Array:
    """Return the pieces that could be the nearest to any of some points that lie close together."""
    low, high = points.min(axis=0), points.max(axis=0)
    gaps = _from_pieces((low + high)[None] / 2, pieces)[0][0]
    return pieces[gaps <= gaps.min() + np.linalg.norm(high - low) + 1e-9]


def _nearest_piece(points: Array, pieces: Array) -> tuple[Array, Array]:
    gaps, gradients = _from_pieces(points, pieces)
    each, nearest = np.arange(len(points)), gaps.argmin(axis=1)
    return gaps[each, nearest], to_points(gradients[each, nearest])


def _from_pieces(points: Array, pieces: Array) -> tuple[Array, Complex]:
    turns = np.exp(1j * pieces[:, 2])
    local = (to_complex(points)[:, None] - to_complex(pieces[:, :2])) * turns.conj()
    gaps, gradients = box_distance(local, pieces[:, 3], pieces[:, 4])
    return gaps - pieces[:, 5], gradients * turns
