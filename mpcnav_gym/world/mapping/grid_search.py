"""Lowest-cost paths for a disc through a distance field, by Dijkstra's search on a lattice."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.distance_field import Bounds, DistanceField, Raster
from mpcnav_gym.world.mapping.lattice import Lattice, Passage, connect

# With a knight's moves, a straight line costs at most 2.8% too much rather than 8.2%.
_MOVES = np.array([(i, j) for i in range(-2, 3) for j in range(-2, 3) if math.gcd(i, j) == 1])


class SearchTree:
    """The lowest-cost paths from all nodes of a lattice to one point, the root.

    Attributes:
        costs: The cost-to-go at each node, in m; infinite where there is no path.
    """

    def __init__(self, lattice: Lattice, root: ArrayLike) -> None:
        self.lattice, self.root = lattice, np.array(root, dtype=float)
        self._nodes = nodes = np.flatnonzero(lattice.reachable_from(self.root))
        graph = _graph(lattice, nodes, self.root)
        found, self._parents = dijkstra(graph, indices=len(nodes), return_predecessors=True)
        costs = np.full(lattice.unit_costs.shape, np.inf)
        costs.flat[nodes] = found[: len(nodes)]
        self.costs = Raster(lattice.distances.origin, lattice.passage.spacing, costs)

    def path_from(self, start: ArrayLike) -> Array | None:
        """Return the waypoints (n, 2) of the path from a point to the root, or None."""
        start = np.asarray(start, dtype=float)
        ends, gap = np.array([start, self.root]), math.dist(start, self.root)
        if gap <= 4 * self.costs.resolution and gap <= self.lattice.field.distance(ends).sum():
            return ends
        entries, lengths = self.lattice.entries(start)
        totals = self.costs.values.flat[entries] + self.lattice.unit_costs.flat[entries] * lengths
        if np.isinf(totals).all():
            return None
        steps = [self._nodes.searchsorted(entries[totals.argmin()])]
        while (parent := self._parents[steps[-1]]) != len(self._nodes):
            steps.append(parent)
        return np.vstack([start, self.lattice.positions(self._nodes[steps]), self.root])


def search_between(
    field: DistanceField,
    start: ArrayLike,
    goal: ArrayLike,
    passage: Passage,
    bounds: Bounds | None = None,
) -> tuple[SearchTree, Array]:
    """Return a tree rooted at the goal, and the waypoints (n, 2) of the path from the start.

    Raises:
        NoPathError: The goal is in a wall, or no path within `bounds` leads there.
    """
    needed = 0.0
    while True:
        lattice, margin = connect(field, start, goal, passage, bounds, needed)
        tree = SearchTree(lattice, goal)
        path = tree.path_from(start)
        assert path is not None
        # Any shorter path lies in an ellipse whose foci are the two ends.
        length = np.linalg.norm(np.diff(path, axis=0), axis=1).sum()
        needed = math.sqrt(max(length**2 - math.dist(path[0], path[-1]) ** 2, 0)) / 2
        if needed <= margin:
            return tree, path


def _graph(lattice: Lattice, nodes: NDArray[np.intp], root: Array) -> csr_array:
    """Return the graph of open nodes. Two more nodes follow: the root, and one for all closed."""
    unit_costs, spacing = lattice.unit_costs, lattice.passage.spacing
    entries, lengths = lattice.entries(root)
    count, flat, stride = len(nodes), unit_costs.ravel(), np.array([unit_costs.shape[1], 1])
    numbers = np.full(unit_costs.size, count + 1, np.int32)
    numbers[nodes] = np.arange(count)
    size = count * len(_MOVES)
    targets, costs = np.empty(size + len(entries), np.int32), np.empty(size + len(entries))
    here = flat[nodes]
    for index, move in enumerate(_MOVES):
        there = nodes + move @ stride
        unit_cost = here + flat[there]
        if np.abs(move).max() == 2:
            first = np.trunc(move / 2).astype(int) @ stride
            unit_cost = (unit_cost + flat[nodes + first] + flat[there - first]) / 2
        targets[index : size : len(_MOVES)] = numbers[there]
        costs[index : size : len(_MOVES)] = unit_cost * (spacing * math.hypot(*move) / 2)
    targets[size:], costs[size:] = numbers[entries], lengths * flat[entries] + 1e-12
    starts = np.append(np.arange(count + 1) * len(_MOVES), [len(costs)] * 2).astype(np.int32)
    return csr_array((costs, targets, starts), shape=(count + 2, count + 2))
