"""One A* search, and the smooth path or the cost-to-go that is made from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpcnav_gym.controllers.perception.built_map import BuiltMap
from mpcnav_gym.controllers.planning.paths import Path
from mpcnav_gym.controllers.routes.astar import native
from mpcnav_gym.controllers.routes.astar.grids import grids_of
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.distance_field import Bounds, Raster
from mpcnav_gym.world.mapping.lattice import MAX_NODES, NoPathError, Passage
from mpcnav_gym.world.task import Task

_AROUND = 3.0
"""Without enclosing walls, the search may go this far beyond the ends and all obstacles, in m."""
_FIRST_MARGIN, _WIDENING = 45, 2.5
"""The search box's margin around the ends, in nodes, and its growth factor when too small."""
_SMALL_WORLD = 50_000
"""A world of fewer nodes is searched whole."""
_FRINGE = 10
"""How far a raster extends beyond the visited nodes, in nodes."""
_CALL_WORK = 30_000
"""The work charged for the Python around each call of C."""


class PathQuery(NamedTuple):
    """The obstacles that a path must avoid besides the map's walls, and its clearance.

    Attributes:
        ellipses: (n, 5) rows of x, y, both semi-axes and yaw, in m and rad.
        inset: How far the path stays inside the task's bounds, in m.
    """

    ellipses: Array
    passage: Passage
    inset: float = 0.0

    def bounds(self, task: Task, start: Sequence[float], goal: Sequence[float]) -> Bounds | None:
        """Return the box that the path stays in, enlarged to hold both ends."""
        if task.bounds is None:
            return None
        (xs, ys), (lower, upper) = zip(start, goal, strict=True), task.bounds
        low = min(lower[0] + self.inset, *xs), min(lower[1] + self.inset, *ys)
        return *low, max(upper[0] - self.inset, *xs), max(upper[1] - self.inset, *ys)


@dataclass(slots=True)
class Budget:
    """The work that a step may still do, in units of about a nanosecond."""

    work: int


class Search:
    """A resumable search: each method continues from where its last call stopped.

    Call `run` until it has found the path, and then `path` or `detours`. It pickles at any time.
    """

    def __init__(self, task: Task, start: Array, goal: Array, query: PathQuery) -> None:
        self._walls, self._passage = task.map, query.passage
        self._ends = start.tolist(), goal.tolist()
        self._ellipses = native.ellipse_rows(query.ellipses)
        self._world = _world(task, self._ends, query)
        spacing, (xmin, ymin, xmax, ymax) = query.passage.spacing, self._world
        self._margin = _FIRST_MARGIN * spacing + 0.15 * math.dist(*self._ends)
        if (xmax - xmin) * (ymax - ymin) < _SMALL_WORLD * spacing**2:
            self._margin = math.inf
        self._rod: tuple[native.Rod, Array] | None = None
        self._raster: tuple[native.Detours, Array, np.ndarray] | None = None
        self._restart()

    def run(self, budget: Budget, slack: float = 0.0) -> bool:
        """Tell whether all paths are known that cost at most `slack` m more than the best.

        Raises:
            NoPathError: There is no path.
        """
        while True:
            state = self._bind(budget)
            state.slack = slack
            status = native.library().search(state)
            budget.work = state.field.work
            if status == native.NO_PATH:
                raise NoPathError("no path is wide enough")
            if status != native.BOX_TOO_SMALL:
                return bool(status == native.FOUND)
            self._margin *= _WIDENING
            self._restart()

    def corners(self) -> Array:
        """Return the path's nodes (n, 2), from the start to the goal."""
        state = self._bind(Budget(0))
        corners = np.empty((math.ceil(state.best / state.field.spacing) + 32, 2))
        return corners[: native.library().trace(state, corners.ctypes.data, len(corners))]

    def path(self, budget: Budget) -> tuple[Path, bool]:
        """Return the path as smoothed so far, and whether it is final."""
        state, library = self._bind(budget), native.library()
        if self._rod is None:
            # No move costs less than a spacing, and smoothing adds little length.
            capacity = math.ceil(1.2 * state.best / state.field.spacing) + 32
            buffer = np.empty(capacity * (5 + native.JOINT_SIZE) + 2 * native.JOINT_SIZE)
            count = library.trace(state, buffer.ctypes.data, capacity)
            self._rod = native.Rod(capacity=capacity, count=count), buffer
        rod, buffer = self._rod
        address, size = buffer.ctypes.data, rod.capacity * buffer.itemsize
        rod.points, rod.spare = address, address + 2 * size
        rod.distances, rod.joints = address + 4 * size, address + 5 * size
        done = library.smooth(state.field, rod)
        budget.work = state.field.work
        points, distances = buffer[: 2 * rod.count], buffer[4 * rod.capacity :][: rod.count]
        return Path(points.reshape(-1, 2).copy(), distances.copy()), bool(done)

    def detours(self, budget: Budget) -> Raster | None:
        """Return the cost-to-go minus the straight distance, or None while that is unfinished."""
        state = self._bind(budget)
        grid = state.grid
        if self._raster is None:
            low_i, high_i, low_j, high_j = state.visited
            i, j = max(low_i - _FRINGE, 0), max(low_j - _FRINGE, 0)
            shape = min(high_i + _FRINGE, grid.rows) - i, min(high_j + _FRINGE, grid.columns) - j
            scratch = np.empty((2, *shape), np.float32)
            self._raster = native.Detours(i, j, *shape), np.empty(shape), scratch
        part, values, scratch = self._raster
        part.values, part.gaps = values.ctypes.data, scratch.ctypes.data
        part.nearest = part.gaps + scratch.nbytes // 2
        done = native.library().fill(state, part)
        budget.work = state.field.work
        if not done:
            return None
        self._raster = None
        origin = grid.x + part.row * grid.spacing, grid.y + part.column * grid.spacing
        return Raster(np.array(origin), grid.spacing, values)

    def _restart(self) -> None:
        """Start a new search, in the box within the margin around the ends."""
        passage, spacing = self._passage, self._passage.spacing
        firsts, sizes, sides = [], [], 0
        for axis, ends in enumerate(zip(*self._ends, strict=True)):
            least, most = self._world[axis], self._world[axis + 2]
            low = min(max(min(ends) - self._margin, least), most)
            high = max(min(max(ends) + self._margin, most), low)
            sides |= ((low > least) | (high < most) << 1) << 2 * axis
            firsts.append(math.ceil(low / spacing - 1e-9) - native.RIM)
            sizes.append(math.floor(high / spacing + 1e-9) + native.RIM - firsts[-1] + 1)
        nodes = sizes[0] * sizes[1]
        if nodes > MAX_NODES:
            raise NoPathError(f"the search is over the limit of {MAX_NODES:,} cells")
        self._state = state = native.Search(sides=sides)
        state.field = native.Field(passage.radius, passage.comfort, passage.weight, spacing)
        state.grid = native.Grid(firsts[0] * spacing, firsts[1] * spacing, spacing, *sizes)
        state.start[:], state.goal[:] = self._ends
        # Weights, costs, and two links for each node and bucket.
        self._nodes = np.empty(4 * nodes + 2 * native.BUCKETS, np.int32)

    def _bind(self, budget: Budget) -> native.Search:
        """Return the state, with the addresses that its arrays have in this process."""
        state, field = self._state, self._state.field
        size = state.grid.rows * state.grid.columns * self._nodes.itemsize
        state.weights = address = self._nodes.ctypes.data
        state.costs, state.links = address + size, address + 2 * size
        field.ellipses, field.count = self._ellipses.ctypes.data, len(self._ellipses)
        field.work = budget.work - _CALL_WORK
        if isinstance(self._walls, BuiltMap):
            raster = self._walls.distances
            field.grid = native.Grid(*raster.origin, raster.resolution, *raster.values.shape)
            field.walls = raster.values.ctypes.data
        elif self._walls is not None:
            grids = grids_of(self._walls)
            assert grids is not None
            field.grid, field.walls = grids.grid, grids.distances.values.ctypes.data
            state.map, weights, parts = grids.cost_grid(self._walls, self._passage)
            state.wall_weights, state.wall_parts = weights.ctypes.data, parts.ctypes.data
        return state


def _world(task: Task, ends: tuple[list[float], list[float]], query: PathQuery) -> Bounds:
    """Return the box outside which there is no better path."""
    walls, passage = task.map, query.passage
    if walls is not None and walls.enclosed:
        box = walls.free_bounds
    else:
        points = [*ends, *([] if walls is None else np.reshape(walls.bounds, (2, 2)).tolist())]
        for x, y, *semi_axes, _ in query.ellipses.tolist():
            reach = max(semi_axes)
            points += [(x - reach, y - reach), (x + reach, y + reach)]
        (xs, ys), beyond = zip(*points, strict=True), passage.radius + passage.comfort + _AROUND
        box = min(xs) - beyond, min(ys) - beyond, max(xs) + beyond, max(ys) + beyond
    xmin, ymin, xmax, ymax = query.bounds(task, *ends) or box
    return max(box[0], xmin), max(box[1], ymin), min(box[2], xmax), min(box[3], ymax)
