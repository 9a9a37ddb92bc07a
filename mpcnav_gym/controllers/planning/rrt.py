"""A collision-free polyline in the plane or in space, by RRT-Connect (Kuffner and LaValle 2000)."""

import math
from dataclasses import dataclass

import numpy as np

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.free_space import FreeSpace
from mpcnav_gym.world.mapping.lattice import NoPathError

_CHECK_SPACING = 0.02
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


@dataclass(eq=False)
class RrtConnect:
    """Call `run`, or `advance` until it is `done`. It pickles at any time.

    Attributes:
        ends: (2, d) the start and the goal, in m.
        clearance: The distance that the path keeps free, in m.
        region: (2, d) the corners of the box that samples are drawn from, in m.
        corners: (n, d) of the best path so far, or None.
    """

    space: FreeSpace
    ends: Array
    clearance: float
    region: Array
    rng: np.random.Generator
    samples: int
    corners: Array | None = None

    def __post_init__(self) -> None:
        self._trees = [_Tree(end, self.samples + 1) for end in self.ends]
        self._drawn = self._shortcuts = 0

    @property
    def done(self) -> bool:
        """Whether `corners` is final."""
        return self._shortcuts == _SHORTCUTS

    def run(self) -> Array:
        """Return the final `corners`."""
        while self.corners is None or not self.done:
            self.advance()
        return self.corners

    def advance(self) -> None:
        """Draw one sample, or once the trees have met, try one shortcut.

        Raises:
            NoPathError: The samples are used up.
        """
        if self.corners is not None:
            self.corners = self._shortened(self.corners)
            self._shortcuts += 1
        elif self._drawn < self.samples:
            self._grow(self._drawn)
            self._drawn += 1
        else:
            raise NoPathError(
                f"found no path {2 * self.clearance:.3g} m wide from the start to the goal "
                f"in {self.samples:,} samples"
            )

    def _grow(self, sample: int) -> None:
        one, other = self._trees[sample % 2], self._trees[1 - sample % 2]
        target = np.asarray(self.rng.uniform(*self.region)) if sample else other.points[0]
        near = one.points[parent := one.nearest(target)]
        share = min(1.0, _LONGEST_EDGE / max(math.dist(near, target), 1e-9))
        new = self._reach(near, near + share * (target - near))
        if sample and math.dist(new, near) < _CHECK_SPACING:
            return
        one.add(new, parent)
        parent = other.nearest(new)
        other.add(met := self._reach(other.points[parent], new), parent)
        if met is new:
            self.corners = np.array(self._trees[0].branch()[::-1] + self._trees[1].branch()[1:])

    def _shortened(self, corners: Array) -> Array:
        arcs = arc_lengths(corners)
        first, last = np.sort(self.rng.uniform(0, arcs[-1], 2))
        if not ((arcs > first) & (arcs < last)).any():
            return corners
        ends = points_at(corners, np.array([first, last]))
        if not np.array_equal(self._reach(ends[0], ends[1]), ends[1]):
            return corners
        return np.vstack([corners[arcs <= first], ends, corners[arcs >= last]])

    def _reach(self, first: Array, last: Array) -> Array:
        """Return the point up to which the segment is free."""
        points = np.linspace(first, last, math.ceil(math.dist(first, last) / _CHECK_SPACING) + 2)
        blocked = self.space.distance(points[1:]) < self.clearance
        return points[blocked.argmax()] if blocked.any() else last


def arc_lengths(corners: Array) -> Array:
    """Return the distance (n,) along a polyline (n, d) to each corner."""
    return np.append(0.0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum())


def points_at(corners: Array, distances: Array) -> Array:
    """Return the points (m, d) at distances (m,) along a polyline (n, d), clamped to its ends."""
    arcs = arc_lengths(corners)
    return np.column_stack([np.interp(distances, arcs, axis) for axis in corners.T])
