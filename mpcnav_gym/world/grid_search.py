"""The cheapest ways for a disc through a distance field, by Dijkstra's search on a lattice."""

import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import NonNegativeFloat, PositiveFloat, model_validator
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from mpcnav_gym.errors import InputError
from mpcnav_gym.options import Options
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.distance_field import Bounds, DistanceField, Raster

MAX_NODES = 6_000_000
"""Of one search: 245 x 245 m at 10 cm."""

# With a knight's moves, a straight line costs at most 2.8% too much rather than 8.2%.
_MOVES = np.array([(i, j) for i in range(-2, 3) for j in range(-2, 3) if math.gcd(i, j) == 1])
_RIM = 2
_FIRST_MARGIN = 3.0


class NoPathError(InputError):
    """No way that is wide enough leads from the start to the goal."""


class Passage(Options):
    """How much room a way must have, and how much it should have.

    A metre at a distance d from the walls costs 1 + weight · max(0, 1 − (d − radius) / comfort)².
    """

    radius: PositiveFloat
    """The least distance from the walls, in m."""
    comfort: PositiveFloat = 0.5
    """The room beyond `radius` that is worth a detour, in m."""
    weight: NonNegativeFloat = 2.0
    """The extra cost of a metre with no room to spare, in m."""
    resolution: PositiveFloat | None = None
    """The lattice's spacing, in m. By default half the radius, but at most 0.1."""

    @model_validator(mode="after")
    def _cannot_step_over_a_wall(self) -> Self:
        if self.spacing > self.radius:
            raise ValueError("resolution must not be above radius")
        return self

    @property
    def spacing(self) -> float:
        """The resolution in use, in m."""
        return self.resolution or min(self.radius / 2, 0.1)


class SearchTree:
    """The cheapest way to one point from everywhere in a box.

    Attributes:
        costs: The cost from each node, in m; infinite where there is no way within the box.
        distances: The field at the same nodes.
        is_complete: Whether all that can be reached lies within the box.
    """

    def __init__(
        self,
        field: DistanceField,
        root: ArrayLike,
        passage: Passage,
        bounds: Bounds,
        limit: float = math.inf,
    ) -> None:
        """Search outward from `root`, and no farther than a cost of `limit`."""
        self.field, self.root, self.passage = field, np.array(root, dtype=float), passage
        spacing = passage.spacing
        if (bounds[2] - bounds[0]) * (bounds[3] - bounds[1]) > MAX_NODES * spacing**2:
            raise NoPathError(
                f"the search around {_name(self.root)} is over the limit of {MAX_NODES:,} cells"
            )
        grown = np.add(bounds, np.array([-1, -1, 1, 1]) * _RIM * spacing)
        self.distances = field.raster(tuple(grown), spacing)
        prices = _prices(self.distances.values, passage)
        self._open = np.flatnonzero(np.isfinite(prices))
        entries, lengths = self._entries(self.root, prices)
        graph = _graph(prices, self._open, spacing, entries, lengths * prices.flat[entries])
        found, self._parents = dijkstra(
            graph, indices=len(self._open), return_predecessors=True, limit=limit
        )
        costs = np.full(prices.shape, np.inf)
        costs.flat[self._open] = found[: len(self._open)]
        self.costs = Raster(self.distances.origin, spacing, costs)
        edge = [_RIM, -1 - _RIM]
        self.is_complete = bool(np.isinf(costs[edge]).all() and np.isinf(costs[:, edge]).all())

    def way_from(self, start: ArrayLike) -> Array | None:
        """Return the corners (n, 2) of the way from a point to the root, or None."""
        start = np.asarray(start, dtype=float)
        entries, lengths = self._entries(start, self.costs.values)
        if not len(entries):
            return None
        # The dearest price of a metre keeps this first leg short.
        best = (self.costs.values.flat[entries] + (1 + self.passage.weight) * lengths).argmin()
        nodes = [self._open.searchsorted(entries[best])]
        while (parent := self._parents[nodes[-1]]) != len(self._open):
            nodes.append(parent)
        return np.vstack([start, self.positions(self._open[nodes]), self.root])

    def positions(self, nodes: NDArray[np.intp]) -> Array:
        """Return the positions (n, 2) of nodes given by their flat index."""
        shape = self.distances.values.shape
        return self.distances.positions(np.column_stack(np.unravel_index(nodes, shape)))

    def _entries(self, point: Array, values: Array) -> tuple[NDArray[np.intp], Array]:
        """Return the nearby nodes of finite value that a point can see, and their distances.

        The point itself may be nearer to a wall than the radius, or a little inside one.
        """
        raster = self.distances
        free, own = _eased_out(self.field, point, self.passage.radius)
        reach = 2 * raster.resolution + max(self.passage.radius - own, 0)
        low, high = ((free + side * reach - raster.origin) / raster.resolution for side in (-1, 1))
        spans = [
            np.arange(max(math.ceil(a), 0), min(math.floor(b) + 1, size))
            for a, b, size in zip(low, high, values.shape, strict=True)
        ]
        nodes = (spans[0][:, None] * values.shape[1] + spans[1]).ravel()
        nodes = nodes[np.isfinite(values.flat[nodes])]
        lengths = np.linalg.norm(self.positions(nodes) - free, axis=1)
        # Two points see each other if their free discs meet.
        seen = lengths <= np.minimum(reach, raster.values.flat[nodes] + own)
        return nodes[seen], lengths[seen] + math.dist(point, free)


def search_between(
    field: DistanceField,
    start: ArrayLike,
    goal: ArrayLike,
    passage: Passage,
    bounds: Bounds | None = None,
) -> tuple[SearchTree, Array]:
    """Return a tree rooted at the goal, and the corners (n, 2) of the way from the start.

    The search begins in a box around the two, and widens only while a shorter way could lie
    outside it, so its cost does not depend on the size of the map.

    Raises:
        NoPathError: The goal is in a wall, or no way within `bounds` leads there.
    """
    ends = np.array([start, goal], dtype=float)
    if field.distance(ends)[1] <= 0:
        raise NoPathError(f"the goal {_name(ends[1])} is in a wall or an obstacle")
    world = np.reshape(field.bounds, (2, 2))
    if not field.enclosed:
        around = passage.radius + passage.comfort + _FIRST_MARGIN
        world = _box(np.vstack([world, ends]), around)
    if bounds is not None:
        world = np.clip(world, bounds[:2], bounds[2:])
    direct = math.dist(*ends)
    margin = _FIRST_MARGIN + 0.15 * direct
    while True:
        box = np.clip(_box(ends, margin), *world)
        tree = SearchTree(field, ends[1], passage, tuple(box.ravel()))
        way, is_all = tree.way_from(ends[0]), tree.is_complete or (box == world).all()
        if way is not None:
            # No way of this length leaves the ellipse whose foci are the two ends.
            length = np.linalg.norm(np.diff(way, axis=0), axis=1).sum()
            needed = math.sqrt(max(length**2 - direct**2, 0)) / 2
            if is_all or needed <= margin:
                return tree, way
            margin = min(needed + 1, 3 * margin)
        elif is_all:
            raise NoPathError(
                f"the goal {_name(ends[1])} cannot be reached from {_name(ends[0])}: "
                f"no way is {2 * passage.radius:.3g} m wide"
            )
        else:
            margin *= 3


def _eased_out(field: DistanceField, point: Array, radius: float) -> tuple[Array, float]:
    """Return the point after a few steps away from the walls, and its distance from them."""
    distance, away = field.distance_and_gradient(point)
    for _ in range(6):
        if distance >= radius:
            break
        moved = point + away * max(-distance, radius / 4)
        farther, direction = field.distance_and_gradient(moved)
        if farther <= distance:
            break
        point, distance, away = moved, farther, direction
    return point, float(distance)


def _prices(distances: Array, passage: Passage) -> Array:
    """Return the cost of a metre at each node, which is infinite on the rim and near walls."""
    room = distances.copy()
    # The middle of a gap lies between nodes. Across it the field is a roof with equal slopes,
    # whose ridge follows from three samples, so a gap that just fits is found at any offset.
    for values, result in ((distances, room), (distances.T, room.T)):
        left, middle, right = values[:-2], values[1:-1], values[2:]
        ridge = middle + (middle >= np.maximum(left, right)) * np.abs(left - right) / 2
        np.maximum(result[1:-1], ridge, out=result[1:-1])
    squeeze = np.maximum(1 - (room - passage.radius) / passage.comfort, 0)
    prices = np.where(room >= passage.radius - 1e-9, 1 + passage.weight * squeeze**2, np.inf)
    prices[:_RIM] = prices[-_RIM:] = prices[:, :_RIM] = prices[:, -_RIM:] = np.inf
    return prices


def _graph(
    prices: Array, nodes: NDArray[np.intp], spacing: float, entries: NDArray[np.intp], fees: Array
) -> csr_array:
    """Return the moves between open nodes. After them come the root, and one for all closed."""
    count, flat, stride = len(nodes), prices.ravel(), np.array([prices.shape[1], 1])
    numbers = np.full(prices.size, count + 1, np.int32)
    numbers[nodes] = np.arange(count)
    size = count * len(_MOVES)
    targets, costs = np.empty(size + len(entries), np.int32), np.empty(size + len(entries))
    here = flat[nodes]
    for index, move in enumerate(_MOVES):
        there = nodes + move @ stride
        price = here + flat[there]
        if np.abs(move).max() == 2:
            first = np.trunc(move / 2).astype(int) @ stride
            price = (price + flat[nodes + first] + flat[there - first]) / 2
        targets[index : size : len(_MOVES)] = numbers[there]
        costs[index : size : len(_MOVES)] = price * (spacing * math.hypot(*move) / 2)
    targets[size:], costs[size:] = numbers[entries], fees + 1e-12
    starts = np.append(np.arange(count + 1) * len(_MOVES), [len(costs)] * 2).astype(np.int32)
    return csr_array((costs, targets, starts), shape=(count + 2, count + 2))


def _box(points: Array, margin: float) -> Array:
    return np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])


def _name(point: Array) -> str:
    return f"({point[0]:g}, {point[1]:g})"
