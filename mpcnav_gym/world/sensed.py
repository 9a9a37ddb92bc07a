"""What a robot has perceived by lidar at one moment, for drawing over the true state."""

from typing import NamedTuple

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.obstacles import Obstacles


class Sensed(NamedTuple):
    """Perceived data, in m and the world frame. Any part may be missing.

    Attributes:
        returns: (n, 2) where the rays ended.
        walls: (m, 2) the occupied points of the map built so far.
        movers: The tracked dynamic obstacles.
    """

    returns: Array | None = None
    walls: Array | None = None
    movers: Obstacles | None = None
