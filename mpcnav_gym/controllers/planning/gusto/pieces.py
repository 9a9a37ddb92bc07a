"""The obstacles as convex pieces, since GuSTO linearises the distance to each separately."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.algebra import Array, seen_from
from mpcnav_gym.world.free_space import FAR, FreeSpace
from mpcnav_gym.world.geometry.boxes import Boxes
from mpcnav_gym.world.mapping.maps import Map

_NEAREST = 32
"""How many pieces a stage has constraints for. The Astrobee's room has 31."""
_PAIRS = 200_000
"""The most point-piece pairs that are measured at once, to bound the memory on a large map."""


class Pieces(NamedTuple):
    """m boxes with rounded edges. A sphere is one of no size, and a side of the room a huge one.

    Attributes:
        centers, half_extents: (m, d), in m.
        yaws, radii: (m,) in rad and m.
    """

    centers: Array
    half_extents: Array
    yaws: Array
    radii: Array

    def nearest(self, points: Array) -> NDArray[np.intp]:
        """Return the indices (n, k) of the pieces nearest to points (n, d)."""
        every = np.arange(len(self.radii))[None]
        parts = np.array_split(points, math.ceil(len(points) * every.size / _PAIRS) or 1)
        return np.vstack([self.measure(part, every)[0].argsort()[:, :_NEAREST] for part in parts])

    def measure(self, points: Array, which: NDArray[np.intp]) -> tuple[Array, Array]:
        """Return signed distances (n, k) and unit gradients (n, k, d) from pieces (n, k)."""
        yaws = self.yaws[which]
        local = _rotated(points[:, None] - self.centers[which], -yaws)
        beyond = np.abs(local) - self.half_extents[which]
        outside = np.maximum(beyond, 0.0)
        gaps = np.linalg.norm(outside, axis=2, keepdims=True)
        through_face = np.eye(points.shape[1])[beyond.argmax(axis=2)]
        away = np.where(gaps > 0, outside / np.maximum(gaps, 1e-300), through_face)
        distances = gaps[..., 0] + np.minimum(beyond.max(axis=2), 0.0) - self.radii[which]
        return distances, _rotated(np.copysign(away, local), yaws)


def convex_pieces(space: FreeSpace, dimension: int) -> Pieces:
    """Split a space's walls, spheres and box."""
    groups = [Pieces(np.empty((0, dimension)), np.empty((0, dimension)), np.empty(0), np.empty(0))]

    def add(centers: Array, halves: Any, yaws: Any, radii: Any) -> None:
        each = np.zeros(len(centers))
        groups.append(Pieces(centers, 0 * centers + halves, each + yaws, each + radii))

    if isinstance(space.walls, Map):
        boxes, cylinders = space.walls.walls
        add(boxes[:, :2], boxes[:, 3:], boxes[:, 2], 0.0)
        add(cylinders[:, :2], 0.0, 0.0, cylinders[:, 2])
    elif isinstance(space.walls, Boxes):
        add(space.walls.centers, space.walls.half_extents, 0.0, 0.0)
    elif space.walls is not None:
        raise InputError(
            f"gusto needs convex pieces, so walls must be a Map or Boxes, "
            f"not {type(space.walls).__name__}"
        )
    if space.centers is not None and space.radii is not None:
        add(np.reshape(space.centers, (-1, dimension)), 0.0, 0.0, space.radii)
    if space.box is not None:
        for side, axis in np.argwhere(np.isfinite(space.box)):
            center = np.nan_to_num(space.box[side], posinf=0.0, neginf=0.0)
            center[axis] += FAR if side else -FAR
            add(center[None], np.where(np.arange(dimension) == axis, FAR, FAR**2), 0.0, 0.0)
    return Pieces(*map(np.concatenate, zip(*groups, strict=True)))


def _rotated(vectors: Array, yaws: Array) -> Array:
    rotated = vectors.copy()
    rotated[..., 0], rotated[..., 1] = seen_from(-yaws, [vectors[..., 0], vectors[..., 1]])
    return rotated
