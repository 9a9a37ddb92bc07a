"""The way to the goal on a map that scans are still building."""

import math

import numpy as np

from mpcnav_gym.controllers.perception.built_map import BuiltMap
from mpcnav_gym.controllers.routes.astar.search import Attempt, Budget
from mpcnav_gym.controllers.routes.astar.wayfinding import Wayfinding
from mpcnav_gym.controllers.routes.replanning import Renewal, with_a_way_out
from mpcnav_gym.controllers.routes.route import _ELSEWHERE, _NOTHING, _passages
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.distance_field import Raster
from mpcnav_gym.world.obstacles import Obstacles
from mpcnav_gym.world.task import Task

_WORK, _WORK_RATE = 2_500_000, 25_000_000
"""What planning may do in one step, and in a second of shorter steps; see `Budget`."""
_SLACK = 3.0
"""The detours cover all ways that cost up to this much more than the best, in m."""
_HELD, _FREED, _ALONE = 1.0, 1.5, 2.5
"""After this many s held up, the way weighs more until the robot is this many m on; but only with
no mover within this many m."""
_URGE = 4.0


class LiveRoute:
    """Does for a `BuiltMap` what `Route` does for a given one. All that stands is on the map.

    Args:
        task: Its map is the built one.
    """

    busy = True

    def __init__(self, task: Task, margin: float) -> None:
        assert isinstance(task.map, BuiltMap)
        self._task, self._map = task, task.map
        passages = with_a_way_out(_passages(task.robot.footprint, margin))
        self._attempts = [Attempt(_NOTHING, passage, margin) for passage in passages]
        self._renewal = Renewal(task.map)
        self._planning: Wayfinding | None = None
        self._goal = np.full(2, math.inf)
        self._planned: Raster | None = None
        self._held, self._urged_at = (-math.inf, -math.inf), np.full(2, math.inf)
        self.detours: Raster | None = None
        self.trouble: str | None = None

    @property
    def walls(self) -> Raster:
        """See `Scene`."""
        return self._map.distances

    def follow(self, time: float, position: Array, goal: Array) -> None:
        """Keep the detours valid for the robot's position (2,) and the goal (2,)."""
        moved = math.dist(goal, self._goal)
        if moved > _ELSEWHERE:
            self.detours = self._planned = self.trouble = self._planning = None
        if _FREED < math.dist(position, self._urged_at) < math.inf:
            self._urge(np.full(2, math.inf))
        if self._planning is None:
            if moved <= self._task.goal_tolerance and not self._renewal.is_due(time, position):
                return
            self._renewal.begin(time)
            self._goal, start = np.array(goal, dtype=float), np.array(position, dtype=float)
            self._planning = Wayfinding(
                self._task, start, self._goal, self._attempts, wants_path=False, slack=_SLACK
            )
        planning = self._planning
        planning.advance(Budget(min(round(_WORK_RATE * self._task.dt), _WORK)))
        if not planning.done:
            return
        self._planning, self.trouble = None, None
        if planning.attempts:
            self._planned = planning.detours
            self._urge(self._urged_at)
            self._renewal.watch(planning.corners, planning.attempts[0].passage.radius)
        elif self._renewal.give_up(time, position):
            width = 2 * self._attempts[-2].passage.radius
            self.trouble = f"it needs a way {width:.2f} m wide and has seen that there is none"

    def review(self, time: float, position: Array, seen: Obstacles, gain: float) -> None:
        """Note that a plan is held up. At a narrow gap, the soft margins outweigh the way on."""
        since, last = self._held
        self._held = since if time - last < _HELD / 2 else time, time
        if (np.hypot(*(seen.positions - position).T) < _ALONE).any():
            self._held = time, time
            self._urge(np.full(2, math.inf))
        elif time - self._held[0] > _HELD and math.isinf(self._urged_at[0]):
            self._urge(np.array(position))

    def _urge(self, place: Array) -> None:
        """Weigh the way more from a place (2,) on; or with an infinite one, as usual."""
        self._urged_at, self.detours = place, self._planned
        if self._planned is None or math.isinf(place[0]):
            return
        origin, spacing, extra = (
            self._planned.origin,
            self._planned.resolution,
            self._planned.values,
        )
        x, y = (origin[k] + spacing * np.arange(extra.shape[k]) - self._goal[k] for k in (0, 1))
        straight = np.sqrt(np.square(x)[:, None] + np.square(y))
        self.detours = Raster(origin, spacing, _URGE * (extra + straight) - straight)
