"""How an agent's action steers an MPC. Training and evaluation use the same objects."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.learning.rl.features import Frame
from mpcnav_gym.options import Options
from mpcnav_gym.policies.building import make_policy
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.task import Task

_REACH_SECONDS = 2.0


class SteeringOptions(Options):
    """The options that `SubgoalAction` and `GuessAction` share."""

    controller: str = "db"
    """As for `make_policy`, with its options: `"da:horizon=20"`."""
    repeat: PositiveInt = 1
    """The number of control steps from one of the agent's actions to the next."""


class SubgoalOptions(SteeringOptions):
    """The options of `SubgoalAction`."""

    reach: PositiveFloat | None = None
    """How far an action of 1 puts the subgoal, in m. None is 2 s at top speed."""


class GuessOptions(SteeringOptions):
    """The options of `GuessAction`."""

    knots: int = Field(default=4, ge=1, le=1000)
    """At how many evenly spaced times the agent gives the inputs, from now to the last stage."""


class Steering(ABC):
    """An MPC for one env, and the meaning of the agent's action.

    Attributes:
        size: The length of the agent's action, which lies in [−1, 1].
    """

    options_type: ClassVar[type[SteeringOptions]]
    options: Any
    controller: Any
    size: int

    def __init__(self, task: Task, **options: Any) -> None:
        self.task, self.options = task, self.options_type(**options)

    @abstractmethod
    def set_action(self, action: Array, observation: Mapping[str, Any]) -> None:
        """Take the agent's action, which holds until the next."""

    def act(self, observation: Mapping[str, Any]) -> Array:
        """Return the MPC's action for this step."""
        return self.controller.predict(observation)[0]


class Subgoal(Steering):
    """The action is a point in the robot's frame, which the MPC takes for the goal."""

    options_type = SubgoalOptions

    def __init__(self, task: Task, **options: Any) -> None:
        super().__init__(task, **options)
        self.controller = make_policy(self.options.controller, task)
        self.size = task.robot.dimension
        self.position = np.zeros(self.size)

    def set_action(self, action: Array, observation: Mapping[str, Any]) -> None:
        robot, state = self.task.robot, observation["state"]
        center = np.array(robot.center(state))
        # Turning back by the heading leads from the robot's frame to the world's.
        back = Frame(center[None], -np.atleast_1d(robot.heading(state)))
        reach = self.options.reach or _REACH_SECONDS * robot.v_max
        self.position = center + reach * back.vectors(action[None])[0]

    def act(self, observation: Mapping[str, Any]) -> Array:
        goal = np.append(self.position, observation["goal"][self.size :])
        return super().act({**observation, "goal": goal})


class KnotWarmStart:
    """A warm start that proposes the inputs at some knots once, and after that the shifted plan."""

    knots: Array | None = None

    def guess(self, situation: Situation) -> Array | None:
        """Return the actions (N, inputs), interpolated between the knots."""
        if self.knots is None:
            return None
        knots, self.knots, times = self.knots, None, situation.times[:-1]
        knot_times = np.linspace(0.0, times[-1], len(knots))
        return np.column_stack([np.interp(times, knot_times, column) for column in knots.T])


class InitialGuess(Steering):
    """The action is a coarse sequence of inputs, from which the MPC's solver starts."""

    options_type = GuessOptions

    def __init__(self, task: Task, **options: Any) -> None:
        super().__init__(task, **options)
        self._warm_start = KnotWarmStart()
        self.controller = make_policy(self.options.controller, task, warm_start=self._warm_start)
        self.size = self.options.knots * len(task.robot.input_names)

    def set_action(self, action: Array, observation: Mapping[str, Any]) -> None:
        self._warm_start.knots = action.reshape(self.options.knots, -1)


STEERINGS: dict[str, type[Steering]] = {"subgoal": Subgoal, "guess": InitialGuess}
"""By the name that a saved agent has for its kind of action."""
