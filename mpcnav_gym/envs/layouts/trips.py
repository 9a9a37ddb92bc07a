"""Samples starts, goals and people's positions on a map, all reachable from each other."""

from typing import NamedTuple

import numpy as np

from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.distance_field import Bounds, DistanceField
from mpcnav_gym.world.mapping.lattice import Lattice, Passage

NEIGHBOURHOOD = 25.0
"""The path to a sampled position stays this near to its start along each axis, in m."""

_BATCH, _BATCHES = 256, 400


class Places(NamedTuple):
    """Positions (n, 2), and their distances (n,) from the walls, in m."""

    positions: Array
    distances: Array

    def ranges_from(self, point: Array) -> Array:
        """Return (n,) straight distances from a point, in m."""
        return np.hypot(self.positions[:, 0] - point[0], self.positions[:, 1] - point[1])


def free_point(
    field: DistanceField, bounds: Bounds, margin: float, rng: np.random.Generator
) -> Array:
    """Return a uniformly drawn point (2,) in a box that is at least `margin` m from the walls."""
    for _ in range(_BATCHES):
        points = rng.uniform(bounds[:2], bounds[2:], (_BATCH, 2))
        if (fits := field.distance(points) >= margin).any():
            return points[fits.argmax()]
    raise InputError(f"found no place {margin:.2f} m clear of the walls; give start= and goal=")


def places_in_reach(field: DistanceField, bounds: Bounds, point: Array, radius: float) -> Places:
    """Return the lattice points in a box that a disc can reach from a point."""
    box = np.clip([point - NEIGHBOURHOOD, point + NEIGHBOURHOOD], bounds[:2], bounds[2:])
    # The point may lie outside the box, as a goal beyond the last wall of an open world does.
    box = np.array([np.fmin(box[0], point), np.fmax(box[1], point)])
    lattice = Lattice(field, Passage(radius=radius), box)
    nodes = np.flatnonzero(lattice.reachable_from(point))
    positions = lattice.positions(nodes)
    (x, y), (xmin, ymin, xmax, ymax) = positions.T, bounds
    inside = (x >= xmin) & (x <= xmax) & (y >= ymin) & (y <= ymax)
    return Places(positions[inside], lattice.distances.values.flat[nodes[inside]])


def spaced_sample(positions: Array, count: int, spacing: float, rng: np.random.Generator) -> Array:
    """Return up to `count` of the positions (n, 2), chosen at random and `spacing` m apart."""
    chosen: list[Array] = []
    left = positions[rng.choice(len(positions), min(len(positions), 100 * count), replace=False)]
    while len(left) and len(chosen) < count:
        chosen.append(left[0])
        left = left[np.hypot(*(left - left[0]).T) >= spacing]
    return np.reshape(chosen, (-1, 2))
