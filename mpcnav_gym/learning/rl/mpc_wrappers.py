"""Wrappers that put an MPC between the agent and the robot."""

from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs

from mpcnav_gym.controllers.safety_filter import SafetyFilter
from mpcnav_gym.errors import InputError
from mpcnav_gym.learning.rl.agents.wrapper_chain import Layer
from mpcnav_gym.learning.rl.recipe import Recipe, noted_observations, with_note
from mpcnav_gym.learning.rl.steering import STEERINGS
from mpcnav_gym.learning.rl.wrappers import RecipeWrapper, repeat_step
from mpcnav_gym.policies.building import task_of
from mpcnav_gym.robots.actuation import checked_action

Step = tuple[Any, float, bool, bool, dict[str, Any]]


class _ControllerWrapper(gym.Wrapper[Any, Any, Any, Any], RecipeWrapper):
    """Keeps the last observation for a controller, which must see the env's own at every step."""

    controller: Any

    def __init__(self, env: gym.Env[Any, Any], **options: Any) -> None:
        RecordConstructorArgs.__init__(self, **options)
        super().__init__(env)
        space = noted_observations(env.observation_space, env.action_space)
        self._recipe = below = Recipe.so_far(space, task_of(env))
        if below.features is not None or below.repeat > 1 or below.action != "input":
            raise InputError(
                f"{type(self).__name__} is in the wrong place; from the env outward the order is "
                "SafeAction, SubgoalAction or GuessAction, ActionRepeat, FeatureObservation"
            )
        self._last: Any = None

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        self.controller.reset()
        self._last, info = self.env.reset(seed=seed, options=options)
        return self._last, info

    def replay_layers(self) -> list[Layer]:
        return [{"kind": "controller"}]

    def _checked(self, action: Any) -> Any:
        if self._last is None:
            raise gym.error.ResetNeeded("there is no episode yet; call reset() first")
        return checked_action(action, self.action_space.shape or ())

    def _apply(self, action: Any) -> Step:
        plan = getattr(self.controller.last_solve, "plan", None)
        if plan is not None and self.render_mode is not None:
            self.unwrapped.show_plan(plan.positions)  # type: ignore[attr-defined]
        self._last, reward, terminated, truncated, info = self.env.step(action)
        return self._last, float(reward), terminated, truncated, info


class SafeAction(_ControllerWrapper):
    """Passes every action through a `SafetyFilter`, whose options it takes.

    `info["correction"]` is the distance from the given action to the one applied; 0 if it passed.
    """

    def __init__(self, env: gym.Env[Any, Any], **options: Any) -> None:
        super().__init__(env, **options)
        if self._recipe.safety_filter is not None:
            raise InputError("this env has a safety filter already")
        self.controller = SafetyFilter(task_of(env), **options)
        recipe = self._recipe.replace(safety_filter=options)
        self.observation_space = recipe.noted_on(env.observation_space)
        self.action_space = with_note(env.action_space, self.observation_space)

    def step(self, action: Any) -> Step:
        wanted = self._checked(action)
        safe = self.controller.filter(self._last, wanted)
        *outcome, info = self._apply(safe)
        return (*outcome, info | {"correction": float(np.linalg.norm(safe - wanted))})  # type: ignore[return-value]


class _SteeringWrapper(_ControllerWrapper):
    kind: ClassVar[str]

    def __init__(self, env: gym.Env[Any, Any], controller: str = "db", **options: Any) -> None:
        super().__init__(env, controller=controller, **options)
        self.steering = STEERINGS[self.kind](task_of(env), controller=controller, **options)
        self.controller, chosen = self.steering.controller, self.steering.options
        self.observation_space = self._recipe.replace(
            action=self.kind, action_options=chosen.model_dump(), repeat=chosen.repeat
        ).noted_on(env.observation_space)
        actions = gym.spaces.Box(-1.0, 1.0, (self.steering.size,), np.float32)
        self.action_space = with_note(actions, self.observation_space)

    def step(self, action: Any) -> Step:
        steering = self.steering
        steering.set_action(self._checked(action), self._last)
        return repeat_step(lambda: self._apply(steering.act(self._last)), steering.options.repeat)

    def replay_layers(self) -> list[Layer]:
        return [*super().replay_layers(), {"kind": "repeat", "count": self.steering.options.repeat}]


class SubgoalAction(_SteeringWrapper):
    """The action is a subgoal in the robot's frame, toward which an MPC drives.

    It is fixed in the world frame for `repeat` steps. The options are those of `SubgoalOptions`.
    """

    kind = "subgoal"


class GuessAction(_SteeringWrapper):
    """The action is the initial guess of an MPC with the true goal: inputs at a few knots.

    The options are those of `GuessOptions`. The controller falls back to the shifted solution if
    the guess costs more; `"db:guard=false"` always starts from the guess.
    """

    kind = "guess"
