"""The `Map` that is built from lidar scans."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpcnav_gym.controllers.perception import library
from mpcnav_gym.controllers.perception.library import CELL, PATCH, SIDE, TILE
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Footprint
from mpcnav_gym.world.geometry.distance_field import Bounds, Raster
from mpcnav_gym.world.geometry.wall_geometry import rays_to_discs
from mpcnav_gym.world.mapping.maps import FREE, OCCUPIED, UNKNOWN, Map, Walls

_POINT_RADIUS = 1e-3
"""The radius of a wall point, where a shape is needed, in m."""
_COUNT, _CHANGES = 4, 5


class BuiltMap(Map):
    """Walls as points, one per occupied cell, in a window of 51 m that follows the robot.

    Unlike other maps it changes in place, at every `FrontEnd.update`, and equals only itself. Only
    surfaces are known, so no distance is negative, and unknown space counts as free.

    Args:
        center: (2,) where the window begins, in m.
        reach: The upper bound of `distances`, in m.

    Attributes:
        frame, tracks: The struct `Frame` of csrc/grid.h, and the tracked dynamic obstacles.
        library, address: The C library, and the first argument of its functions.
    """

    def __init__(self, center: ArrayLike, reach: float) -> None:
        corner = (np.round(np.divide(center, TILE * CELL)) * TILE - SIDE // 2) * CELL
        self.frame = np.array([*corner, CELL, reach, 0, 0])
        self._points = np.zeros((library.MAX_POINTS, library.POINT_SIZE))
        self._distances = np.full((SIDE, SIDE), reach)
        self._seen = np.zeros((library.SEEN_SIDE,) * 2, np.uint8)
        # The map's index, and the tracker's state after it.
        self._state = np.zeros(library.library().state_size() // 8 + 1)
        self.tracks = np.zeros((library.MAX_TRACKS, 6))
        self._bind()

    @property
    def points(self) -> Array:
        """(n, 2) the mean of the returns in each occupied cell, in m. It is a view."""
        return self._points[: int(self.frame[_COUNT]), :2]

    @property
    def distances(self) -> Raster:
        """To the nearest point, up to `reach`. Far from the robot they lag by up to 0.25 s."""
        return Raster(self.frame[:2], CELL, self._distances)

    @property
    def changes(self) -> int:
        """How many points have been added or removed so far."""
        return int(self.frame[_CHANGES])

    @property
    def bounds(self) -> Bounds:
        points = self.points if len(self.points) else self.frame[None, :2] + SIDE * CELL / 2
        # A reduction along the short axis of a view is many times slower.
        x, y = points[:, 0], points[:, 1]
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())

    @property
    def walls(self) -> Walls:
        points = self.points
        return Walls(
            np.empty((0, 5)), np.column_stack([points, np.full(len(points), _POINT_RADIUS)])
        )

    def forget(self, before: float, center: ArrayLike, radius: float) -> None:
        """Drop the points beyond `radius` m of `center` (2,) with no return since `before` s."""
        self.library.forget(self.address, before, *np.asarray(center).tolist(), radius)

    def clearance(self, footprint: Footprint, center: ArrayLike, heading: float) -> float:
        return super().clearance(footprint, center, heading) if len(self.points) else math.inf

    def image(self, bounds: Bounds, width: int, height: int) -> NDArray[np.uint8]:
        xmin, ymin, xmax, ymax = bounds
        x = xmin + (np.arange(width) + 0.5) * (xmax - xmin) / width - self.frame[0]
        y = ymax - (np.arange(height) + 0.5) * (ymax - ymin) / height - self.frame[1]

        def at_pixels(array: NDArray[Any], spacing: float, shift: float) -> NDArray[Any]:
            i, j = ((v / spacing + shift).clip(0, len(array) - 1).astype(int) for v in (x, y))
            return array[i, j[:, None]]

        picture = np.where(at_pixels(self._seen, PATCH, 0.0), FREE, UNKNOWN).astype(np.uint8)
        thickness = max(CELL, (xmax - xmin) / width / 2)
        picture[at_pixels(self._distances, CELL, 0.5) < thickness] = OCCUPIED
        return picture

    def _measure(self, points: Array) -> tuple[Array, Array]:
        distances, offsets = np.empty(len(points)), np.empty((len(points), 2))
        outputs = distances.ctypes.data, offsets.ctypes.data
        self.library.measure(self.address, points.tobytes(), len(points), *outputs)
        return distances, offsets

    def _nodes(self, first: list[int], shape: tuple[int, int], resolution: float) -> Raster:
        nodes = np.moveaxis(np.indices(shape), 0, -1) + first
        return Raster(np.array(first) * resolution, resolution, self.distance(nodes * resolution))

    def _cast(self, origin: Array, directions: Array, max_range: float) -> Array:
        near = self._pieces_near(origin, max_range)
        near[:, 2] = CELL  # No ray may slip between two neighbours.
        return rays_to_discs(origin, directions, near[:, :3])

    def _pieces_near(self, point: Array, reach: float) -> Array:
        points = self.points
        near = points[np.hypot(points[:, 0] - point[0], points[:, 1] - point[1]) <= reach + 1e-9]
        pieces = np.zeros((len(near), 6))
        pieces[:, :2] = near
        return pieces

    def _bind(self) -> None:
        """Lay out the struct `FrontEnd`, with the arrays' addresses in this process."""
        arrays = self.frame, self._points, self._distances, self._seen, self._state, self.tracks
        self._pointers = np.array([array.ctypes.data for array in arrays], np.uintp)
        self.library, self.address = library.library(), self._pointers.ctypes.data

    def __reduce__(self) -> tuple[Any, ...]:
        state = {name: value for name, value in vars(self).items() if name != "library"}
        return object.__new__, (BuiltMap,), state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._bind()

    __deepcopy__: Any = None
    __eq__, __hash__, __repr__ = object.__eq__, object.__hash__, object.__repr__
