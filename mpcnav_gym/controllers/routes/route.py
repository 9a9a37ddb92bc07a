"""The way around whatever stands still: a map's walls, and obstacles that form a dead end."""

import functools
import math

import numpy as np

from mpcnav_gym.controllers.planning.paths import Passage
from mpcnav_gym.controllers.routes.astar.search import Attempt, Budget
from mpcnav_gym.controllers.routes.astar.terrain import CELL, terrain_of
from mpcnav_gym.controllers.routes.astar.wayfinding import Wayfinding, prepare
from mpcnav_gym.controllers.routes.static_obstacles import Standing
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Footprint
from mpcnav_gym.world.geometry.distance_field import Raster
from mpcnav_gym.world.mapping.maps import Map
from mpcnav_gym.world.obstacles import Obstacles
from mpcnav_gym.world.task import Task

_WINDOW = 6.0
"""Where a whole map is not sampled, the walls are sampled this far around the robot, in m."""
_STILL = 0.05
"""An obstacle slower than this share of the robot's top speed counts as standing."""
_STUCK = 0.4
"""A plan that gains less than this share of what top speed would is held up."""
_PATIENCE = 1.0
"""The least time between two reviews of the way, in s."""
_ELSEWHERE = 1.0
"""A goal that moves by less keeps its way until the next is ready, in m."""
_COMFORT = 0.4
_WORK, _WORK_RATE = 600_000, 6_000_000
"""What planning may do in one step, and in a second of shorter steps; see `Budget`."""
_NOTHING = np.empty((0, 5))


class Route:
    """One episode's knowledge of the way. Each call of `follow` does a slice of the planning.

    The first route on a map takes long to build, so make one when the controller is built.

    Args:
        margin: The clearance that the controller's constraints demand, in m.

    Attributes:
        detours: See `Scene`. It is None until a way has been planned, which off maps happens only
            while standing obstacles hold the robot up.
        busy: If false, `follow` with the same goal, and `review` of a plan that is not held up,
            would do nothing.
        trouble: Why there is no way to the goal, or None.
    """

    def __init__(self, task: Task, margin: float) -> None:
        self.task, self.margin = task, margin
        self.detours: Raster | None = None
        self.trouble: str | None = None
        self.busy = True
        self._passages = _passages(task.robot.footprint, margin)
        prepare(task, self._passages)
        self._standing = Standing(_STILL * task.robot.v_max)
        self._planning: Wayfinding | None = None
        self._goal: Array | None = None
        self._window: Raster | None = None
        self._reviewed = -math.inf
        self._planned_from, self._planned_among = np.zeros(2), _NOTHING

    @property
    def walls(self) -> Raster | None:
        """See `Scene`."""
        if self._window is not None or self.task.map is None:
            return self._window
        terrain = terrain_of(self.task.map)
        return None if terrain is None else terrain.distances

    def follow(self, time: float, position: Array, goal: Array) -> None:
        """Keep the rasters valid for the robot's position (2,) and the goal (2,)."""
        walls = self.task.map
        if self._goal is None or math.dist(goal, self._goal) > self.task.goal_tolerance:
            self._aim(time, position, goal)
        if self._planning is not None:
            self._go_on(self._planning)
        if walls is not None and terrain_of(walls) is None:
            self._move_window(walls, position)
        self._note_work()

    def review(self, time: float, position: Array, seen: Obstacles, gain: float) -> None:
        """Plan again if the obstacles that stand have changed, and it may matter.

        `gain` is the share of the possible progress that the current plan makes.
        """
        standing, goal, stuck = self._standing, self._goal, gain <= _STUCK
        if time < self._reviewed + _PATIENCE or goal is None or self._planning is not None:
            return
        if not stuck and not len(standing.avoided) and self.trouble is None:
            return
        self._reviewed = time
        standing.look(time, position, seen)
        radius = self._passages[0].radius + _COMFORT
        if self.task.map is None and not standing.blocks(position, goal, radius):
            self._drop()
        elif self._is_outdated(position, goal, radius, stuck):
            self._plan(time, position)
        self._note_work()

    def _aim(self, time: float, position: Array, goal: Array) -> None:
        if self._goal is None or self.task.map is None or math.dist(goal, self._goal) > _ELSEWHERE:
            self._drop()
        elif self._planning is not None and self._planning.detours is None:
            return  # Starting anew for a goal that keeps moving would never give a way.
        self._goal = np.array(goal, dtype=float)
        if self.task.map is not None:
            self._plan(time, position)

    def _is_outdated(self, position: Array, goal: Array, radius: float, stuck: bool) -> bool:
        standing, detours = self._standing, self.detours
        if (stuck or self.trouble) and standing.differs_from(self._planned_among):
            return True
        if detours is None:
            return math.dist(position, self._planned_from) > radius
        if _depth(detours, position) < 0:
            return True
        i, j = ((position - detours.origin) / detours.resolution).round().astype(int)
        length = math.dist(position, goal) + float(detours.values[i, j])
        return standing.frees_a_way(position, goal, length, radius)

    def _move_window(self, walls: Map, position: Array) -> None:
        if self._window is None or _depth(self._window, position) < _WINDOW - 1:
            self._window = walls.window(position, round(2 * _WINDOW / CELL), CELL)

    def _drop(self) -> None:
        self.detours = self.trouble = self._planning = None
        self._standing.avoided = self._planned_among = _NOTHING

    def _plan(self, time: float, position: Array) -> None:
        assert self._goal is not None
        self._reviewed, self._planned_from = time, np.array(position, dtype=float)
        self._planned_among = self._standing.known
        choices = [_bounding_discs(ellipses) for ellipses in self._standing.choices()]
        choices += [_NOTHING] * (self.task.map is not None)
        attempts = [Attempt(discs, one, self.margin) for discs in choices for one in self._passages]
        self._planning = Wayfinding(self.task, self._planned_from, self._goal, attempts, False)

    def _go_on(self, planning: Wayfinding) -> None:
        planning.advance(Budget(min(round(_WORK_RATE * self.task.dt), _WORK)))
        if planning.detours is None and not planning.done:
            return  # The last way serves until there is a new one.
        self.detours, self._planning = planning.detours, None if planning.done else planning
        standing, width = self._standing, 2 * self._passages[-1].radius
        standing.avoided = planning.attempts[0].ellipses if planning.attempts else _NOTHING
        self.trouble = None
        if not planning.attempts and self.task.map is not None:
            self.trouble = f"it needs a way {width:.2f} m wide and the map has none to the goal"
        elif len(standing.seen) and not len(standing.avoided):
            self.trouble = (
                f"it needs a way {width:.2f} m wide and the obstacles that stand leave none"
            )

    def _note_work(self) -> None:
        watching = len(self._standing.avoided) > 0 or self.trouble is not None
        self.busy = watching or self._planning is not None or self._window is not None


@functools.lru_cache(maxsize=32)
def _passages(footprint: Footprint, margin: float) -> list[Passage]:
    """Prefer a way on which the robot can turn anywhere; failing that, any that it fits."""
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
