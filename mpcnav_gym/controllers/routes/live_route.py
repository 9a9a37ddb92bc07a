"""The global path on a map that is still being built from scans."""

import math

import numpy as np

from mpcnav_gym.controllers.perception.built_map import BuiltMap
from mpcnav_gym.controllers.routes.astar.planner import IncrementalPlanner
from mpcnav_gym.controllers.routes.astar.search import Budget, PathQuery
from mpcnav_gym.controllers.routes.replanning import GOAL_JUMP, ReplanTrigger, with_narrow_fallback
from mpcnav_gym.controllers.routes.route import footprint_passages
from mpcnav_gym.controllers.routes.static_obstacles import NO_ELLIPSES
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.distance_field import Raster
from mpcnav_gym.world.obstacles import Obstacles
from mpcnav_gym.world.task import Task

_WORK, _WORK_RATE = 2_500_000, 25_000_000
"""The planner's `Budget` for one step, and for a second of shorter steps."""
_SLACK = 3.0
"""The detours cover all paths that cost up to this much more than the best, in m."""
_STUCK_TIME, _RAISED_DISTANCE, _CLEAR_RANGE = 1.0, 1.5, 2.5
"""After being stuck for this many s, the cost-to-go is weighted more for the next so many m, unless
a dynamic obstacle is within this many m."""
_RAISED_WEIGHT = 4.0


class LiveRoute:
    """Like `Route`, for a task whose map is a `BuiltMap`, which holds all static obstacles."""

    busy = True

    def __init__(self, task: Task, margin: float) -> None:
        assert isinstance(task.map, BuiltMap)
        self._task, self._map = task, task.map
        passages = with_narrow_fallback(footprint_passages(task.robot.footprint, margin))
        self._queries = [PathQuery(NO_ELLIPSES, passage, margin) for passage in passages]
        self._trigger = ReplanTrigger(task.map)
        self._planning: IncrementalPlanner | None = None
        self._goal = np.full(2, math.inf)
        self._planned: Raster | None = None
        self._stuck_times = -math.inf, -math.inf
        self._raised_at: Array | None = None
        self.detours: Raster | None = None
        self.failure: str | None = None

    @property
    def walls(self) -> Raster:
        """See `Scene`."""
        return self._map.distances

    def update(self, time: float, position: Array, goal: Array) -> None:
        """Keep the detours valid for the robot's position (2,) and the goal (2,)."""
        moved = math.dist(goal, self._goal)
        if moved > GOAL_JUMP:
            self.detours = self._planned = self.failure = self._planning = None
        if self._raised_at is not None and math.dist(position, self._raised_at) > _RAISED_DISTANCE:
            self._raise_route_weight(None)
        if self._planning is None:
            if moved <= self._task.goal_tolerance and not self._trigger.is_due(time, position):
                return
            self._trigger.begin(time)
            self._goal, start = np.array(goal, dtype=float), np.array(position, dtype=float)
            self._planning = IncrementalPlanner(
                self._task, start, self._goal, self._queries, wants_path=False, slack=_SLACK
            )
        planning = self._planning
        planning.advance(Budget(min(round(_WORK_RATE * self._task.dt), _WORK)))
        if not planning.done:
            return
        self._planning, self.failure = None, None
        if planning.queries:
            self._planned = planning.detours
            self._raise_route_weight(self._raised_at)
            self._trigger.track(planning.corners, planning.queries[0].passage.radius)
        elif self._trigger.fail(time, position):
            width = 2 * self._queries[-2].passage.radius
            self.failure = f"it needs a gap {width:.2f} m wide and has seen that there is none"

    def report_progress(self, time: float, position: Array, seen: Obstacles, share: float) -> None:
        """Note that a plan is stuck, as at a narrow gap where soft margins outweigh progress."""
        since, last = self._stuck_times
        self._stuck_times = since if time - last < _STUCK_TIME / 2 else time, time
        if (np.hypot(*(seen.positions - position).T) < _CLEAR_RANGE).any():
            self._stuck_times = time, time
            self._raise_route_weight(None)
        elif time - self._stuck_times[0] > _STUCK_TIME and self._raised_at is None:
            self._raise_route_weight(np.array(position))

    def _raise_route_weight(self, place: Array | None) -> None:
        """Weight the cost-to-go more from a place (2,) on or, with None, as usual."""
        self._raised_at, self.detours = place, self._planned
        if self._planned is None or place is None:
            return
        planned = self._planned
        origin, spacing, extra = planned.origin, planned.resolution, planned.values
        x, y = (origin[k] + spacing * np.arange(extra.shape[k]) - self._goal[k] for k in (0, 1))
        straight = np.sqrt(np.square(x)[:, None] + np.square(y))
        self.detours = Raster(origin, spacing, _RAISED_WEIGHT * (extra + straight) - straight)
