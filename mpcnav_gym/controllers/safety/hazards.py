"""What a robot could hit, and how near a trajectory comes to it."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.controllers.plan import Plan
from mpcnav_gym.controllers.predictors import Forecast
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.shapes import clearance
from mpcnav_gym.world.obstacles import Obstacles

STANDING = 0.1
"""An obstacle that is slower than this share of the robot's top speed stands."""
_SPACING = 0.05
"""The most that the centre moves between two poses that are checked, in m."""
_MOST_POSES = 400


def standing(situation: Situation) -> NDArray[np.bool_]:
    """Tell (n,) which observed obstacles stand. A predictor may take moving ones as still."""
    velocities = situation.observation.obstacles.velocities
    return np.vecdot(velocities, velocities) < (STANDING * situation.task.robot.v_max) ** 2


def in_traffic(situation: Situation, seconds: float) -> bool:
    """Tell whether the robot and a moving obstacle could meet within this time."""
    robot, movers = situation.task.robot, situation.observation.obstacles[~standing(situation)]
    gaps = np.linalg.norm(movers.positions - robot.center(situation.state), axis=1) - movers.radii
    speeds = np.linalg.norm(movers.velocities, axis=1) + robot.v_max
    return bool((gaps - robot.footprint.radius < speeds * seconds).any())


def is_engulfed(situation: Situation) -> bool:
    """Tell whether the robot's very centre lies in an obstacle, which leaves nothing to prevent."""
    seen, center = situation.observation.obstacles, situation.task.robot.center(situation.state)
    distances = np.linalg.norm(seen.positions - center, axis=1)
    return bool((distances < seen.semi_axes.min(axis=1)).any())


def comes_within(situation: Situation, plan: Plan, room: float) -> bool:
    """Tell whether the true footprint comes within `room` m of anything that stands."""
    return any(gap < room for gap in _gaps(situation, plan, room))


def least_clearance(situation: Situation, plan: Plan, most: float) -> float:
    """Return the footprint's least distance from anything that stands, up to `most`, in m."""
    return min([most, *_gaps(situation, plan, most)])


def meets_forecast(situation: Situation, plan: Plan) -> bool:
    """Tell whether the bounding circle touches a forecast obstacle's. The plan's end is held."""
    forecast: Forecast = situation.forecast
    centers = _interpolate(situation.times, plan.times, plan.positions)
    gaps = np.linalg.norm(forecast.positions - centers[:, None], axis=2) - forecast.obstacles.radii
    return bool((gaps[1:] < situation.task.robot.footprint.radius).any())


def _gaps(situation: Situation, plan: Plan, most: float) -> Iterator[float]:
    """Yield the true clearances along a plan that may be below `most`. Its start is left out."""
    task, footprint = situation.task, situation.task.robot.footprint
    centers, headings = _poses(situation, plan)
    if task.floor is not None:
        yield float(centers[:, 2].min()) - task.floor - footprint.radius
    things: Obstacles = situation.observation.obstacles[standing(situation)]
    bounds = np.linalg.norm(centers[:, None] - things.positions, axis=2) - things.radii
    for pose, index in np.argwhere(bounds - footprint.radius < most).tolist():
        yield clearance(footprint, centers[pose].tolist(), headings[pose], things, index)
    if (walls := situation.walls) is not None:
        for pose in np.flatnonzero(walls.distance(centers) - footprint.radius < most).tolist():
            yield walls.clearance(footprint, centers[pose], headings[pose])


def _poses(situation: Situation, plan: Plan) -> tuple[Array, list[float]]:
    """Return evenly spaced centres (n, d) along a plan, and the heading at each."""
    robot = situation.task.robot
    headings = np.broadcast_to(robot.heading(plan.states.T), len(plan.times))
    steps = np.linalg.norm(np.diff(plan.positions, axis=0), axis=1)
    way = np.append(0.0, np.cumsum(steps + robot.footprint.radius * np.abs(np.diff(headings))))
    count = min(math.ceil(way[-1] / _SPACING), _MOST_POSES)
    places = np.append(way[1], np.linspace(0.0, way[-1], count + 1)[1:])
    return _interpolate(places, way, plan.positions), np.interp(places, way, headings).tolist()


def _interpolate(places: Array, known: Array, rows: Array) -> Array:
    return np.column_stack([np.interp(places, known, column) for column in rows.T])
