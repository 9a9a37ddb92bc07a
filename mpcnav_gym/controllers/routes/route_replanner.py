"""When `ciao` replans its global path, and which obstacles that path avoids."""

import math

import numpy as np

from mpcnav_gym.controllers.perception.built_map import BuiltMap
from mpcnav_gym.controllers.routes.astar.search import Budget
from mpcnav_gym.controllers.routes.replanning import GOAL_JUMP, ReplanTrigger
from mpcnav_gym.controllers.routes.static_obstacles import STATIC_SPEED, StaticObstacles
from mpcnav_gym.controllers.routes.timed_route import RoutePlanning, TimedRoute, passages
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.obstacles import Obstacles

_STUCK_TIME = 2.0
"""The route is planned again after this long without progress, in s."""
_MAX_DEVIATION = 2.0
"""Or when the robot is this far off it, in m."""
_RETRY_DISTANCE = 0.5
"""Or, if there was no path, when the robot has moved this far, in m."""
_DIVERSION = 0.3
"""The robot is diverted if it is this much farther from the goal than it has been, in m."""
_NEAR_RANGE, _SWEPT_TIME = 1.5, 4.0
"""It then passes behind dynamic obstacles within this many m, avoiding their next so many s."""
_CHECK_PERIOD = 0.5
_WORK, _BUILT_MAP_WORK = 450_000, 2_000_000
"""The planner's `Budget` for one step: as a rule, and on a map that is built from scans."""


class RouteReplanner:
    """One episode's route. A new one is planned over several steps, while the last stays in use.

    Args:
        clearance: The least distance of the robot's centre from walls, in m.
        margin: The additional distance from obstacles, in m.
        speed: The highest speed, in m/s.
        lookahead: How far the reference may run beyond the end of the last plan, in m.
        passes_behind: Whether to replan when a dynamic obstacle diverts the robot from its goal.

    Attributes:
        failure: Why there is no path to the goal, or None.
        was_diverted: The last `update` gave a new route because the robot was diverted.
    """

    def __init__(
        self, clearance: float, margin: float, speed: float, lookahead: float, passes_behind: bool
    ) -> None:
        self._clearance, self._margin, self._passes_behind = clearance, margin, passes_behind
        self._speed, self._lookahead = speed, lookahead
        self.failure: str | None = None
        self._goal: list[float] = []
        self._route: TimedRoute | None = None
        self._planning: RoutePlanning | None = None
        self._static = StaticObstacles(STATIC_SPEED)
        self._trigger: ReplanTrigger | None = None
        self._is_map_replan = False
        self.was_diverted = self._was_stuck = self._was_diverted = self._is_provisional = False
        self._farthest, self._advanced, self._least_to_go = 0, 0.0, math.inf

    def update(self, now: Situation, position: Array, plan_end: Array) -> TimedRoute:
        """Return the route, moved on to the robot's position (d,) and its plan's end (d,)."""
        time, route = now.observation.time, self._route
        self.was_diverted = False
        if self._trigger is None and isinstance(walls := now.walls, BuiltMap):
            self._trigger = ReplanTrigger(walls)
        if route is None or math.dist(self._goal, now.goal) > GOAL_JUMP:
            route, self.failure = None, None
            self._plan(now, position)
        else:
            off = route.advance(position, plan_end, self._lookahead)
            if self._planning is None and self._goal != now.goal.tolist():
                self._plan(now, position)
            elif self._planning is None:
                self._replan_if_needed(now, route, position, off)
            if self._planning is None and self._trigger and self._trigger.is_due(time, position):
                self._plan(now, position)
                self._is_map_replan = True
        if (planning := self._planning) is not None:
            planning.advance(Budget(_WORK if self._trigger is None else _BUILT_MAP_WORK))
            if planning.done:
                self._finish(time, position, planning)
            if route is None or planning.done or (self._is_provisional and planning.has_path):
                route = self._route = planning.route()
                self._is_provisional = not planning.done
                off = route.advance(position, plan_end, self._lookahead)
                self._farthest = route.frontier
                # A map that keeps changing must not hide that the robot is stuck.
                self._advanced = self._advanced if self._is_map_replan else time
                if self._trigger and planning.done and not route.blocked:
                    self._trigger.track(route.points, self._clearance)
                self._least_to_go = route.remaining + off
        assert route is not None
        return route

    def _replan_if_needed(
        self, now: Situation, route: TimedRoute, position: Array, off: float
    ) -> None:
        """Plan again if the robot is stuck, diverted or far off, or if an obstacle has gone."""
        time, to_go = now.observation.time, route.remaining + off
        if route.blocked:
            if math.dist(position, route.points[0]) > _RETRY_DISTANCE:
                self._plan(now, position)
            return
        if route.frontier > self._farthest or route.frontier >= len(route.points) - 3:
            self._farthest, self._advanced = max(route.frontier, self._farthest), time
        self._least_to_go = min(self._least_to_go, to_go)
        stuck = time - self._advanced > _STUCK_TIME
        falls_back = to_go > self._least_to_go + _DIVERSION and off > _DIVERSION
        diverted = falls_back and self._passes_behind and bool(_moving_nearby(now, position).any())
        if stuck or diverted or off >= _MAX_DEVIATION or self._has_shortcut(now, position, to_go):
            self._plan(now, position, stuck=stuck or diverted, diverted=diverted)

    def _has_shortcut(self, now: Situation, position: Array, to_go: float) -> bool:
        """Periodically tell whether an obstacle that the route avoids has gone."""
        static, time = self._static, now.observation.time
        if not len(static.avoided) or time < static.observed_at + _CHECK_PERIOD:
            return False
        static.observe(time, position, now.observation.obstacles)
        return static.opens_shortcut(position, now.goal[:2], to_go, self._clearance + self._margin)

    def _plan(
        self, now: Situation, position: Array, stuck: bool = False, diverted: bool = False
    ) -> None:
        seen, static = now.observation.obstacles, self._static
        moves = np.linalg.norm(seen.velocities, axis=1) >= STATIC_SPEED
        if len(position) == 3:
            choices = [_spheres(seen if stuck else seen[~moves])]
        else:
            static.observe(now.observation.time, position, seen)
            static.avoided = static.known
            choices = [_circles(ellipses) for ellipses in static.choices()]
            if stuck and moves.any():
                everything = np.concatenate([_spheres(seen[moves]), *choices[:1]])
                choices.insert(0, everything)
                if diverted:
                    ahead = _swept_circles(seen[_moving_nearby(now, position)])
                    choices.insert(0, np.concatenate([ahead, everything]))
        for spheres in choices:
            spheres[:, -1] += self._margin
        self._goal, self._was_stuck, self._was_diverted = now.goal.tolist(), stuck, diverted
        self._is_map_replan = False
        if self._trigger:
            self._trigger.begin(now.observation.time)
        self._planning = RoutePlanning(now, choices, self._clearance, self._speed)

    def _finish(self, time: float, position: Array, planning: RoutePlanning) -> None:
        self._planning, self.failure = None, None
        self.was_diverted = self._was_diverted
        if planning.blocked and (not self._trigger or self._trigger.fail(time, position)):
            width = 2 * passages(self._clearance)[-1].radius
            self.failure = f"it needs a gap {width:.2f} m wide and the map has none to the goal"
        elif self._was_stuck and len(self._static.seen) and not planning.avoids_obstacles:
            self.failure = "the static obstacles leave no path to the goal within its margins"


def _spheres(obstacles: Obstacles) -> Array:
    """Return rows (n, d + 1) of centre and bounding radius."""
    return np.column_stack([obstacles.positions, obstacles.radii])


def _circles(ellipses: Array) -> Array:
    return np.column_stack([ellipses[:, :2], ellipses[:, 2:4].max(axis=1)])


def _moving_nearby(now: Situation, position: Array) -> np.ndarray:
    """Return the mask of the observed dynamic obstacles near the robot."""
    seen = now.observation.obstacles
    gaps = np.linalg.norm(seen.positions - position, axis=1) - seen.radii
    return (gaps < _NEAR_RANGE) & (np.linalg.norm(seen.velocities, axis=1) >= STATIC_SPEED)


def _swept_circles(moving: Obstacles) -> Array:
    """Return circles (n, 3) along the predicted paths of these obstacles."""
    times = np.linspace(0, _SWEPT_TIME, 9)[1:, None, None]
    places = (moving.positions + times * moving.velocities).reshape(-1, 2)
    return np.column_stack([places, np.tile(moving.radii, len(times))])
