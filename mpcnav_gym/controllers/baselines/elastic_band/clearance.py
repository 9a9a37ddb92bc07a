"""The robot's clearance at any point and time. Points of the plane are complex numbers."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.free_space import FAR
from mpcnav_gym.world.geometry.wall_geometry import Complex, to_points


@dataclass(slots=True)
class Clearance:
    """The gap between the robot's bounding circle and all obstacles known at one step.

    Attributes:
        radius: Of that circle, in m.
        walls: Gives the distances (...) from the walls of points (..., 2).
        bounds: The corners of the box that its centre must stay in, if any.
        centers: (T, m) of discs, at times `period` s apart. Later times take the last.
        radii: (m,), in m.
        durations: (m,) for how long each disc counts, in s.
    """

    radius: float
    walls: Callable[[Array], Array] | None
    bounds: tuple[tuple[float, ...], tuple[float, ...]] | None
    centers: Complex
    radii: Array
    durations: Array
    period: float

    def at(self, points: Complex, times: Array) -> Array:
        """Return the gaps (..., n) in m at points (..., n) that the robot reaches at times (n,)."""
        gaps = np.full(points.shape, FAR) if self.walls is None else self.walls(to_points(points))
        if len(self.radii):
            centers = self.centers
            if len(centers) > 1:
                rows = np.minimum(times / self.period + 0.5, len(centers) - 1).astype(int)
                centers = centers[rows]
            radii = np.where(times[:, None] > self.durations, -FAR, self.radii)
            gaps = np.minimum(gaps, (np.abs(points[..., None] - centers) - radii).min(axis=-1))
        gaps -= self.radius
        if self.bounds is not None:
            (left, bottom), (right, top) = self.bounds
            x, y = points.real, points.imag
            inside = np.minimum(np.minimum(x - left, right - x), np.minimum(y - bottom, top - y))
            gaps = np.minimum(gaps, inside)
        return gaps
