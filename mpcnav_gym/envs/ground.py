"""The base class of scenarios that work with any ground robot."""

from functools import cached_property
from typing import Any, ClassVar

from pydantic import Field

from mpcnav_gym.envs.scenario import Scenario
from mpcnav_gym.errors import InputError
from mpcnav_gym.formats.named.robot_names import load_robot
from mpcnav_gym.robots.base import Robot

__all__ = ["GroundScenario"]

_MIN_TIME_SCALE = 0.5
"""The least factor on a time limit, since a fast robot too must start, turn and wait."""


class GroundScenario(Scenario):
    """Adds the option `robot`. In `make_task`, use `chosen_robot`, or a default if that is None."""

    own_robots: ClassVar[tuple[str, ...]] = ("heavy",)
    """The robot names that the scenario builds itself, with its own speed and time limit."""

    robot: Any = None
    """`heavy`, `compact`, `turtlebot3`, `jackal`, `omni`, `car`, a robot file, a URDF or a `Robot`.
    It has its own default `v_max`, and `time_limit` is scaled to that."""
    v_max: float | None = Field(default=None, gt=0.0, le=10.0)
    """The robot's speed limit, in m/s."""

    @cached_property
    def chosen_robot(self) -> Robot | None:
        """The robot that the options name, or None if it is unset or one of `own_robots`."""
        if self.robot is None or self.robot in self.own_robots:
            return None
        robot = load_robot(self.robot)
        if robot.dimension != 2:
            raise InputError(f"robot: {robot.name} flies, but this scenario is on the ground")
        given = "v_max" in self.model_fields_set and self.v_max
        return robot.at_top_speed(given) if given else robot

    def model_post_init(self, context: Any) -> None:
        # Results record the options, so they must hold the values that are really used.
        if (robot := self.chosen_robot) is not None:
            usual = self.defaults_with(robot).items()
            self.__dict__.update({key: v for key, v in usual if key not in self.model_fields_set})
            self.__dict__["v_max"] = robot.v_max

    def defaults_with(self, robot: Robot) -> dict[str, Any]:
        """Return the options' defaults for a robot that is not one of `own_robots`."""
        fields = type(self).model_fields
        if fields["time_limit"].is_required():
            return {}
        speed = fields["v_max"].default or robot.v_max
        return {"time_limit": scaled_time_limit(robot, fields["time_limit"].default, speed)}


def scaled_time_limit(robot: Robot, seconds: float, speed: float) -> float:
    """Return the time that the robot needs for the distance `speed` · `seconds`."""
    return min(round(seconds * max(speed / robot.v_max, _MIN_TIME_SCALE), 1), 1e6)
