"""One step's surroundings as plain arrays: obstacles with their margins, walls, and detours."""

import math
from dataclasses import dataclass

import numpy as np

from mpcnav_gym.controllers.predictors import Forecast
from mpcnav_gym.controllers.scene.objective import Objective
from mpcnav_gym.controllers.terms.base import FAR
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.distance_field import Raster

SLOTS = 20
"""The most obstacles in a scene."""


@dataclass(slots=True)
class Scene:
    """What a planner needs at one step, in SI units and the world frame.

    Attributes:
        state: (states,) at stage 0.
        goal: (d,) a position, followed by a heading if the task has one.
        obstacles: (N + 1, SLOTS, d + 2) position, radius and soft margin. Unused slots are far off.
        arena: (2 d,) see `Objective.arena`.
        stay: The robot must stay at the goal, so passing through it lowers no cost.
        detours: The cost-to-go minus the straight distance to the goal; None for zero.
        walls: The distance to the map's walls, or None.
    """

    state: Array
    goal: Array
    obstacles: Array
    arena: Array
    stay: bool
    detours: Raster | None = None
    walls: Raster | None = None


def obstacle_table(
    objective: Objective, forecast: Forecast, position: Array, speeds: Array
) -> Array:
    """Return `Scene.obstacles`, with the soft margins for `speeds` (n,) in m/s.

    If there are too many obstacles, those that pass farthest from the robot are left out.
    """
    positions, radii = forecast.positions, forecast.obstacles.radii
    soft_margins, dimension = objective.soft_margins(speeds), len(position)
    if len(radii) > SLOTS:
        reach = objective.task.robot.v_max / 2 * objective.times[:, None] + radii + soft_margins
        gaps = np.sqrt(np.square(positions - position).sum(axis=2)) - reach
        kept = np.sort(gaps.min(axis=0).argsort()[:SLOTS])
        positions, radii, soft_margins = positions[:, kept], radii[kept], soft_margins[:, kept]
    table, count = np.empty((len(positions), SLOTS, dimension + 2)), len(radii)
    table[:, :count, :dimension] = positions
    table[:, :count, dimension] = radii
    table[:, :count, dimension + 1] = soft_margins
    table[:, count:] = (*(position + FAR), 0.0, 1.0)
    return table


def sample(raster: Raster | None, points: Array) -> Array:
    """Return (..., 3): the bilinear value and its gradient at points (..., 2). None gives zeros.

    Points outside are moved to the edge. rollouts.h does the same in C.
    """
    if raster is None:
        return np.zeros((*points.shape[:-1], 3))
    values = raster.values
    rows, columns = values.shape
    nodes = (points.reshape(-1, 2) - raster.origin) / raster.resolution
    nodes = np.fmin(np.fmax(nodes, 0.0), (rows - 1.001, columns - 1.001))
    cells = nodes.astype(int)
    (i, j), (a, b) = cells.T, (nodes - cells).T
    corner = values[i, j]
    across, along = values[i + 1, j] - corner, values[i, j + 1] - corner
    twist = values[i + 1, j + 1] - corner - across - along
    result = np.empty((len(nodes), 3))
    result[:, 1], result[:, 2] = across + b * twist, along + a * twist
    result[:, 0] = corner + a * across + b * result[:, 2]
    result[:, 1:] /= raster.resolution
    return result.reshape(*points.shape[:-1], 3)


def goal_direction(scene: Scene, dimension: int) -> Array:
    """Return the direction (d,) in which the global path leaves the robot, of any length."""
    origin = scene.state[:dimension]
    offset = scene.goal[:dimension] - origin
    if scene.detours is None:
        return offset
    return offset / (np.linalg.norm(offset) + 1e-9) - sample(scene.detours, origin)[1:]


def frame_toward(direction: Array) -> Array:
    """Return a rotation (d, d) with its first column along `direction` and its second level."""
    yaw = math.atan2(direction[1], direction[0])
    c, s = math.cos(yaw), math.sin(yaw)
    if len(direction) == 2:
        return np.array([[c, -s], [s, c]])
    climb = math.atan2(direction[2], math.hypot(direction[0], direction[1]))
    level, up = math.cos(climb), math.sin(climb)
    return np.array([[c * level, -s, -c * up], [s * level, c, -s * up], [up, 0.0, level]])
