"""What a disc must not step into, as limits on its velocity."""

from typing import NamedTuple

import numpy as np

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.distance_field import Bounds, DistanceField
from mpcnav_gym.world.geometry.wall_geometry import to_points

_PROBES = to_points(np.append(0, np.exp(1j * np.pi / 3 * np.arange(6))))
_INWARD = np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]])


class Barriers(NamedTuple):
    """For m discs, unit vectors (m, k, 2) away from k things each, and the gaps (m, k) in m."""

    normals: Array
    gaps: Array

    def limits(self, time: float) -> Array:
        """Return half-planes (m, k, 3) in which no gap closes within `time` s. Rest is in all."""
        return np.dstack([self.normals, -np.maximum(self.gaps, 0.0) / time])


def from_walls(walls: DistanceField, positions: Array, radius: float, spread: float) -> Barriers:
    """Return the nearest point of the walls, then those nearest to probes `spread` m all round.

    The nearest alone would miss the other side of a corner or a door.
    """
    probes = positions[:, None] + spread * _PROBES
    distances, gradients = walls.distance_and_gradient(probes)
    offsets = positions[:, None] - (probes - np.minimum(distances, 1e3)[..., None] * gradients)
    lengths = np.maximum(np.hypot(offsets[..., 0], offsets[..., 1]), 1e-9)
    return Barriers(offsets / lengths[..., None], lengths - radius)


def from_box(bounds: Bounds, positions: Array) -> Barriers:
    """Return the four sides of a box that the centres (m, 2) stay in."""
    gaps = np.hstack([positions - bounds[:2], bounds[2:] - positions])
    return Barriers(np.broadcast_to(_INWARD, (len(positions), 4, 2)), gaps)


def from_discs(positions: Array, radii: Array, count: int, most: int) -> Barriers:
    """Return the `most` nearest others, for each of the first `count` of n discs."""
    offsets = positions[:count, None] - positions
    lengths = np.maximum(np.hypot(offsets[..., 0], offsets[..., 1]), 1e-9)
    gaps = lengths - radii - radii[:count, None]
    np.fill_diagonal(gaps, np.inf)
    near = np.arange(count)[:, None], gaps.argsort(axis=1)[:, : min(most, len(positions) - 1)]
    return Barriers(offsets[near] / lengths[near][..., None], gaps[near])
