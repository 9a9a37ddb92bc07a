"""A collision-free polyline in the plane or in space, by RRT-Connect (Kuffner and LaValle 2000)."""

import math

import numpy as np

from mpcnav_gym.controllers.planning.paths import NoPathError
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.free_space import FreeSpace

_PROBE = 0.02
"""The spacing of the points at which an edge is checked, in m."""
_LONGEST_EDGE = 2.0
_SHORTCUTS = 200


class _Tree:
    def __init__(self, root: Array, capacity: int) -> None:
        self.points, self.parents = np.tile(root, (capacity, 1)), [-1]

    def nearest(self, point: Array) -> int:
        offsets = self.points[: len(self.parents)] - point
        return int(np.einsum("nd,nd->n", offsets, offsets).argmin())

    def add(self, point: Array, parent: int) -> None:
        self.points[len(self.parents)] = point
        self.parents.append(parent)

    def branch(self) -> list[Array]:
        """Return the points from the newest one to the root."""
        nodes = [len(self.parents) - 1]
        while self.parents[nodes[-1]] >= 0:
            nodes.append(self.parents[nodes[-1]])
        return list(self.points[nodes])


def rrt_path(
    space: FreeSpace,
    start: Array,
    goal: Array,
    clearance: float,
    region: Array,
    rng: np.random.Generator,
    samples: int = 20_000,
) -> Array:
    """Return the corners (n, d) of a way that keeps `clearance` m from everything, with shortcuts.

    Args:
        region: (2, d) the corners of the box that samples are drawn from, in m.

    Raises:
        NoPathError: The trees from both ends had not met after this many samples.
    """

    def reach(first: Array, last: Array) -> Array:
        """Return the point up to which the segment is free."""
        points = np.linspace(first, last, math.ceil(math.dist(first, last) / _PROBE) + 2)
        blocked = space.distance(points[1:]) < clearance
        return points[blocked.argmax()] if blocked.any() else last

    trees = [_Tree(start, samples + 1), _Tree(goal, samples + 1)]
    for sample in range(samples):
        one, other = trees[sample % 2], trees[1 - sample % 2]
        target = np.asarray(rng.uniform(*region)) if sample else goal
        near = one.points[parent := one.nearest(target)]
        share = min(1.0, _LONGEST_EDGE / max(math.dist(near, target), 1e-9))
        new = reach(near, near + share * (target - near))
        if sample and math.dist(new, near) < _PROBE:
            continue
        one.add(new, parent)
        parent = other.nearest(new)
        other.add(met := reach(other.points[parent], new), parent)
        if met is new:
            break
    else:
        raise NoPathError(
            f"found no way {2 * clearance:.3g} m wide from the start to the goal "
            f"in {samples:,} samples"
        )

    corners = np.array(trees[0].branch()[::-1] + trees[1].branch()[1:])
    for _ in range(_SHORTCUTS):
        arcs = arc_lengths(corners)
        first, last = np.sort(rng.uniform(0, arcs[-1], 2))
        ends = points_at(corners, np.array([first, last]))
        skips = ((arcs > first) & (arcs < last)).any()
        if skips and np.array_equal(reach(ends[0], ends[1]), ends[1]):
            corners = np.vstack([corners[arcs <= first], ends, corners[arcs >= last]])
    return corners


def arc_lengths(corners: Array) -> Array:
    """Return the distance (n,) along a polyline (n, d) to each corner."""
    return np.append(0.0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum())


def points_at(corners: Array, distances: Array) -> Array:
    """Return the points (m, d) at distances (m,) along a polyline (n, d), clamped to its ends."""
    arcs = arc_lengths(corners)
    return np.column_stack([np.interp(distances, arcs, axis) for axis in corners.T])
