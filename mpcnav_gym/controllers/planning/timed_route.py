"""The reference trajectory that guides `ciao`: a path to the goal, with a speed along it."""

import functools
import math
import warnings
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mpcnav_gym.controllers.planning.paths import NoPathError, Passage, PathPlanner, bounds_of
from mpcnav_gym.controllers.planning.rrt import arc_lengths, points_at, rrt_path
from mpcnav_gym.controllers.terms.clearance import motion_bounds
from mpcnav_gym.controllers.terms.tracking import Reference
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.world.free_space import FreeSpace, enclosure
from mpcnav_gym.world.geometry.distance_field import DistanceField
from mpcnav_gym.world.mapping.obstacle_field import ObstacleField
from mpcnav_gym.world.obstacles import Obstacles
from mpcnav_gym.world.task import Task

_SPACING = 0.05
_MOST_POINTS = 4000
_SPARE = (0.03, 0.012)
"""The room beyond the clearance that a route should have, and must have, in m."""
_LAST = 3
_CREEP = 0.15
"""The lowest speed before the goal, as a share of the highest."""
_TIME_TO_WALL = 0.12
"""Near a wall the speed is the room to spare over this, in s."""


@dataclass(eq=False)
class Route:
    """Evenly spaced points to the goal, the time at which each is due, and how far the robot is.

    Attributes:
        goal: (d,) a position, followed by a heading if the task has one.
        points: (n, d), in m.
        clock: (n,) seconds since the first point.
        table: (n, 2 d + 2) each point's position, velocity, heading and heed.
        blocked: The map has no way, and this is the straight line.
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

    def advance(self, position: Array, plan_end: Array, lookahead: float) -> float:
        """Move `here` and `frontier` on, and return how far the robot is off the route, in m."""
        ahead = math.ceil(lookahead / max(math.dist(*self.points[:2]), 1e-9))
        self.here, off = self._nearest(position, max(self.here - ahead, 0), self.here + ahead)
        last = max(self.frontier, self.here) + ahead
        self.frontier = self._nearest(plan_end, self.here, last)[0]
        self._limit = self.clock[min(self.frontier + ahead, len(self.clock) - 1)]
        return off

    def reference(self, delays: Array, paces: Array) -> Reference:
        """Return the route `delays` (N + 1,) seconds after `here`, at `paces` of its speed.

        It ends one lookahead beyond the plan's end. Farther on it might have turned a corner, and
        would pull the plan against the wall between them.
        """
        # On the last few centimetres the goal itself is the better guide, with its heading.
        times = self.clock[self.here if self.here < len(self.clock) - _LAST else -1] + delays
        places = np.interp(np.minimum(times, self._limit), self.clock, np.arange(len(self.clock)))
        before = np.minimum(places.astype(np.intp), len(self.clock) - 2)
        rows = self.table[before]
        rows += (places - before)[:, None] * (self.table[before + 1] - rows)
        size = self.points.shape[1]
        velocities = rows[:, size:-2] * (paces * (times < self._limit))[:, None]
        return Reference(rows[:, :size], velocities, rows[:, -2], rows[:, -1])

    def _nearest(self, position: Array, first: int, last: int) -> tuple[int, float]:
        offsets = self.points[first : last + 1] - position
        squares = np.einsum("nd,nd->n", offsets, offsets)
        index = int(squares.argmin())
        return first + index, math.sqrt(squares[index])


def plan_route(
    task: Task, state: Array, goal: Array, obstacles: Obstacles, clearance: float, speed: float
) -> Route:
    """Return the way round the map's walls and these obstacles, or else the straight line.

    Args:
        clearance: The least distance of the robot's centre from anything, in m.
        speed: The highest, in m/s.
    """
    robot = task.robot
    start, end = np.array(robot.center(state)), goal[: robot.dimension]
    count = min(math.ceil(math.dist(start, end) / _SPACING), _MOST_POINTS) + 2
    points, rooms = np.linspace(start, end, count), np.full(count, np.inf)
    attempts: list[tuple[DistanceField, float]] = []
    if robot.dimension == 2 and len(obstacles) and count < _MOST_POINTS:
        attempts.append((ObstacleField(obstacles, task.map), _SPARE[0]))
    if task.map is not None:
        attempts += [(task.map, spare) for spare in _SPARE]
    bounds, blocked = bounds_of(task), task.map is not None
    for field, spare in attempts:
        try:
            path = PathPlanner(field, start, end, Passage(radius=clearance + spare), bounds).path
        except NoPathError:
            continue
        points = path.at(np.linspace(0, path.length, math.ceil(path.length / _SPACING) + 2))
        rooms, blocked = field.distance(points) - clearance - spare, False
        break
    if robot.dimension == 3 and len(obstacles) and count < _MOST_POINTS:
        with suppress(NoPathError):
            points = _way_in_space(task, start, end, obstacles, clearance + _SPARE[0])
            rooms = np.full(len(points), np.inf)
    if blocked:
        warnings.warn(
            f"ciao needs a way {2 * (clearance + _SPARE[-1]):.2f} m wide and the map has none to "
            "the goal, so it will stop short of it",
            RuntimeWarning,
            stacklevel=2,
        )
    clock, table = _timed(robot, points, rooms, float(robot.heading(state)), goal, speed)
    return Route(goal.copy(), points, clock, table, blocked, frontier=len(points) - 1)


def _way_in_space(
    task: Task, start: Array, end: Array, obstacles: Obstacles, clearance: float
) -> Array:
    """Return evenly spaced points along an RRT's path, with its corners rounded."""
    space = FreeSpace(None, obstacles.positions, obstacles.radii, enclosure(task))
    ends = np.array([start, end])
    region = space.clip(np.array([ends.min(axis=0) - 3.0, ends.max(axis=0) + 3.0]))
    clearance = min(clearance, *(space.distance(ends) - 1e-6))
    corners = rrt_path(space, start, end, clearance, region, np.random.default_rng(0), 300)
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
    robot: Robot, points: Array, rooms: Array, heading: float, goal: Array, speed: float
) -> tuple[Array, Array]:
    """Return a route's clock and table. It slows down for bends, narrow places and the goal."""
    tangents = np.gradient(points, axis=0)
    spacing = max(float(np.linalg.norm(tangents, axis=1).mean()), 1e-9)
    tangents /= spacing
    bends = np.linalg.norm(np.gradient(tangents, axis=0), axis=1) / spacing
    grip = braking(robot)
    speeds = np.minimum(np.sqrt(grip / (bends + 1e-9)), rooms / _TIME_TO_WALL)
    squares = speeds.clip(_CREEP * speed, speed) ** 2
    squares[-1] = 0.0
    gained = 2 * grip * spacing * np.arange(len(points))
    squares = np.minimum.accumulate((squares + gained)[::-1])[::-1] - gained
    speeds = np.sqrt(np.maximum(np.minimum.accumulate(squares - gained) + gained, 0.0))
    clock = np.append(0.0, np.cumsum(2 * spacing / (speeds[1:] + speeds[:-1] + 1e-12)))

    headings, heed = np.full(len(points), heading), np.ones(len(points))
    if robot.dimension == 2:
        headings = np.unwrap(np.arctan2(tangents[:, 1], tangents[:, 0]))
        # A robot on wheels must be free to turn toward a goal that lies beside it.
        heed = np.minimum(spacing * np.arange(len(points))[::-1], 1.0)
    if len(goal) > robot.dimension:
        headings[-1] = headings[-2] + math.remainder(goal[-1] - headings[-2], math.tau)
        heed[-1] = 1.0
    table = np.column_stack([points, tangents * speeds[:, None], headings, heed])
    return clock, table
