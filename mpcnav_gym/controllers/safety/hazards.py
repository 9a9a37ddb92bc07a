"""Distance queries between a trajectory and the obstacles, walls and floor."""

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
"""An obstacle that is slower than this fraction of the robot's top speed counts as static."""
_SPACING = 0.05
"""The most that the centre moves between two poses that are checked, in m."""
_MAX_POSES = 400


def is_static(situation: Situation) -> NDArray[np.bool_]:
    """Tell (n,) which obstacles are static, by their observed and not their predicted velocity."""
    velocities = situation.observation.obstacles.velocities
    return np.vecdot(velocities, velocities) < (STANDING * situation.task.robot.v_max) ** 2


def dynamic_obstacle_near(situation: Situation, seconds: float) -> bool:
    """Tell whether the robot and a moving obstacle could meet within this time."""
    robot, moving = situation.task.robot, situation.observation.obstacles[~is_static(situation)]
    gaps = np.linalg.norm(moving.positions - robot.center(situation.state), axis=1) - moving.radii
    speeds = np.linalg.norm(moving.velocities, axis=1) + robot.v_max
    return bool((gaps - robot.footprint.radius < speeds * seconds).any())


def is_inside_obstacle(situation: Situation) -> bool:
    """Tell whether the robot's centre is inside an obstacle, so that braking is of no use."""
    seen, center = situation.observation.obstacles, situation.task.robot.center(situation.state)
    distances = np.linalg.norm(seen.positions - center, axis=1)
    return bool((distances < seen.semi_axes.min(axis=1)).any())


def comes_within(situation: Situation, plan: Plan, distance: float) -> bool:
    """Tell whether the true footprint comes within `distance` m of a static obstacle."""
    return any(gap < distance for gap in _clearances(situation, plan, distance))


def min_clearance(situation: Situation, plan: Plan, limit: float) -> float:
    """Return the footprint's least distance from any static obstacle, up to `limit`, in m."""
    return min([limit, *_clearances(situation, plan, limit)])


def hits_prediction(situation: Situation, plan: Plan) -> bool:
    """Tell whether the bounding circle touches a predicted obstacle's. The plan's end is held."""
    forecast: Forecast = situation.forecast
    centers = _interpolate(situation.times, plan.times, plan.positions)
    gaps = np.linalg.norm(forecast.positions - centers[:, None], axis=2) - forecast.obstacles.radii
    return bool((gaps[1:] < situation.task.robot.footprint.radius).any())


def _clearances(situation: Situation, plan: Plan, limit: float) -> Iterator[float]:
    """Yield the true clearances along a plan that may be below `limit`. Its start is left out."""
    task, footprint = situation.task, situation.task.robot.footprint
    centers, headings = _poses(situation, plan)
    if task.floor is not None:
        yield float(centers[:, 2].min()) - task.floor - footprint.radius
    static: Obstacles = situation.observation.obstacles[is_static(situation)]
    bounds = np.linalg.norm(centers[:, None] - static.positions, axis=2) - static.radii
    for pose, index in np.argwhere(bounds - footprint.radius < limit).tolist():
        yield clearance(footprint, centers[pose].tolist(), headings[pose], static, index)
    if (walls := situation.walls) is not None:
        for pose in np.flatnonzero(walls.distance(centers) - footprint.radius < limit).tolist():
            yield walls.clearance(footprint, centers[pose], headings[pose])


def _poses(situation: Situation, plan: Plan) -> tuple[Array, list[float]]:
    """Return evenly spaced centres (n, d) along a plan, and the heading at each."""
    robot = situation.task.robot
    headings = np.broadcast_to(robot.heading(plan.states.T), len(plan.times))
    steps = np.linalg.norm(np.diff(plan.positions, axis=0), axis=1)
    arc = np.append(0.0, np.cumsum(steps + robot.footprint.radius * np.abs(np.diff(headings))))
    count = min(math.ceil(arc[-1] / _SPACING), _MAX_POSES)
    places = np.append(arc[1], np.linspace(0.0, arc[-1], count + 1)[1:])
    return _interpolate(places, arc, plan.positions), np.interp(places, arc, headings).tolist()


def _interpolate(places: Array, known: Array, rows: Array) -> Array:
    return np.column_stack([np.interp(places, known, column) for column in rows.T])
