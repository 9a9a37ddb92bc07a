"""Static discs and ellipses as a distance field."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.distance_field import Bounds, DistanceField, Raster, bounds_of
from mpcnav_gym.world.geometry.wall_geometry import ellipse_distance, to_complex, to_points
from mpcnav_gym.world.obstacles import Obstacles

__all__ = ["ObstacleField"]

_FAR = 1e6
"""The distance where there is nothing at all, in m."""


@dataclass(frozen=True, eq=False)
class ObstacleField(DistanceField):
    """The distance to planar obstacles at their current positions, and to any map's walls."""

    obstacles: Obstacles
    walls: DistanceField | None = None

    def __post_init__(self) -> None:
        if self.obstacles.positions.shape[1] != 2:
            raise InputError("a distance field is planar, but these obstacles are in space")
        # A copy, since rasters are cached and the caller's arrays may change.
        object.__setattr__(self, "obstacles", self.obstacles.copy())

    @cached_property
    def bounds(self) -> Bounds:
        if self.walls is not None and self.walls.enclosed:
            return self.walls.bounds
        centers, radii = self.obstacles.positions, self.obstacles.radii[:, None]
        rim = np.reshape(self.walls.bounds if self.walls else (), (-1, 2))
        points = np.concatenate([centers - radii, centers + radii, rim])
        return bounds_of(points) if len(points) else (0.0, 0.0, 0.0, 0.0)

    @property
    def enclosed(self) -> bool:
        return self.walls is not None and self.walls.enclosed

    def _measure(self, points: Array) -> tuple[Array, Array]:
        distances, gradients = self._from_obstacles(points)
        if self.walls is not None:
            gaps, directions = self.walls._measure(points)
            nearer = gaps < distances
            distances[nearer], gradients[nearer] = gaps[nearer], directions[nearer]
        return distances, gradients

    def _nodes(self, first: list[int], shape: tuple[int, int], resolution: float) -> Raster:
        if self.walls is None:
            return super()._nodes(first, shape, resolution)
        # The walls' own cache is used, since it outlives this field.
        raster = self.walls._nodes(first, shape, resolution)
        own = self._without_walls._nodes(first, shape, resolution)
        return Raster(raster.origin, resolution, np.minimum(raster.values, own.values))

    @cached_property
    def _without_walls(self) -> "ObstacleField":
        return ObstacleField(self.obstacles)

    def _from_obstacles(self, points: Array) -> tuple[Array, Array]:
        obstacles = self.obstacles
        if not len(obstacles):
            return np.full(len(points), _FAR), np.zeros((len(points), 2))
        offsets = to_complex(points)[:, None] - to_complex(obstacles.positions)
        ranges, inner = np.abs(offsets), obstacles.semi_axes.min(axis=1)
        gaps = ranges - obstacles.radii
        if (oval := inner < obstacles.radii).any():
            # Only an ellipse that could be the nearest is worth its exact distance.
            rows, which = np.nonzero(oval & (gaps <= (ranges - inner).min(axis=1, keepdims=True)))
            turns = np.exp(1j * obstacles.orientations[:, 0])[which]
            local = offsets[rows, which] * turns.conj()
            gaps[rows, which], normals = ellipse_distance(local, *obstacles.semi_axes[which].T)
            offsets[rows, which] = normals * turns
        each, nearest = np.arange(len(points)), gaps.argmin(axis=1)
        return gaps[each, nearest], to_points(offsets[each, nearest])
