"""A set of obstacles at one moment."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.robots.algebra import Array

__all__ = ["Obstacles"]

ORIENTATION_SIZE = {2: 1, 3: 3}
"""Numbers per orientation, by the dimension of the world."""


@dataclass(slots=True)
class Obstacles:
    """Ellipses (d = 2) or ellipsoids (d = 3) in the world frame; discs have equal semi-axes.

    Attributes:
        ids: (n,) whole numbers from 0 up. An obstacle keeps its id for the whole episode.
        positions: (n, d) centres, in m.
        velocities: (n, d), in m/s.
        semi_axes: (n, d), in m.
        orientations: (n, 1) yaw angles in the plane, or (n, 3) rotation vectors in space, in rad.
    """

    ids: NDArray[Any]
    positions: Array
    velocities: Array
    semi_axes: Array
    orientations: Array

    @classmethod
    def spheres(cls, positions: Array, velocities: Array, radii: Array) -> "Obstacles":
        """Return discs or spheres, numbered from 0, from arrays (n, d), (n, d) and (n,)."""
        count, dimension = positions.shape
        semi_axes = np.repeat(radii[:, None], dimension, axis=1)
        orientations = np.zeros((count, ORIENTATION_SIZE[dimension]))
        return cls(np.arange(count), positions, velocities, semi_axes, orientations)

    @property
    def radii(self) -> Array:
        """(n,) radii of the bounding circles or spheres, in m."""
        return np.maximum.reduce(self.semi_axes, axis=1)

    def take(self, indices: NDArray[np.intp]) -> "Obstacles":
        """Return a copy of some obstacles, as `self[indices]` does but in half the time."""
        return Obstacles(
            self.ids.take(indices),
            self.positions.take(indices, 0),
            self.velocities.take(indices, 0),
            self.semi_axes.take(indices, 0),
            self.orientations.take(indices, 0),
        )

    def copy(self) -> "Obstacles":
        """Return a copy that shares no array with this one."""
        return self.take(np.arange(len(self)))

    def after(self, time: float) -> "Obstacles":
        """Return the obstacles `time` seconds later at constant velocity, sharing other arrays."""
        positions = self.positions + time * self.velocities
        return Obstacles(self.ids, positions, self.velocities, self.semi_axes, self.orientations)

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, which: slice | NDArray[Any]) -> "Obstacles":
        return Obstacles(
            self.ids[which],
            self.positions[which],
            self.velocities[which],
            self.semi_axes[which],
            self.orientations[which],
        )
