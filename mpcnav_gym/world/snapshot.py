"""One moment of an episode, as it was and as the robot perceived it, for recording and drawing."""

from dataclasses import dataclass
from typing import NamedTuple

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.obstacles import Obstacles


@dataclass(frozen=True, slots=True)
class Snapshot:
    """A copy of the true state, free of sensor noise, in SI units and the world frame.

    Attributes:
        time: Seconds since the reset.
        position: (d,) the centre of the robot's footprint.
        state: (states,) the robot model's state.
        goal: (d,) a position, followed by a heading if the task has one.
        obstacles: All that are present, in sight or not, in the order of their ids.
    """

    time: float
    position: Array
    state: Array
    goal: Array
    obstacles: Obstacles

    @property
    def obstacle_positions(self) -> Array:
        """(n, d) centres."""
        return self.obstacles.positions

    @property
    def obstacle_velocities(self) -> Array:
        """(n, d) velocities."""
        return self.obstacles.velocities

    @property
    def obstacle_radii(self) -> Array:
        """(n,) radii of the bounding circles or spheres."""
        return self.obstacles.radii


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
