"""The interface of maps, whether they are grids or made of shapes."""

import hashlib
import math
from abc import abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Footprint
from mpcnav_gym.world.geometry.distance_field import Bounds, DistanceField
from mpcnav_gym.world.geometry.wall_geometry import separations

__all__ = ["Map"]

FREE, UNKNOWN, OCCUPIED = 255, 205, 0
"""The kinds of cell, which are also their grey values in a picture."""


class Walls(NamedTuple):
    """Upright shapes in the world frame, in m and rad. They may overlap.

    Attributes:
        boxes: (n, 5) rows of x, y, yaw, half the length (along the yaw) and half the width.
        cylinders: (m, 3) rows of x, y and radius.
    """

    boxes: Array
    cylinders: Array


class Map(DistanceField):
    """The walls of a flat world. A map is immutable, pickles, and compares by its content."""

    @property
    @abstractmethod
    def walls(self) -> Walls:
        """A small set of shapes whose union is the walls, for a physics engine."""

    @property
    def free_bounds(self) -> Bounds:
        """The part of `bounds` that holds the free space, which may be a small part of a grid."""
        return self.bounds

    @property
    def surface(self) -> Array:
        """The walls' surface as `wall_geometry`'s pieces (n, 6). The nearest gives the distance."""
        boxes, cylinders = self.walls
        pieces = np.zeros((len(boxes) + len(cylinders), 6))
        pieces[: len(boxes), :5] = boxes
        pieces[len(boxes) :, [0, 1, 5]] = cylinders
        return pieces

    def behind_surface(self, points: Array) -> NDArray[np.bool_]:
        """Tell which points (n, 2) are inside a wall of which `surface` has only the outline."""
        return np.zeros(len(points), bool)

    @abstractmethod
    def image(self, bounds: Bounds, width: int, height: int) -> NDArray[np.uint8]:
        """Return a top view (height, width) of `FREE`, `UNKNOWN` and `OCCUPIED`, with y up."""

    @abstractmethod
    def _cast(self, origin: Array, directions: Array, max_range: float) -> Array:
        """Return how far rays (n, 2) from a free point go; more than `max_range` is a miss."""

    @abstractmethod
    def _pieces_near(self, point: Array, reach: float) -> Array:
        """Return rounded boxes (n, 6) that hold all of the walls' surface within `reach`."""

    def cast_rays(self, origin: ArrayLike, angles: ArrayLike, max_range: float) -> Array:
        """Return the exact range (n,) to a wall along each world-frame angle (n,), in m.

        A ray that hits nothing gives `max_range`, and one that starts in a wall gives 0.
        """
        angles = np.atleast_1d(np.asarray(angles, dtype=float))
        if self.distance(origin) <= 0:
            return np.zeros(len(angles))
        directions = np.column_stack([np.cos(angles), np.sin(angles)])
        ranges = self._cast(np.asarray(origin, dtype=float), directions, max_range)
        return np.minimum(ranges, max_range)

    def clearance(self, footprint: Footprint, center: ArrayLike, heading: float) -> float:
        """Return the exact gap between a flat footprint and the walls, in m; ≤ 0 on contact.

        The depth of a contact is an estimate. `distance(center) - footprint.radius` is a lower
        bound on the gap that costs much less.
        """
        center = np.asarray(center, dtype=float)
        distance, inner = float(self.distance(center)), footprint.inner_radius
        if distance <= 0 or footprint.radius == inner or math.isinf(distance):
            return distance - inner
        # The gap is at most distance - inner, so nothing farther than this can be the nearest.
        pieces = self._pieces_near(center, distance - inner + footprint.radius)
        return float(separations(footprint, center, heading, pieces).min())

    @cached_property
    def digest(self) -> str:
        """A hash of the content, which identifies this map in stored results."""
        content = hashlib.sha256(type(self).__name__.encode())
        for part in map(np.ascontiguousarray, self.__reduce__()[1]):
            content.update(repr(part.shape).encode() + part.tobytes())
        return content.hexdigest()[:16]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Map) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.digest})"

    def __deepcopy__(self, memo: dict[int, Any]) -> "Map":
        return self

    def _freeze(self, name: str, array: NDArray[Any]) -> None:
        array.flags.writeable = False
        object.__setattr__(self, name, array)
