"""The cluttered cube of Schoels et al. (2020), §VI-B."""

from typing import NamedTuple

import numpy as np

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.free_space import FreeSpace
from mpcnav_gym.world.geometry.boxes import Boxes

SIDE = 10.0
"""The cube's edge length, in m."""
OBSTACLES = 25
SIZES = (1.0, 2.0)
"""The range of a sphere's diameter and of each edge of a box, in m."""
DURATION, STEPS = 100.0, 250
"""A plan's duration in s, and its number of steps."""
_END_MARGIN = 0.75
"""The distance from the start and the goal to the nearest face, in m."""
_CLUTTER = ((2.5, 0.0, 0.0), (7.5, SIDE, SIDE))
"""The corners of the slab that holds the obstacles' centres, which keeps both ends free."""


class Room(NamedTuple):
    """One layout.

    Attributes:
        start: (12,) the Astrobee at rest near the face x = 0, turned about all three axes.
        goal: A position near the opposite face, and a yaw. It ends level.
    """

    space: FreeSpace
    start: Array
    goal: Array


def draw_room(seed: int | np.random.Generator) -> Room:
    """Return a layout of 13 boxes and 12 spheres, which may overlap."""
    rng = np.random.default_rng(seed)
    centers = rng.uniform(*_CLUTTER, (OBSTACLES, 3))
    halves, spheres = rng.uniform(*SIZES, (OBSTACLES, 3)) / 2, OBSTACLES // 2
    boxes = Boxes(centers[spheres:], halves[spheres:])
    cube = np.array([[0.0] * 3, [SIDE] * 3])
    space = FreeSpace(boxes, centers[:spheres], halves[:spheres, 0], cube)
    (y0, z0), (y1, z1) = rng.uniform(_END_MARGIN, SIDE - _END_MARGIN, (2, 2))
    roll, pitch, yaw, final_yaw = rng.uniform(-1, 1, 4) * (1.0, 1.0, np.pi, np.pi)
    start = np.array([_END_MARGIN, y0, z0, roll, pitch, yaw, *[0.0] * 6])
    return Room(space, start, np.array([SIDE - _END_MARGIN, y1, z1, final_yaw]))


def draw_blocked_room(seed: int) -> Room:
    """Return a layout in which the straight line from the start to the goal enters an obstacle.

    It is that of `draw_room` if that one's line does, and otherwise the seed's next such draw.
    """
    rng = np.random.default_rng(seed)
    while True:
        room = draw_room(rng)
        if room.space.distance(np.linspace(room.start[:3], room.goal[:3], 500)).min() < 0:
            return room


ROOMS = {"astrobee": draw_room, "astrobee-blocked": draw_blocked_room}
"""The two sets of layouts, by their names in `mpcnav plan --env`."""
