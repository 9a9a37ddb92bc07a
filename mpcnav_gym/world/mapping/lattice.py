"""The lattice points of a distance field at which a disc fits, and their connectivity."""

import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import NonNegativeFloat, PositiveFloat, model_validator
from scipy.ndimage import label

from mpcnav_gym.errors import InputError
from mpcnav_gym.options import Options
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.distance_field import Bounds, DistanceField, Raster

__all__ = ["NoPathError"]

MAX_NODES = 16_000_000
"""The size limit of one lattice: 400 x 400 m at 10 cm."""

_RIM = 2
_FIRST_MARGIN = 3.0
_ACROSS = np.arange(-7, 8) / 7


class NoPathError(InputError):
    """There is no wide enough path from the start to the goal."""


class Passage(Options):
    """The clearance that a path must keep, and the cost of coming near walls.

    A metre at a distance d from the walls costs 1 + weight · max(0, 1 − (d − radius) / comfort)².
    """

    radius: PositiveFloat
    """The least distance from the walls, in m."""
    comfort: PositiveFloat = 0.5
    """The clearance beyond `radius` within which a path costs extra, in m."""
    weight: NonNegativeFloat = 2.0
    """The extra cost of a metre of path at exactly `radius` from a wall, in m."""
    resolution: PositiveFloat | None = None
    """The lattice's spacing, in m. By default half the radius, but at most 0.1."""

    @model_validator(mode="after")
    def _check_resolution(self) -> Self:
        if self.spacing > self.radius:
            raise ValueError("resolution must not be above radius")
        return self

    @property
    def spacing(self) -> float:
        """The resolution in use, in m."""
        return self.resolution or min(self.radius / 2, 0.1)


class Lattice:
    """The lattice points in a box. A node is its index in the flattened raster.

    Attributes:
        distances: The field at the nodes.
        unit_costs: (nx, ny) the cost per metre. It is infinite at closed nodes: those where the
            disc does not fit, and a rim around the box.
    """

    def __init__(self, field: DistanceField, passage: Passage, bounds: ArrayLike) -> None:
        self.field, self.passage, spacing = field, passage, passage.spacing
        xmin, ymin, xmax, ymax = np.ravel(bounds).tolist()
        if (xmax - xmin) * (ymax - ymin) > MAX_NODES * spacing**2:
            raise NoPathError(
                f"a search of {xmax - xmin:.0f} x {ymax - ymin:.0f} m at {spacing:.3g} m "
                f"is over the limit of {MAX_NODES:,} cells"
            )
        rim = _RIM * spacing
        self.distances = field.raster((xmin - rim, ymin - rim, xmax + rim, ymax + rim), spacing)
        self.unit_costs = node_costs(field, self.distances, passage)
        self._parts, self._count = connected_parts(self.unit_costs)

    def positions(self, nodes: NDArray[np.intp]) -> Array:
        """Return the positions (n, 2) of nodes (n,)."""
        return self.distances.positions(np.column_stack(np.divmod(nodes, self.unit_costs.shape[1])))

    def entries(self, point: Array) -> tuple[NDArray[np.intp], Array]:
        """Return the open nodes that a point connects to directly, and their distances in m.

        The point itself may be nearer to a wall than the radius, or a little inside one.
        """
        raster, shape = self.distances, self.unit_costs.shape
        free, own = _pushed_from_walls(self.field, point, self.passage.radius)
        reach = 2 * raster.resolution + max(self.passage.radius - own, 0)
        low, high = ((free + side * reach - raster.origin) / raster.resolution for side in (-1, 1))
        spans = [
            np.arange(min(max(math.ceil(a), 0), size), max(min(math.floor(b) + 1, size), 0))
            for a, b, size in zip(low, high, shape, strict=True)
        ]
        nodes = (spans[0][:, None] * shape[1] + spans[1]).ravel()
        nodes = nodes[np.isfinite(self.unit_costs.flat[nodes])]
        lengths = np.linalg.norm(self.positions(nodes) - free, axis=1)
        # Two points see each other if their free discs meet.
        seen = lengths <= np.minimum(reach, raster.values.flat[nodes] + own)
        return nodes[seen], lengths[seen] + math.dist(point, free)

    def reachable_from(self, point: Array) -> NDArray[np.bool_]:
        """Return (nx, ny) which nodes the disc can get to within the box."""
        wanted = np.zeros(self._count + 1, bool)
        wanted[self._parts.flat[self.entries(point)[0]]] = True
        return wanted[self._parts]


def node_costs(field: DistanceField, distances: Raster, passage: Passage) -> Array:
    """Return the cost per metre at each node, which is infinite on the rim and near walls."""
    clearances = _with_ridges(field, distances, passage.radius)
    squeeze = np.maximum(1 - (clearances - passage.radius) / passage.comfort, 0)
    fits = clearances >= passage.radius - 1e-9
    unit_costs = np.where(fits, 1 + passage.weight * squeeze**2, np.inf)
    unit_costs[:_RIM] = unit_costs[-_RIM:] = unit_costs[:, :_RIM] = unit_costs[:, -_RIM:] = np.inf
    return unit_costs


def connected_parts(unit_costs: ArrayLike) -> tuple[NDArray[np.int32], int]:
    """Return each node's connected component, or 0 if it is closed, and the number of them."""
    return label(np.isfinite(unit_costs), np.ones((3, 3)))


def connect(
    field: DistanceField,
    start: ArrayLike,
    goal: ArrayLike,
    passage: Passage,
    bounds: Bounds | None = None,
    margin: float = 0.0,
) -> tuple[Lattice, float]:
    """Return a lattice that holds a path between two points, and its margin around them in m.

    It begins with at least `margin`, and widens only as needed, so the cost does not depend on the
    size of the map. The margin is infinite if a wider lattice would hold no other path.

    Raises:
        NoPathError: The goal is in a wall, or no path within `bounds` leads there.
    """
    ends = np.array([start, goal], dtype=float)
    if field.distance(ends)[1] <= 0:
        raise NoPathError(f"the goal {_name(ends[1])} is in a wall or an obstacle")
    world = np.reshape(field.bounds, (2, 2))
    if not field.enclosed:
        world = _box(np.vstack([world, ends]), passage.radius + passage.comfort + _FIRST_MARGIN)
    if bounds is not None:
        world = np.clip(world, bounds[:2], bounds[2:])
    margin = max(margin, _FIRST_MARGIN + 0.15 * math.dist(*ends))
    while True:
        box = np.clip(_box(ends, margin), *world)
        lattice = Lattice(field, passage, box)
        here, there = map(lattice.reachable_from, ends)
        is_all = (box == world).all() or _is_enclosed(here) or _is_enclosed(there)
        if (here & there).any():
            return lattice, math.inf if is_all else margin
        if is_all:
            raise NoPathError(
                f"the goal {_name(ends[1])} is unreachable from the start {_name(ends[0])}: "
                f"no passage is {2 * passage.radius:.3g} m wide"
            )
        margin *= 2.5


def _is_enclosed(nodes: NDArray[np.bool_]) -> bool:
    edge = [_RIM, -1 - _RIM]
    return not (nodes[edge].any() or nodes[:, edge].any())


def _pushed_from_walls(field: DistanceField, point: Array, radius: float) -> tuple[Array, float]:
    """Return the point after a few gradient steps away from walls, and its distance from them."""
    distance, away = field.distance_and_gradient(point)
    for _ in range(6):
        if distance >= radius:
            break
        moved = point + away * max(-float(distance), radius / 4)
        farther, direction = field.distance_and_gradient(moved)
        if farther <= distance:
            break
        point, distance, away = moved, farther, direction
    return point, float(distance)


def _with_ridges(field: DistanceField, raster: Raster, radius: float) -> Array:
    """Return the distances, with nodes beside a narrow gap's centre line raised to its value.

    The centre line lies between nodes, and a gap that just fits must be found at any offset. The
    field has a ridge there, so only the few nodes at which it bends need finer samples.
    """
    values, spacing = raster.values, raster.resolution
    clearances = values.copy()
    tight = np.argwhere(np.abs(values[1:-1, 1:-1] - radius) < spacing) + 1
    for step in np.eye(2, dtype=int):
        left, middle, right = (values[tuple((tight + side * step).T)] for side in (-1, 0, 1))
        samples = tight[2 * middle - left - right > spacing / 3, None] + _ACROSS[:, None] * step
        heights = field.distance(raster.positions(samples))
        kinks = -np.diff(heights, 2)
        each, top = np.arange(len(heights)), kinks.argmax(axis=1) + 1
        # What two straight slopes through the neighbouring samples add to the sample between.
        rise = np.minimum(np.abs(heights[:, 2:] - heights[:, :-2]), kinks)[each, top - 1] / 2
        ridge = heights[each, top] + rise
        np.maximum.at(clearances, tuple(samples[each, top].round().astype(int).T), ridge)
    return clearances


def _box(points: Array, margin: float) -> Array:
    return np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])


def _name(point: Array) -> str:
    return f"({point[0]:g}, {point[1]:g})"
