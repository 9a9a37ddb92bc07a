"""The scene linearised along a trajectory, for the constraints and costs of an NMPC."""

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.controllers.scene.objective import Objective
from mpcnav_gym.controllers.scene.scene import Scene, sample
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.distance_field import Raster


def wall_planes(objective: Objective, walls: Raster, states: Array, centers: Array) -> Array:
    """Return (N + 1, circles, 3): near each circle, a point p is c₀ + (c₁, c₂) · p from walls."""
    headings, (ahead, left) = objective.task.robot.heading(states.T)[:, None], objective.circles.T
    c, s = np.cos(headings), np.sin(headings)
    circles = np.empty((len(centers), len(ahead), 2))
    circles[..., 0], circles[..., 1] = c * ahead - s * left, s * ahead + c * left
    circles += centers[:, None]
    planes = sample(walls, circles).copy()  # Translated code cannot write into what is reshaped.
    planes[..., 0] -= np.vecdot(planes[..., 1:], circles)
    return planes


def nearest_slots(clearances: Array, count: int) -> NDArray[np.intp]:
    """Return the indices (N + 1, count) of each stage's least clearances (N + 1, SLOTS)."""
    # In the scene's order, so that an obstacle mostly keeps its constraint and its multiplier.
    return np.sort(clearances.argsort(axis=1)[:, :count], axis=1)


def descent(scene: Scene, centers: Array) -> tuple[Array, Array, Array]:
    """Return the goal's distance, the cost-to-go, and minus its gradient, at centres (n, 2)."""
    toward, detours = scene.goal[:2] - centers, sample(scene.detours, centers)
    distances = np.hypot(*toward.T) + 1e-9
    directions = toward / distances[:, None] - detours[:, 1:]
    return distances, distances + np.maximum(detours[:, 0], 0), directions
