"""Boxes along the world's axes, in the plane or in space."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mpcnav_gym.robots.algebra import Array

__all__ = ["Boxes"]


@dataclass(frozen=True, eq=False)
class Boxes:
    """At least one box. They may overlap.

    Attributes:
        centers: (m, d), in m.
        half_extents: (m, d), in m.
    """

    centers: Array
    half_extents: Array

    def distance_and_gradient(self, points: ArrayLike) -> tuple[Array, Array]:
        """Return exact distances (n,), negative inside, and unit gradients (n, d)."""
        offsets = np.asarray(points, dtype=float)[:, None] - self.centers
        beyond = np.abs(offsets) - self.half_extents
        outside = np.maximum(beyond, 0.0)
        gaps = np.sqrt(np.einsum("nmd,nmd->nm", outside, outside))
        if not gaps.all():
            gaps += np.minimum(beyond.max(axis=2), 0.0)
        nearest = np.arange(len(gaps)), gaps.argmin(axis=1)
        distances = gaps[nearest]
        through_face = np.eye(offsets.shape[2])[beyond[nearest].argmax(axis=1)]
        away = outside[nearest] / np.maximum(distances, 1e-300)[:, None]
        gradients = np.where(distances[:, None] > 0, away, through_face)
        return distances, np.copysign(gradients, offsets[nearest])
