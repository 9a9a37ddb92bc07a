"""The reference trajectory that guides `ciao`: a path to the goal, with a speed along it."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mpcnav_gym.controllers.perception.built_map import BuiltMap
from mpcnav_gym.controllers.perception.walls import with_known_walls
from mpcnav_gym.controllers.planning.paths import Passage
from mpcnav_gym.controllers.planning.rrt import RrtConnect, arc_lengths, points_at
from mpcnav_gym.controllers.routes.astar.planner import IncrementalPlanner
from mpcnav_gym.controllers.routes.astar.search import Budget, PathQuery
from mpcnav_gym.controllers.routes.replanning import with_narrow_fallback
from mpcnav_gym.controllers.routes.static_obstacles import NO_ELLIPSES
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.controllers.terms.clearance import motion_bounds
from mpcnav_gym.controllers.terms.tracking import Reference
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.world.free_space import FreeSpace, enclosure
from mpcnav_gym.world.mapping.lattice import NoPathError
from mpcnav_gym.world.task import Task

_SPACING = 0.05
_MOST_POINTS = 4000
_SPARE = (0.03, 0.012)
"""The distance beyond the clearance that a route should keep, and must keep, in m."""
_FINAL_POINTS = 3
_LEAST_SPEED = 0.15
"""The lowest speed before the goal, as a share of the highest."""
_TIME_TO_WALL = 0.12
"""Near a wall the speed is the spare clearance divided by this, in s."""
_RRT_SAMPLES = 300
_RRT_WORK = 25_000
"""The work of one sample or shortcut. It is undercounted, since a 3D step is slower anyway."""


@dataclass(eq=False)
class TimedRoute:
    """Evenly spaced points to the goal, their times, and the robot's progress along them.

    Attributes:
        goal: (d,) a position, followed by a heading if the task has one.
        points: (n, d), in m.
        clock: (n,) seconds since the first point.
        table: (n, 2 d + 2) each point's position, velocity, heading and the heading's weight.
        blocked: The map has no path, and this is the straight line.
        here, frontier: The points nearest to the robot, and to the end of its plan.
    """

    goal: Array
    points: Array
    clock: Array
    table: Array
    blocked: bool
    here: int = 0
    frontier: int = 0
    _limit: float = 0.0

    @property
    def remaining(self) -> float:
        """The length from `here` to the goal, in m."""
        return (len(self.points) - 1 - self.here) * math.dist(*self.points[:2])

    def advance(self, position: Array, plan_end: Array, lookahead: float) -> float:
        """Move `here` and `frontier` on, and return how far the robot is off the route, in m."""
        ahead = math.ceil(lookahead / max(math.dist(*self.points[:2]), 1e-9))
        self.here, off = self._nearest(position, max(self.here - ahead, 0), self.here + ahead)
        last = max(self.frontier, self.here) + ahead
        self.frontier = self._nearest(plan_end, self.here, last)[0]
        self._limit = self.clock[min(self.frontier + ahead, len(self.clock) - 1)]
        return off

    def reference(self, delays: Array, speed_scales: Array) -> Reference:
        """Return the route `delays` (N + 1,) seconds after `here`, at `speed_scales` of its speed.

        It ends one lookahead beyond the plan's end. Farther on it might have turned a corner, and
        would pull the plan against the wall between them.
        """
        # On the last few centimetres the goal itself is the better guide, with its heading.
        index = self.here if self.here < len(self.clock) - _FINAL_POINTS else -1
        times = self.clock[index] + delays
        places = np.interp(np.minimum(times, self._limit), self.clock, np.arange(len(self.clock)))
        before = np.minimum(places.astype(np.intp), len(self.clock) - 2)
        rows = self.table[before]
        rows += (places - before)[:, None] * (self.table[before + 1] - rows)
        size = self.points.shape[1]
        velocities = rows[:, size:-2] * (speed_scales * (times < self._limit))[:, None]
        return Reference(rows[:, :size], velocities, rows[:, -2], rows[:, -1])

    def _nearest(self, position: Array, first: int, last: int) -> tuple[int, float]:
        offsets = self.points[first : last + 1] - position
        squares = np.einsum("nd,nd->n", offsets, offsets)
        index = int(squares.argmin())
        return first + index, math.sqrt(squares[index])


class RoutePlanning:
    """Plans a `TimedRoute` over several steps: call `advance` once a step until it is `done`.

    Args:
        choices: Sets of obstacles to avoid, each as rows (n, d + 1) of centre and radius in m. The
            first that leaves a path is used, and failing that, the map's walls alone.
        clearance: The least distance of the robot's centre from anything, in m.
        speed: The highest speed, in m/s.

    Attributes:
        has_path: `route` already avoids the obstacles, though perhaps not smoothly.
        blocked: The map has turned out to have no path.
        avoids_obstacles: A route in the plane avoids one of the `choices`.
    """

    done = has_path = blocked = avoids_obstacles = False

    def __init__(self, now: Situation, choices: list[Array], clearance: float, speed: float):
        self._task = task = with_known_walls(now.task, now.memory)
        robot, state = task.robot, now.state
        self._goal, self._speed, self._heading = now.goal.copy(), speed, float(robot.heading(state))
        self._ends = start, end = np.array(robot.center(state)), self._goal[: robot.dimension]
        near = math.dist(start, end) < (_MOST_POINTS - 2) * _SPACING
        choices = [spheres for spheres in choices if near and len(spheres)]
        self._in_plane: IncrementalPlanner | None = None
        self._in_space: RrtConnect | None = None
        if robot.dimension == 2:
            discs = [np.column_stack([rows, rows[:, 2], np.zeros(len(rows))]) for rows in choices]
            discs += [NO_ELLIPSES] * (task.map is not None)
            inset = max(clearance - robot.footprint.radius, 0.0)
            widths = passages(clearance)
            widths = with_narrow_fallback(widths) if isinstance(task.map, BuiltMap) else widths
            queries = [PathQuery(rows, one, inset) for rows in discs for one in widths]
            self._in_plane = IncrementalPlanner(task, start, end, queries, wants_path=True)
        elif choices:
            self._in_space = _search_in_space(task, start, end, choices[0], clearance + _SPARE[0])

    def advance(self, budget: Budget) -> None:
        """Continue until the budget is used up."""
        if (plane := self._in_plane) is not None:
            plane.advance(budget)
            self.done, self.has_path = plane.done, plane.path is not None
            self.blocked = self._task.map is not None and not plane.queries
            self.avoids_obstacles = bool(plane.queries and len(plane.queries[0].ellipses))
            return
        while (space := self._in_space) is not None and not space.done and budget.work > 0:
            budget.work -= _RRT_WORK
            try:
                space.advance()
            except NoPathError:
                self._in_space = None
        self.done = space is None or space.done
        self.has_path = space is not None and space.corners is not None

    def route(self) -> TimedRoute:
        """Return the best route so far, or else the straight line."""
        plane, space = self._in_plane, self._in_space
        spare: Array | float = np.inf
        if plane is not None and (path := plane.path) is not None:
            arcs = np.linspace(0, path.length, math.ceil(path.length / _SPACING) + 2)
            points, radius = path.at(arcs), plane.queries[0].passage.radius
            spare = np.interp(arcs, path.arc_lengths, path.distances) - radius
        elif space is not None and space.corners is not None:
            points = _rounded(space.corners)
        else:
            count = min(math.ceil(math.dist(*self._ends) / _SPACING), _MOST_POINTS) + 2
            points = np.linspace(*self._ends, count)
        robot, goal = self._task.robot, self._goal
        clock, table = _timed(robot, points, spare, self._heading, goal, self._speed)
        return TimedRoute(goal, points, clock, table, self.blocked, frontier=len(points) - 1)


@functools.lru_cache(maxsize=32)
def passages(clearance: float) -> list[Passage]:
    """Return the clearance that a route should have, and the one that it must have."""
    return [Passage(radius=clearance + spare) for spare in _SPARE]


def _search_in_space(
    task: Task, start: Array, end: Array, spheres: Array, clearance: float
) -> RrtConnect:
    space = FreeSpace(None, spheres[:, :3], spheres[:, 3], enclosure(task))
    ends = np.array([start, end])
    region = space.clip(np.array([ends.min(axis=0) - 3.0, ends.max(axis=0) + 3.0]))
    clearance = min(clearance, *(space.distance(ends) - 1e-6))
    return RrtConnect(space, ends, clearance, region, np.random.default_rng(0), _RRT_SAMPLES)


def _rounded(corners: Array) -> Array:
    """Return evenly spaced points along a polyline, with its corners rounded."""
    length = arc_lengths(corners)[-1]
    points = points_at(corners, np.linspace(0, length, math.ceil(length / _SPACING) + 2))
    # Mirroring about the ends leaves them where they are.
    padded = np.pad(points, ((5, 5), (0, 0)), "reflect", reflect_type="odd")
    return sliding_window_view(padded, 11, axis=0).mean(axis=2)


@functools.lru_cache(maxsize=32)
def braking(robot: Robot) -> float:
    """Return a deceleration that leaves the robot some authority to spare, in m/s²."""
    if motion_bounds(robot).speed is not None:
        return 2.0 * robot.v_max
    state, forward = robot.state_at_rest(np.zeros(robot.dimension), 0.0), np.eye(robot.dimension)[0]
    reached = time = 0.0
    while reached < robot.v_max / 2 and time < 20.0:
        inputs = robot.steer(state, forward, robot.v_max)
        state, time = np.array(robot.advance(state, inputs, 0.02)), time + 0.02
        reached = float(robot.velocity(state, inputs)[0])
    return 0.7 * max(reached, 1e-3) / time


def _timed(
    robot: Robot, points: Array, spare: Array | float, heading: float, goal: Array, speed: float
) -> tuple[Array, Array]:
    """Return a route's clock and table. It slows down for bends, narrow places and the goal."""
    tangents = _differences(points)
    spacing = max(float(np.linalg.norm(tangents, axis=1).mean()), 1e-9)
    tangents /= spacing
    bends = np.linalg.norm(_differences(tangents), axis=1) / spacing
    deceleration = braking(robot)
    speeds = np.minimum(np.sqrt(deceleration / (bends + 1e-9)), spare / _TIME_TO_WALL)
    squares = speeds.clip(_LEAST_SPEED * speed, speed) ** 2
    squares[-1] = 0.0
    gained = 2 * deceleration * spacing * np.arange(len(points))
    squares = np.minimum.accumulate((squares + gained)[::-1])[::-1] - gained
    speeds = np.sqrt(np.maximum(np.minimum.accumulate(squares - gained) + gained, 0.0))
    clock = np.append(0.0, np.cumsum(2 * spacing / (speeds[1:] + speeds[:-1] + 1e-12)))

    headings, weights = np.full(len(points), heading), np.ones(len(points))
    if robot.dimension == 2:
        headings = np.arctan2(tangents[:, 1], tangents[:, 0])
        headings[1:] -= math.tau * ((headings[1:] - headings[:-1]) / math.tau).round().cumsum()
        # A robot on wheels must be free to turn toward a goal that lies beside it.
        weights = np.minimum(spacing * np.arange(len(points))[::-1], 1.0)
    if len(goal) > robot.dimension:
        headings[-1] = headings[-2] + math.remainder(goal[-1] - headings[-2], math.tau)
        weights[-1] = 1.0
    table = np.column_stack([points, tangents * speeds[:, None], headings, weights])
    return clock, table


def _differences(rows: Array) -> Array:
    """Do as `np.gradient` along the first axis, in a quarter of its time."""
    steps = rows[1:] - rows[:-1]
    return np.concatenate([steps[:1], (steps[1:] + steps[:-1]) / 2, steps[-1:]])
