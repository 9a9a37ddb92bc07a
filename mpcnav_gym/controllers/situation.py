"""The data of one control step."""

from dataclasses import dataclass, field
from typing import Any

from mpcnav_gym.controllers.perception.walls import known_walls
from mpcnav_gym.controllers.policy import Memory
from mpcnav_gym.controllers.predictors import Forecast
from mpcnav_gym.ocp.solution import Guess
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.mapping.maps import Map
from mpcnav_gym.world.observation import Observation
from mpcnav_gym.world.task import Task

__all__ = ["Situation"]


@dataclass(slots=True)
class Situation:
    """The input of terms and warm starts, in SI units and the world frame.

    Stage 0 is the moment when the new action takes effect: the observation's, plus the delay.

    Attributes:
        state: (states,) at stage 0.
        goal: (d,) the position to head for, followed by a heading if the task has one.
        times: (N + 1,) seconds since stage 0.
        forecast: The prediction of all known obstacles at those times.
        nearby: Those of them that the problem has constraints for.
        shifted: The last successful plan, shifted to now; None if there is none.
        memory: This episode's memory, in which any part may keep picklable values.
        scene: For `long` and `guided`, the `Scene` that plans are evaluated in.
    """

    task: Task
    observation: Observation
    state: Array
    goal: Array
    times: Array
    forecast: Forecast
    nearby: Forecast
    shifted: Guess | None
    memory: Memory
    scene: Any = field(default=None, kw_only=True)

    @property
    def walls(self) -> Map | None:
        """The task's map, or under lidar the one that has been built so far."""
        return known_walls(self.task, self.memory)
