"""The base of scenarios that any robot on the ground can drive."""

from functools import cached_property
from typing import Any, ClassVar

from pydantic import Field

from mpcnav_gym.envs.scenario import Scenario
from mpcnav_gym.errors import InputError
from mpcnav_gym.formats.named.robot_names import load_robot
from mpcnav_gym.robots.base import Robot

__all__ = ["GroundScenario"]

_SHORTEST = 0.5
"""The least share of the usual time that a fast robot gets. It too must start, turn and wait."""


class GroundScenario(Scenario):
    """Has the option `robot`. In `make_task`, use `chosen_robot` or else the scenario's own."""

    own_robots: ClassVar[tuple[str, ...]] = ("heavy",)
    """The names that the scenario builds itself, with its own speed and time limit."""

    robot: Any = None
    """`heavy`, `compact`, `turtlebot3`, `jackal`, `omni`, `car`, a robot file, a URDF or a `Robot`.
    It brings its own `v_max`, which `time_limit` follows."""
    v_max: float | None = Field(default=None, gt=0.0, le=10.0)
    """The robot's speed limit, in m/s."""

    @cached_property
    def chosen_robot(self) -> Robot | None:
        """The robot that the options name, or None for one of the scenario's own."""
        # A subclass that declares a `robot` option of its own knows what it means.
        is_ours = type(self).model_fields["robot"].annotation is Any
        if not is_ours or self.robot is None or self.robot in self.own_robots:
            return None
        robot = load_robot(self.robot)
        if robot.dimension != 2:
            raise InputError(f"robot: {robot.name} flies, but this scenario is on the ground")
        given = "v_max" in self.model_fields_set and self.v_max
        return robot.at_top_speed(given) if given else robot

    def model_post_init(self, context: Any) -> None:
        # Results record the options, so they must hold the values that are really used.
        if (robot := self.chosen_robot) is not None:
            usual = self._defaults_with(robot).items()
            self.__dict__.update({key: v for key, v in usual if key not in self.model_fields_set})
            self.__dict__["v_max"] = robot.v_max

    def _defaults_with(self, robot: Robot) -> dict[str, Any]:
        """Return the defaults that follow from a robot other than the scenario's own."""
        fields = type(self).model_fields
        if fields["time_limit"].is_required():
            return {}
        speed = fields["v_max"].default or robot.v_max
        return {"time_limit": self._time_for(robot, fields["time_limit"].default, speed)}

    @staticmethod
    def _time_for(robot: Robot, seconds: float, speed: float) -> float:
        """Return the time in which the robot gets as far as one at `speed` does in `seconds`."""
        return min(round(seconds * max(speed / robot.v_max, _SHORTEST), 1), 1e6)
