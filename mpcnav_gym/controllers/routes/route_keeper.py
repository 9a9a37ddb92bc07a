"""When `ciao` plans its route, and round what."""

import math

import numpy as np

from mpcnav_gym.controllers.perception.built_map import BuiltMap
from mpcnav_gym.controllers.perception.walls import with_known_walls
from mpcnav_gym.controllers.routes.astar.search import Budget
from mpcnav_gym.controllers.routes.replanning import Renewal
from mpcnav_gym.controllers.routes.static_obstacles import Standing
from mpcnav_gym.controllers.routes.timed_route import Route, RoutePlanning, no_way_on_the_map
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.obstacles import Obstacles

_STANDING = 0.05
"""An obstacle slower than this is part of the route, in m/s."""
_PATIENCE = 2.0
"""The route is planned again after this long without progress, in s."""
_STRAYED = 2.0
"""Or when the robot is this far off it, in m."""
_MOVED = 0.5
"""Or, if there was no way, when the robot has gone this far, in m."""
_ELSEWHERE = 1.0
"""A goal that moves by less keeps its route until the next is ready, in m."""
_LED = 0.3
"""A robot that is this much farther from the goal than it has been was led away, in m."""
_COMPANY, _AHEAD = 1.5, 4.0
"""It then passes behind whatever moves within this many m: round its next so many s of travel."""
_LOOK_PERIOD = 0.5
_WORK, _RENEWAL_WORK = 450_000, 2_000_000
"""What planning may do in one step, and on a map that scans are building; see `Budget`."""


class RouteKeeper:
    """One episode's route. It is planned in slices, and the last one serves meanwhile.

    Args:
        clearance: The least distance of the robot's centre from walls, in m.
        margin: What it keeps from obstacles beyond that, in m.
        speed: The highest, in m/s.
        lookahead: How far the reference may run beyond the end of the last plan, in m.
        passes_behind: Whether to notice that something which moves leads the robot away.

    Attributes:
        trouble: Why there is no way to the goal, or None.
        turns_back: The last `update` gave a new route because the robot was led away.
    """

    def __init__(
        self, clearance: float, margin: float, speed: float, lookahead: float, passes_behind: bool
    ) -> None:
        self._clearance, self._margin, self._passes_behind = clearance, margin, passes_behind
        self._speed, self._lookahead = speed, lookahead
        self.trouble: str | None = None
        self._goal: list[float] = []
        self._route: Route | None = None
        self._planning: RoutePlanning | None = None
        self._standing = Standing(_STANDING)
        self._renewal: Renewal | None = None
        self._is_renewing = False
        self.turns_back = self._was_stuck = self._was_led = self._is_makeshift = False
        self._farthest, self._advanced, self._least_to_go = 0, 0.0, math.inf

    def update(self, now: Situation, position: Array, plan_end: Array) -> Route:
        """Return the route, moved on to the robot's position (d,) and its plan's end (d,)."""
        time, route = now.observation.time, self._route
        self.turns_back = False
        if self._renewal is None and isinstance(walls := now.walls, BuiltMap):
            self._renewal = Renewal(walls)
        if route is None or math.dist(self._goal, now.goal) > _ELSEWHERE:
            route, self.trouble = None, None
            self._plan(now, position, stuck=False, led=False)
        else:
            off = route.advance(position, plan_end, self._lookahead)
            if self._planning is None and self._goal != now.goal.tolist():
                self._plan(now, position, stuck=False, led=False)
            elif self._planning is None:
                self._review(now, route, position, off)
            if self._planning is None and self._renewal and self._renewal.is_due(time, position):
                self._plan(now, position, stuck=False, led=False)
                self._is_renewing = True
        if (planning := self._planning) is not None:
            if planning.advance(Budget(_WORK if self._renewal is None else _RENEWAL_WORK)):
                self._conclude(time, position, planning)
            if route is None or planning.done or (self._is_makeshift and planning.has_way):
                route = self._route = planning.route()
                self._is_makeshift = not planning.done
                off = route.advance(position, plan_end, self._lookahead)
                self._farthest = route.frontier
                # A map that keeps changing must not hide that the robot is stuck.
                self._advanced = self._advanced if self._is_renewing else time
                if self._renewal and planning.done and not route.blocked:
                    self._renewal.watch(route.points, self._clearance)
                self._least_to_go = route.remaining + off
        assert route is not None
        return route

    def _review(self, now: Situation, route: Route, position: Array, off: float) -> None:
        """Plan again if the robot is stuck, led away or far off, or if an obstacle has gone."""
        time, to_go = now.observation.time, route.remaining + off
        if route.blocked:
            if math.dist(position, route.points[0]) > _MOVED:
                self._plan(now, position, stuck=False, led=False)
            return
        if route.frontier > self._farthest or route.frontier >= len(route.points) - 3:
            self._farthest, self._advanced = max(route.frontier, self._farthest), time
        self._least_to_go = min(self._least_to_go, to_go)
        stuck = time - self._advanced > _PATIENCE
        led = to_go > self._least_to_go + _LED and off > _LED and self._has_company(now, position)
        if stuck or led or off >= _STRAYED or self._look(now, position, to_go):
            self._plan(now, position, stuck=stuck or led, led=led)

    def _has_company(self, now: Situation, position: Array) -> bool:
        return self._passes_behind and bool(_companions(now.observation.obstacles, position).any())

    def _look(self, now: Situation, position: Array, to_go: float) -> bool:
        """Now and then, tell whether an obstacle that the route goes round has gone."""
        standing, time = self._standing, now.observation.time
        if not len(standing.avoided) or time < standing.looked + _LOOK_PERIOD:
            return False
        standing.look(time, position, now.observation.obstacles)
        return standing.frees_a_way(position, now.goal[:2], to_go, self._clearance + self._margin)

    def _plan(self, now: Situation, position: Array, stuck: bool, led: bool) -> None:
        seen, standing = now.observation.obstacles, self._standing
        moves = np.linalg.norm(seen.velocities, axis=1) >= _STANDING
        if len(position) == 3:
            choices = [_spheres(seen if stuck else seen[~moves])]
        else:
            standing.look(now.observation.time, position, seen)
            standing.avoided = standing.known
            choices = [_circles(ellipses) for ellipses in standing.choices()]
            if stuck and moves.any():
                everything = np.concatenate([_spheres(seen[moves]), *choices[:1]])
                choices.insert(0, everything)
                if led:
                    ahead = _ways_ahead(seen[_companions(seen, position)])
                    choices.insert(0, np.concatenate([ahead, everything]))
        for spheres in choices:
            spheres[:, -1] += self._margin
        self._goal, self._was_stuck, self._was_led = now.goal.tolist(), stuck, led
        self._is_renewing, task = False, with_known_walls(now.task, now.memory)
        if self._renewal:
            self._renewal.begin(now.observation.time)
        self._planning = RoutePlanning(
            task, now.state, now.goal, choices, self._clearance, self._speed
        )

    def _conclude(self, time: float, position: Array, planning: RoutePlanning) -> None:
        self._planning, self.trouble = None, None
        self.turns_back = self._was_led
        if planning.blocked and (not self._renewal or self._renewal.give_up(time, position)):
            self.trouble = no_way_on_the_map(self._clearance)
        elif self._was_stuck and len(self._standing.seen) and not planning.avoids_obstacles:
            self.trouble = "the obstacles that stand leave no way to the goal within its margins"


def _spheres(obstacles: Obstacles) -> Array:
    """Return rows (n, d + 1) of centre and bounding radius."""
    return np.column_stack([obstacles.positions, obstacles.radii])


def _circles(ellipses: Array) -> Array:
    return np.column_stack([ellipses[:, :2], ellipses[:, 2:4].max(axis=1)])


def _companions(seen: Obstacles, position: Array) -> np.ndarray:
    """Tell which obstacles move, near the robot."""
    gaps = np.linalg.norm(seen.positions - position, axis=1) - seen.radii
    return (gaps < _COMPANY) & (np.linalg.norm(seen.velocities, axis=1) >= _STANDING)


def _ways_ahead(movers: Obstacles) -> Array:
    """Return circles (n, 3) along the lines that these will travel."""
    times = np.linspace(0, _AHEAD, 9)[1:, None, None]
    places = (movers.positions + times * movers.velocities).reshape(-1, 2)
    return np.column_stack([places, np.tile(movers.radii, len(times))])
