"""The global path around a map's walls, and around static obstacles that form a dead end."""

import functools
import math

import numpy as np

from mpcnav_gym.controllers.planning.paths import Passage
from mpcnav_gym.controllers.routes.astar.grids import CELL, grids_of
from mpcnav_gym.controllers.routes.astar.planner import IncrementalPlanner, prepare
from mpcnav_gym.controllers.routes.astar.search import Budget, PathQuery
from mpcnav_gym.controllers.routes.replanning import GOAL_JUMP
from mpcnav_gym.controllers.routes.static_obstacles import (
    NO_ELLIPSES,
    STATIC_SHARE,
    StaticObstacles,
)
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Footprint
from mpcnav_gym.world.geometry.distance_field import Raster
from mpcnav_gym.world.obstacles import Obstacles
from mpcnav_gym.world.task import Task

_WINDOW = 6.0
"""Where a whole map is not sampled, the walls are sampled this far around the robot, in m."""
STUCK_PROGRESS = 0.4
"""A plan is stuck if it makes less than this share of the progress that top speed would."""
_CHECK_PERIOD = 1.0
"""The least time between two checks of the path, in s."""
_COMFORT = 0.4
_WORK, _WORK_RATE = 600_000, 6_000_000
"""The planner's `Budget` for one step, and for a second of shorter steps."""


class Route:
    """One episode's global path, as a cost-to-go. Each `update` does a part of the planning.

    The first route on a map takes long to build, so make one when the controller is built.

    Args:
        margin: The clearance that the controller's constraints demand, in m.

    Attributes:
        detours: See `Scene`. It is None until a path has been planned, which without a map happens
            only while static obstacles block the robot.
        failure: Why there is no path to the goal, or None.
    """

    def __init__(self, task: Task, margin: float) -> None:
        self.task, self.margin = task, margin
        self.detours: Raster | None = None
        self.failure: str | None = None
        self._passages = footprint_passages(task.robot.footprint, margin)
        prepare(task, self._passages)
        self._static = StaticObstacles(STATIC_SHARE * task.robot.v_max)
        self._planning: IncrementalPlanner | None = None
        self._goal: Array | None = None
        self._window: Raster | None = None
        self._checked = -math.inf
        self._planned_from, self._planned_among = np.zeros(2), NO_ELLIPSES

    @property
    def walls(self) -> Raster | None:
        """See `Scene`."""
        if self._window is not None or self.task.map is None:
            return self._window
        grids = grids_of(self.task.map)
        return None if grids is None else grids.distances

    @property
    def busy(self) -> bool:
        """If false, a call does nothing unless the goal has moved or the plan is stuck."""
        watching = len(self._static.avoided) > 0 or self.failure is not None
        return watching or self._planning is not None or self._window is not None

    def update(self, time: float, position: Array, goal: Array) -> None:
        """Keep the rasters valid for the robot's position (2,) and the goal (2,)."""
        walls = self.task.map
        if self._goal is None or math.dist(goal, self._goal) > self.task.goal_tolerance:
            self._set_goal(time, position, goal)
        if self._planning is not None:
            self._advance(self._planning)
        if walls is None or grids_of(walls) is not None:
            return
        if self._window is None or _depth(self._window, position) < _WINDOW - 1:
            self._window = walls.window(position, round(2 * _WINDOW / CELL), CELL)

    def report_progress(self, time: float, position: Array, seen: Obstacles, share: float) -> None:
        """Plan again if the static obstacles have changed, and that may matter.

        `share` is the part of the possible progress that the current plan makes.
        """
        static, goal, stuck = self._static, self._goal, share <= STUCK_PROGRESS
        if time < self._checked + _CHECK_PERIOD or goal is None or self._planning is not None:
            return
        if not stuck and not len(static.avoided) and self.failure is None:
            return
        self._checked = time
        static.observe(time, position, seen)
        radius = self._passages[0].radius + _COMFORT
        if self.task.map is None and not static.blocks(position, goal, radius):
            self._clear()
        elif self._is_outdated(position, goal, radius, stuck):
            self._plan(time, position)

    def _set_goal(self, time: float, position: Array, goal: Array) -> None:
        if self._goal is None or self.task.map is None or math.dist(goal, self._goal) > GOAL_JUMP:
            self._clear()
        elif self._planning is not None and self._planning.detours is None:
            return  # Starting anew for a goal that keeps moving would never give a path.
        self._goal = np.array(goal, dtype=float)
        if self.task.map is not None:
            self._plan(time, position)

    def _is_outdated(self, position: Array, goal: Array, radius: float, stuck: bool) -> bool:
        static, detours = self._static, self.detours
        if (stuck or self.failure) and static.differs_from(self._planned_among):
            return True
        if detours is None:
            return math.dist(position, self._planned_from) > radius
        if _depth(detours, position) < 0:
            return True
        i, j = ((position - detours.origin) / detours.resolution).round().astype(int)
        length = math.dist(position, goal) + float(detours.values[i, j])
        return static.opens_shortcut(position, goal, length, radius)

    def _clear(self) -> None:
        self.detours = self.failure = self._planning = None
        self._static.avoided = self._planned_among = NO_ELLIPSES

    def _plan(self, time: float, position: Array) -> None:
        assert self._goal is not None
        self._checked, self._planned_from = time, np.array(position, dtype=float)
        self._planned_among = self._static.known
        choices = [_bounding_discs(ellipses) for ellipses in self._static.choices()]
        choices += [NO_ELLIPSES] * (self.task.map is not None)
        queries = [PathQuery(rows, one, self.margin) for rows in choices for one in self._passages]
        ends = self._planned_from, self._goal
        self._planning = IncrementalPlanner(self.task, *ends, queries, wants_path=False)

    def _advance(self, planning: IncrementalPlanner) -> None:
        planning.advance(Budget(min(round(_WORK_RATE * self.task.dt), _WORK)))
        if planning.detours is None and not planning.done:
            return  # The last path stays in use until there is a new one.
        self.detours, self._planning = planning.detours, None if planning.done else planning
        static, width = self._static, 2 * self._passages[-1].radius
        static.avoided = planning.queries[0].ellipses if planning.queries else NO_ELLIPSES
        self.failure = None
        if not planning.queries and self.task.map is not None:
            self.failure = f"it needs a gap {width:.2f} m wide and the map has none to the goal"
        elif len(static.seen) and not len(static.avoided):
            self.failure = f"it needs a gap {width:.2f} m wide and the static obstacles leave none"


@functools.lru_cache(maxsize=32)
def footprint_passages(footprint: Footprint, margin: float) -> list[Passage]:
    """Return the clearances to try: first one that allows turning anywhere, then any that fits."""
    radii = dict.fromkeys([footprint.radius, min(footprint.half_extents)])
    return [Passage(radius=radius + margin, comfort=_COMFORT, weight=1.0) for radius in radii]


def _bounding_discs(ellipses: Array) -> Array:
    discs = ellipses.copy()
    discs[:, 2:4] = ellipses[:, 2:4].max(axis=1, keepdims=True)
    return discs


def _depth(raster: Raster, position: Array) -> float:
    """Return how far inside the raster a position lies, in m."""
    (x, y), (nx, ny) = (position - raster.origin).tolist(), raster.values.shape
    return min(x, y, (nx - 1) * raster.resolution - x, (ny - 1) * raster.resolution - y)
