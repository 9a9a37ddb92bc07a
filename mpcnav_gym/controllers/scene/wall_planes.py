"""The distance to the walls, linearised along a trajectory."""

import numpy as np

from mpcnav_gym.controllers.scene.objective import Objective
from mpcnav_gym.controllers.scene.scene import sample
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.distance_field import Raster


def wall_planes(objective: Objective, walls: Raster, states: Array, centers: Array) -> Array:
    """Return (N + 1, probes, 3): near each probe at p, the walls are c₀ + (c₁, c₂) · p away."""
    headings, (ahead, left) = objective.task.robot.heading(states.T)[:, None], objective.probes.T
    c, s = np.cos(headings), np.sin(headings)
    probes = np.empty((len(centers), len(ahead), 2))
    probes[..., 0], probes[..., 1] = c * ahead - s * left, s * ahead + c * left
    probes += centers[:, None]
    planes = sample(walls, probes).copy()  # Translated code cannot write into what is reshaped.
    planes[..., 0] -= np.vecdot(planes[..., 1:], probes)
    return planes
