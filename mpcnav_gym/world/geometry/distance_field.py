"""The signed distance to static obstacles in the plane, at points and on a raster."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import map_coordinates

from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.algebra import Array

Bounds: TypeAlias = tuple[float, float, float, float]
"""(xmin, ymin, xmax, ymax), in m."""

_TILE = 32
_TILES_KEPT = 4096  # 34 MB
_NUDGE = np.array([1e-7, 0.6e-7])


@dataclass(frozen=True, eq=False)
class Raster:
    """Samples on a square lattice along the world's axes.

    Attributes:
        origin: (2,) the position of `values[0, 0]`, in m.
        resolution: The spacing, in m.
        values: (nx, ny), C order; `values[i, j]` belongs to `origin + resolution * (i, j)`.
    """

    origin: Array
    resolution: float
    values: Array

    def positions(self, nodes: ArrayLike) -> Array:
        """Return the positions (..., 2) of nodes (..., 2) given as (i, j)."""
        return self.origin + self.resolution * np.asarray(nodes)

    def interpolate(self, points: ArrayLike) -> Array:
        """Return bilinear values (...) at points (..., 2); outside, those at the nearest edge."""
        nodes = (_checked(points) - self.origin) / self.resolution
        values = map_coordinates(self.values, nodes.reshape(-1, 2).T, order=1, mode="nearest")
        return values.reshape(nodes.shape[:-1])


class DistanceField(ABC):
    """The distance to the nearest wall, in m: exact in free space and negative inside a wall.

    Subclasses are frozen dataclasses. Their search structures are built on first use, and are
    left out of a pickle.
    """

    @property
    @abstractmethod
    def bounds(self) -> Bounds:
        """The bounding box of all walls."""

    @property
    def enclosed(self) -> bool:
        """Whether all that lies outside `bounds` is wall. Otherwise it is free."""
        return False

    @abstractmethod
    def _measure(self, points: Array) -> tuple[Array, Array]:
        """Return distances (n,), and gradients (n, 2) of any length, for points (n, 2)."""

    def distance(self, points: ArrayLike) -> Array:
        """Return the distances (...) of points (..., 2)."""
        points = _checked(points)
        return self._measure(points.reshape(-1, 2))[0].reshape(points.shape[:-1])

    def distance_and_gradient(self, points: ArrayLike) -> tuple[Array, Array]:
        """Return distances (...) and unit gradients (..., 2), which point away from the wall.

        The nearest point of a wall's surface is `point - distance * gradient`.
        """
        points = _checked(points)
        flat = points.reshape(-1, 2)
        distances, gradients = self._measure(flat)
        lengths = np.hypot(gradients[:, 0], gradients[:, 1])
        if not lengths.all():
            # Exactly on a surface or at a centre, a neighbouring point gives the direction.
            zero = lengths == 0
            gradients[zero] = self._measure(flat[zero] + _NUDGE)[1]
            gradients[~gradients.any(axis=1)] = (1.0, 0.0)
            lengths = np.hypot(gradients[:, 0], gradients[:, 1])
        gradients /= lengths[:, None]
        return distances.reshape(points.shape[:-1]), gradients.reshape(points.shape)

    def raster(self, bounds: Bounds, resolution: float) -> Raster:
        """Return the distances at the multiples of `resolution` that cover `bounds`."""
        first = [math.floor(value / resolution) for value in bounds[:2]]
        last = [math.ceil(value / resolution) for value in bounds[2:]]
        return self._nodes(first, (last[0] - first[0] + 1, last[1] - first[1] + 1), resolution)

    def window(self, center: ArrayLike, size: int, resolution: float) -> Raster:
        """Return `size` x `size` distances around a point, for compiled code to interpolate.

        Tiles of the raster are cached, so a window that follows a robot is cheap.
        Bilinear interpolation is off by at most 0.71 `resolution`, and by far less along a wall.
        """
        first = [round(value / resolution - (size - 1) / 2) for value in _checked(center)]
        return self._nodes(first, (size, size), resolution)

    def _nodes(self, first: list[int], shape: tuple[int, int], resolution: float) -> Raster:
        (i, j), (nx, ny) = first, shape
        across = range(i // _TILE, (i + nx - 1) // _TILE + 1)
        along = range(j // _TILE, (j + ny - 1) // _TILE + 1)
        tiles = np.concatenate(
            [np.concatenate([self._tile(a, b, resolution) for b in along], axis=1) for a in across]
        )
        values = tiles[i % _TILE :, j % _TILE :][:nx, :ny].copy()
        return Raster(np.array(first) * resolution, resolution, values)

    @cached_property
    def _tile(self) -> Callable[[int, int, float], Array]:
        nodes = np.moveaxis(np.indices((_TILE, _TILE)), 0, -1)

        @lru_cache(_TILES_KEPT)
        def tile(i: int, j: int, resolution: float) -> Array:
            return self.distance((nodes + np.array([i, j]) * _TILE) * resolution)

        return tile

    def __reduce__(self) -> tuple[Any, ...]:
        fields = getattr(self, "__dataclass_fields__", ())
        return type(self), tuple(getattr(self, name) for name in fields)


def bounds_of(points: Array) -> Bounds:
    """Return the bounding box of points (n, 2)."""
    (xmin, ymin), (xmax, ymax) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    return xmin, ymin, xmax, ymax


def _checked(points: ArrayLike) -> Array:
    points = np.asarray(points, dtype=float)
    if points.shape[-1:] != (2,) or not math.isfinite(np.vdot(points, points)):
        raise InputError(f"expected finite points (x, y), got an array of shape {points.shape}")
    return points
