"""Walls and other discs as half-plane constraints on a disc's velocity."""

from typing import NamedTuple

import numpy as np

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.distance_field import Bounds, DistanceField
from mpcnav_gym.world.geometry.wall_geometry import to_points

_SAMPLE_OFFSETS = to_points(np.append(0, np.exp(1j * np.pi / 3 * np.arange(6))))
_INWARD = np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]])


class Barriers(NamedTuple):
    """For m discs, the unit normals (m, k, 2) away from k obstacles each, and gaps (m, k) in m."""

    normals: Array
    gaps: Array

    def limits(self, time: float) -> Array:
        """Return velocity half-planes (m, k, 3) that close no gap in `time` s, and allow rest."""
        return np.dstack([self.normals, -np.maximum(self.gaps, 0.0) / time])


def from_walls(walls: DistanceField, positions: Array, radius: float, spread: float) -> Barriers:
    """Return barriers at the wall points nearest to each disc, and to six points `spread` m off.

    The nearest alone would miss the other side of a corner or a door.
    """
    samples = positions[:, None] + spread * _SAMPLE_OFFSETS
    distances, gradients = walls.distance_and_gradient(samples)
    offsets = positions[:, None] - (samples - np.minimum(distances, 1e3)[..., None] * gradients)
    lengths = np.maximum(np.hypot(offsets[..., 0], offsets[..., 1]), 1e-9)
    return Barriers(offsets / lengths[..., None], lengths - radius)


def from_box(bounds: Bounds, positions: Array) -> Barriers:
    """Return barriers at the four sides of a box that the centres (m, 2) must stay in."""
    gaps = np.hstack([positions - bounds[:2], bounds[2:] - positions])
    return Barriers(np.broadcast_to(_INWARD, (len(positions), 4, 2)), gaps)


def from_discs(positions: Array, radii: Array, count: int, most: int) -> Barriers:
    """Return barriers at the `most` nearest others, for each of the first `count` of n discs."""
    offsets = positions[:count, None] - positions
    lengths = np.maximum(np.hypot(offsets[..., 0], offsets[..., 1]), 1e-9)
    gaps = lengths - radii - radii[:count, None]
    np.fill_diagonal(gaps, np.inf)
    near = np.arange(count)[:, None], gaps.argsort(axis=1)[:, : min(most, len(positions) - 1)]
    return Barriers(offsets[near] / lengths[near][..., None], gaps[near])
