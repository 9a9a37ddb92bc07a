"""The distance to all obstacles, and the free balls of Schoels et al. (2020), §IV-A and B."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.distance_field import DistanceField
from mpcnav_gym.world.task import Task

__all__ = ["FreeSpace"]

FAR = 1e3
"""The distance where there is nothing at all, in m."""
EXACT = 1e-9
"""The least tolerance of a maximisation, in m."""
_MAX_ITERATIONS = 30


class Field(Protocol):
    """Static geometry with a signed distance, such as a `Map` or `Boxes`."""

    def distance_and_gradient(self, points: ArrayLike) -> tuple[Array, Array]:
        """Return signed distances (n,) and unit gradients (n, d) for points (n, d)."""


class Balls(NamedTuple):
    """n balls that hold no obstacle, each grown from a seed point.

    Attributes:
        centers: (n, d), in m.
        radii: (n,) in m; negative if a seed lies in an obstacle and its ball could not leave it.
        directions: (n, d) unit vectors from the seeds toward the centres.
        seed_distances: (n,) from each seed to the nearest obstacle, in m.
    """

    centers: Array
    radii: Array
    directions: Array
    seed_distances: Array


@dataclass(frozen=True, eq=False)
class FreeSpace:
    """The space inside a box that is free of walls and spheres, in 2-D or 3-D.

    Attributes:
        walls: Static shapes of any kind.
        centers: (m, d) of discs or spheres, in m. With shape (n, m, d) they move: point i of
            every query is measured against `centers[i]`.
        radii: (m,), in m.
        box: (2, d) the lowest and the highest corner, in m. Entries may be infinite.
    """

    walls: Field | None = None
    centers: Array | None = None
    radii: Array | None = None
    box: Array | None = None

    def __post_init__(self) -> None:
        shapes = [() if part is None else np.shape(part) for part in (self.centers, self.radii)]
        if shapes[0][-2:-1] != shapes[1]:
            raise InputError(
                "spheres need centers (m, d) and radii (m,), "
                f"got shapes {shapes[0]} and {shapes[1]}"
            )

    def distance(self, points: Array) -> Array:
        """Return the signed distances (n,) of points (n, d), in m."""
        return self.distance_and_gradient(points)[0]

    def distance_and_gradient(self, points: ArrayLike) -> tuple[Array, Array]:
        """Return signed distances (n,) and unit gradients (n, d) for points (n, d)."""
        return self._query(np.asarray(points, dtype=float))[:2]

    def clip(self, region: Array) -> Array:
        """Return the part of a box (2, d) that lies within `box` and within enclosing walls."""
        if isinstance(self.walls, DistanceField) and self.walls.enclosed:
            region = np.clip(region, self.walls.bounds[:2], self.walls.bounds[2:])
        return region if self.box is None else np.clip(region, *self.box)

    def maximise(self, seeds: Array, largest: float, tolerance: float = EXACT) -> Balls:
        """Grow the free ball about each seed along the distance's gradient (eq. 6).

        A centre moves as far as its distance rises at the same rate, so the new ball contains the
        first one. Where the paper bisects, this solves for the step at which a second obstacle is
        touched: at once for spheres and the box, and by a few contact points for walls.

        Args:
            seeds: (n, d), in m.
            largest: d̄, the bound on every radius, in m.
            tolerance: How far the first ball may stick out of the new one, in m. It lets a ball
                grow past the steps of a grid. The new one is free whatever this is.
        """
        distances, directions, offsets, squares = self._query(seeds)
        first = np.minimum(distances, largest)
        kept = first - EXACT
        steps = largest - first
        if offsets is not None and self.radii is not None:
            along = np.einsum("nmd,nd->nm", offsets, directions)
            touching = _step_to_touch(squares, along, kept[:, None] + self.radii)
            steps = np.minimum(steps, touching.min(1))
        if self.box is not None:
            to_faces = np.concatenate([seeds - self.box[0], self.box[1] - seeds], axis=1)
            closing = 1 + np.concatenate([-directions, directions], axis=1)
            steps = np.minimum(steps, ((to_faces - kept[:, None]) / (closing + 1e-15)).min(1))
        radii = kept + steps
        if self.walls is not None:
            radii = _shrink_to_walls(self.walls, seeds, directions, kept, steps, tolerance)
        return Balls(seeds + steps[:, None] * directions, radii, directions, distances)

    def _query(self, points: Array) -> tuple[Array, Array, Array | None, Array]:
        """Return distances, gradients, and the offsets from all spheres and their squared norms."""
        each = np.arange(len(points))
        found, offsets, squares = [], None, np.empty(0)
        if self.walls is not None:
            found.append(self.walls.distance_and_gradient(points))
        if self.centers is not None and np.size(self.centers):
            offsets = points[:, None] - self.centers
            squares = np.einsum("nmd,nmd->nm", offsets, offsets)
            ranges = np.sqrt(squares)
            gaps = ranges - self.radii
            nearest = each, gaps.argmin(axis=1)
            away, lengths = offsets[nearest], ranges[nearest]
            if not lengths.all():
                away[lengths == 0, 0] = lengths[lengths == 0] = 1.0
            found.append((gaps[nearest], away / lengths[:, None]))
        if self.box is not None:
            to_faces = np.concatenate([points - self.box[0], self.box[1] - points], axis=1)
            sides, axes = to_faces.argmin(axis=1), np.eye(points.shape[1])
            found.append((to_faces[each, sides], np.concatenate([axes, -axes])[sides]))
        if not found:
            found.append((np.full(len(points), FAR), np.eye(points.shape[1])[0 * each]))
        distances, gradients = found[0]
        for gaps, directions in found[1:]:
            gradients = np.where((gaps < distances)[:, None], directions, gradients)
            distances = np.minimum(gaps, distances)
        return distances, gradients, offsets, squares


def enclosure(task: Task) -> Array | None:
    """Return the box (2, d) that the whole robot must stay in, from the bounds and the floor."""
    if task.bounds is None and task.floor is None:
        return None
    box = np.multiply.outer([-np.inf, np.inf], np.ones(task.robot.dimension))
    if task.bounds is not None:
        box = np.array(task.bounds) + np.array([[-1], [1]]) * task.robot.footprint.radius
    if task.floor is not None:
        box[0, 2] = max(box[0, 2], task.floor)
    return box


def _step_to_touch(squares: Array, along: Array, reach: Array) -> Array:
    """Return the least η ≥ 0 with ‖w + η g‖ = reach + η, from ‖w‖² and w·g; huge if none."""
    return np.maximum(squares - reach * reach, EXACT**2) / np.maximum(2 * (reach - along), 1e-30)


def _shrink_to_walls(
    walls: Field, seeds: Array, directions: Array, kept: Array, steps: Array, tolerance: float
) -> Array:
    """Shorten `steps` in place until no ball holds a piece of wall, and return the radii.

    A ball that is too large reveals the wall's point nearest to its centre, and the next try is
    the ball that just touches that point.
    """
    which, radii = np.flatnonzero(steps > 0), kept + steps
    for _ in range(_MAX_ITERATIONS):
        if not len(which):
            return radii
        step, direction, first = steps[which], directions[which], kept[which]
        moves = step[:, None] * direction
        distances, gradients = walls.distance_and_gradient(seeds[which] + moves)
        radii[which] = np.minimum(distances, first + step)
        offsets = distances[:, None] * gradients - moves
        touching = _step_to_touch(
            np.einsum("nd,nd->n", offsets, offsets),
            np.einsum("nd,nd->n", offsets, direction),
            first - tolerance / 2,
        )
        # From inside a wall the nearest point may lie on its far side, and halving is surer.
        shorter = np.where(distances > 0, touching, np.minimum(touching, step / 2))
        too_large = distances < first + step - tolerance
        which = which[too_large]
        steps[which] = np.where(shorter < step, shorter, step / 2)[too_large]
    steps[which], radii[which] = 0.0, kept[which]
    return radii
