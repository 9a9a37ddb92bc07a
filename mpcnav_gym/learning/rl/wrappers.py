"""Features and action repeat for a single env. `TrainingEnv` has both for a batch."""

from typing import Any

import gymnasium as gym
from gymnasium.utils import RecordConstructorArgs

from mpcnav_gym.errors import InputError
from mpcnav_gym.learning.rl.agents.wrapper_chain import NOTE, Layer
from mpcnav_gym.learning.rl.recipe import as_batch, encoded, noted_observations, repeated, with_note
from mpcnav_gym.policies.building import task_of


class RecipeWrapper(RecordConstructorArgs):
    """The base of our wrappers. Each lists its layers in `replay_layers`."""

    @property
    def mpcnav_recipe(self) -> dict[str, Any]:
        """The note so far, which `save_agent` can ask a worker process for."""
        return getattr(self.observation_space, NOTE)  # type: ignore[attr-defined]


class FeatureObservation(gym.ObservationWrapper[Any, Any, Any], RecipeWrapper):
    """Replaces the observation by a vector of features.

    Args:
        features: `"robot"` for `RobotFeatures`, a dictionary of its options, or a function from a
            batch of observations to an array (n, size).
    """

    def __init__(self, env: gym.Env[Any, Any], features: Any = "robot") -> None:
        RecordConstructorArgs.__init__(self, features=features)
        super().__init__(env)
        if features is None:
            raise InputError("features=None: leave FeatureObservation out instead")
        below = noted_observations(env.observation_space, env.action_space)
        self._encode, self.observation_space = encoded(below, task_of(env), features)
        self.action_space = with_note(env.action_space, self.observation_space)

    def observation(self, observation: Any) -> Any:
        return self._encode(as_batch(observation))[0]

    def replay_layers(self) -> list[Layer]:
        return [{"kind": "features"}]


class ActionRepeat(gym.Wrapper[Any, Any, Any, Any], RecipeWrapper):
    """Holds each action for `repeat` steps, or until the episode ends."""

    def __init__(self, env: gym.Env[Any, Any], repeat: int) -> None:
        RecordConstructorArgs.__init__(self, repeat=repeat)
        super().__init__(env)
        below = noted_observations(env.observation_space, env.action_space)
        self.observation_space = repeated(below, task_of(env), repeat)
        self.action_space = with_note(env.action_space, self.observation_space)
        self.repeat = int(repeat)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        return repeat_step(lambda: self.env.step(action), self.repeat)

    def replay_layers(self) -> list[Layer]:
        return [{"kind": "repeat", "count": self.repeat}]


def repeat_step(step: Any, count: int) -> tuple[Any, float, bool, bool, dict[str, Any]]:
    """Step up to `count` times. The rewards and their terms are summed; the rest is the last."""
    total, terms = 0.0, dict[str, float]()
    for _ in range(count):
        observation, reward, terminated, truncated, info = step()
        total += float(reward)
        for name, value in info.get("reward_terms", {}).items():
            terms[name] = terms.get(name, 0.0) + value
        if terminated or truncated:
            break
    return observation, total, terminated, truncated, info | {"reward_terms": terms}
