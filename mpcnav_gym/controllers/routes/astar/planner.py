"""Plans a path over several control steps, trying a list of queries until one succeeds."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mpcnav_gym.controllers.perception.built_map import BuiltMap
from mpcnav_gym.controllers.planning.paths import Passage, Path, PathPlanner
from mpcnav_gym.controllers.routes.astar import native
from mpcnav_gym.controllers.routes.astar.grids import grids_of
from mpcnav_gym.controllers.routes.astar.search import Budget, PathQuery, Search
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.distance_field import DistanceField, Raster
from mpcnav_gym.world.mapping.lattice import NoPathError
from mpcnav_gym.world.mapping.obstacle_field import ObstacleField
from mpcnav_gym.world.obstacles import Obstacles
from mpcnav_gym.world.task import Task

_SLACK = 12.0
"""The final detours cover all paths that cost up to this much more than the best, in m."""


def prepare(task: Task, passages: Iterable[Passage]) -> None:
    """Precompute the map's grids for these clearances, so that no control step has to."""
    if _is_compiled(task) and task.map is not None and (grids := grids_of(task.map)):
        for passage in passages:
            grids.cost_grid(task.map, passage)


def distances_to(ellipses: Array, points: Array, enough: float) -> Array:
    """Return the distances (m,) of points (m, 2) from ellipses (n, 5), but at most `enough`."""
    if (library := native.library()) is None:
        return np.minimum(_field(ellipses, None).distance(points), enough)
    rows, points = native.ellipse_rows(ellipses), np.ascontiguousarray(points, dtype=float)
    field = native.Field(ellipses=rows.ctypes.data, count=len(rows))
    distances = np.empty(len(points))
    library.measure_points(field, points.ctypes.data, len(points), enough, distances.ctypes.data)
    return distances


@dataclass(eq=False)
class IncrementalPlanner:
    """Call `advance` once a step until it is `done`.

    Without a compiler, `PathPlanner` does all of the work in the first call.

    Attributes:
        start, goal: (2,) in m.
        queries: Those that have not failed, in order. At the end, the first one gave the path.
        wants_path: Whether to make `path`, or else `detours`.
        path: It is smooth only once planning is `done`.
        detours: The cost-to-go minus the straight distance, in m. It first covers only the best
            path, and at the end its surroundings too.
        slack: If given, the first detours are final, and cover the paths that cost up to this much
            more than the best, in m.
    """

    task: Task
    start: Array
    goal: Array
    queries: list[PathQuery]
    wants_path: bool
    path: Path | None = None
    detours: Raster | None = None
    done: bool = False
    slack: float | None = None
    _search: Search | None = None
    _found: bool = False

    @property
    def corners(self) -> Array:
        """(n, 2) the path's nodes, once the compiled search has found one."""
        assert self._search is not None
        return self._search.corners()

    def advance(self, budget: Budget) -> None:
        """Continue until the budget is used up."""
        while self.queries and not self.done and budget.work > 0:
            try:
                if not _is_compiled(self.task):
                    self._plan_at_once()
                elif not self._run_phase(budget):
                    return
            except NoPathError:
                self.queries, self._search = self.queries[1:], None
        self.done |= not self.queries

    def _run_phase(self, budget: Budget) -> bool:
        """Continue the current phase (search, smoothing or raster), and tell whether it ended."""
        if self._search is None:
            self._search = Search(self.task, self.start, self.goal, self.queries[0])
        if not self._found:
            slack = self.slack or (0.0 if self.detours is None else _SLACK)
            self._found = self._search.run(budget, slack)
            if not self._found:
                return False
        if self.wants_path:
            self.path, self.done = self._search.path(budget)
            return self.done
        if (detours := self._search.detours(budget)) is None:
            return False
        self.done = self.detours is not None or self.slack is not None
        self.detours, self._found = detours, False
        return True

    def _plan_at_once(self) -> None:
        query = self.queries[0]
        field = _field(query.ellipses, self.task.map)
        bounds = query.bounds(self.task, self.start.tolist(), self.goal.tolist())
        planner = PathPlanner(field, self.start, self.goal, query.passage, bounds)
        self.done = True
        if self.wants_path:
            self.path = planner.path
            return
        costs = planner.cost_to_go
        nodes = costs.positions(np.moveaxis(np.indices(costs.values.shape), 0, -1))
        extra = costs.values - np.linalg.norm(nodes - self.goal, axis=-1)
        self.detours = Raster(costs.origin, costs.resolution, np.ascontiguousarray(extra))


def _field(ellipses: Array, walls: DistanceField | None) -> DistanceField:
    if walls is not None and not len(ellipses):
        return walls
    positions, semi_axes, yaws = ellipses[:, :2], ellipses[:, 2:4], ellipses[:, 4:]
    return ObstacleField(
        Obstacles(np.arange(len(ellipses)), positions, 0 * positions, semi_axes, yaws), walls
    )


def _is_compiled(task: Task) -> bool:
    if task.map is None or isinstance(task.map, BuiltMap):
        return native.library() is not None
    return grids_of(task.map) is not None
