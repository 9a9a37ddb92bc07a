"""A robot's characteristic scales, from which controllers derive their defaults."""

from typing import NamedTuple

from mpcnav_gym.controllers.safety.stopping import stop_from_top_speed
from mpcnav_gym.robots.base import Robot

__all__ = ["scales"]


class Scales(NamedTuple):
    """A robot's size, speed and braking.

    Attributes:
        radius: Of the bounding circle or sphere, in m.
        speed: `v_max`, in m/s.
        stop_distance: Of a straight stop from that speed, lag included, in m. It is 0 for a robot
            that stops at once.
    """

    radius: float
    speed: float
    stop_distance: float

    @property
    def stop_time(self) -> float:
        """The time to stop at constant deceleration over `stop_distance`, in s."""
        return 2 * self.stop_distance / self.speed

    @property
    def braking(self) -> float:
        """That stop's deceleration, in m/s². It is taken to last at least 0.02 s."""
        return self.speed / max(self.stop_time, 0.02)

    @property
    def pass_time(self) -> float:
        """The time in which the robot drives its own diameter, in s."""
        return 2 * self.radius / self.speed


def scales(robot: Robot) -> Scales:
    """Return a robot's scales. Its stop is simulated on its model, with its `steer` law."""
    _, left = stop_from_top_speed(robot)
    return Scales(robot.footprint.radius, robot.v_max, max(float(left[0]), 0.0))
