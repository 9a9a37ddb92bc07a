"""A ground robot's shape as its user describes it, and the footprint that follows."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from mpcnav_gym.options import Options
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Footprint

__all__ = ["Outline"]

MAX_CORNERS = 64
_SIZES = {
    "box": ("length", "width"),
    "disc": ("radius",),
    "ellipse": ("length", "width"),
    "polygon": ("corners",),
}


class Outline(Options):
    """A convex shape in m, in the frame of the axle's midpoint: x forward, y to the left."""

    shape: Literal["box", "disc", "ellipse", "polygon"] = "box"
    length: PositiveFloat | None = None
    """The size of a box or an ellipse along x."""
    width: PositiveFloat | None = None
    radius: PositiveFloat | None = None
    """The radius of a disc."""
    corners: tuple[tuple[float, float], ...] | None = Field(default=None, max_length=MAX_CORNERS)
    """The vertices of a polygon, clockwise or anticlockwise."""
    offset: tuple[float, float] = (0.0, 0.0)
    """Where the shape's own origin lies: the centre, or for a polygon the corners' (0, 0)."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        needed = _SIZES[self.shape]
        for name in ("length", "width", "radius", "corners"):
            if (getattr(self, name) is None) == (name in needed):
                fault = "is missing" if name in needed else "does not apply"
                raise ValueError(f"{name} {fault}: give a {self.shape} its {' and '.join(needed)}")
        if self.corners is not None:
            _anticlockwise(self.corners)
        return self

    @property
    def center(self) -> tuple[float, float]:
        """The middle of the bounding box, which is the footprint's centre."""
        x, y = self.offset
        if self.corners is None:
            return x, y
        xs, ys = zip(*self.corners, strict=True)
        return x + (min(xs) + max(xs)) / 2, y + (min(ys) + max(ys)) / 2

    @property
    def footprint(self) -> Footprint:
        """The shape about its `center`."""
        if self.corners is not None:
            corners = _anticlockwise(self.corners) + self.offset - self.center
            extents = tuple(np.abs(corners).max(axis=0).tolist())
            return Footprint("box", extents, tuple(map(tuple, corners.tolist())))
        if self.length is None or self.width is None:
            return Footprint("ellipsoid", (self.radius or 0.0,) * 2)
        extents = (self.length / 2, self.width / 2)
        return Footprint("box" if self.shape == "box" else "ellipsoid", extents)


def _anticlockwise(given: tuple[tuple[float, float], ...]) -> Array:
    """Return a convex polygon's corners (n, 2), without repeated ones such as a closing one."""
    kept = [point for index, point in enumerate(given) if point != given[index - 1]]
    corners = np.array(kept).reshape(-1, 2)
    sides = np.roll(corners, -1, axis=0) - corners
    (x, y), (before_x, before_y) = sides.T, np.roll(sides, 1, axis=0).T
    turns = np.arctan2(before_x * y - before_y * x, before_x * x + before_y * y)
    area = float((corners[:, 0] * y - corners[:, 1] * x).sum()) / 2
    remedy = "list the corners of its convex hull, in order"
    if len(corners) < 3 or np.linalg.matrix_rank(sides, tol=1e-6) < 2:
        raise ValueError("a polygon needs at least three corners that are not on one line")
    if not math.isclose(abs(turns.sum()), math.tau, abs_tol=1e-6) or area == 0:
        raise ValueError(f"the polygon is not convex, since its sides cross; {remedy}")
    if (inward := turns * np.sign(area) < -1e-9).any():
        raise ValueError(f"the polygon is not convex at {kept[inward.argmax()]}; {remedy}")
    return corners if area > 0 else corners[::-1]
