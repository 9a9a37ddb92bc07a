"""A Gymnasium vector env as a stable-baselines3 `VecEnv`, with features and action repeat."""

import time
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from numpy.typing import NDArray
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv

from mpcnav_gym.envs.navigation import TRAINING_SEEDS, checked_seed
from mpcnav_gym.errors import InputError
from mpcnav_gym.learning.rl.agents.wrapper_chain import Layer
from mpcnav_gym.learning.rl.recipe import (
    Recipe,
    as_batch,
    encoded,
    noted_observations,
    repeated,
    with_note,
)
from mpcnav_gym.learning.rl.sub_envs import sub_envs
from mpcnav_gym.learning.rl.wrappers import ActionRepeat, FeatureObservation
from mpcnav_gym.policies.building import task_of

_TRUNCATED = "TimeLimit.truncated"


class TrainingEnv(VecEnv):
    """Gives what a `DummyVecEnv` of `Monitor`, `FeatureObservation` and `ActionRepeat` would.

    There are two differences. Only the last step of an episode has the env's `info`, since building
    dictionaries would take longer than simulating. And a seed picks episodes from the training
    range, so `PPO(..., seed=0)` never sees the evaluation episodes.

    Args:
        envs: What `gymnasium.make_vec` returns for one of this package's ids.
        features: `"robot"` for `RobotFeatures`, a dictionary of its options, a function from a
            batch of observations to an array (n, size), or None for the env's own observation.
        repeat: The number of control steps for which an action is held. Rewards are summed.
    """

    def __init__(self, envs: VectorEnv, features: Any = "robot", repeat: int = 1) -> None:
        if not isinstance(envs, VectorEnv):
            raise InputError(f"expected what gymnasium.make_vec returns, got {type(envs).__name__}")
        if envs.metadata.get("autoreset_mode") == AutoresetMode.DISABLED:
            raise InputError("the vector env must reset by itself; leave out autoreset_mode")
        self.envs, self.task = envs, task_of(envs)
        self._sub_envs, self._featured = sub_envs(envs), features is not None
        space = noted_observations(envs.single_observation_space, envs.single_action_space)
        self._encode, space = encoded(space, self.task, features)
        space = repeated(space, self.task, repeat)
        space = Recipe.so_far(space, self.task).replace(drawn_seeds=True).noted_on(space)
        self.repeat = int(repeat)
        super().__init__(envs.num_envs, space, with_note(envs.single_action_space, space))
        self.metadata["render_fps"] = max(round(1 / (self.task.dt * self.repeat)), 1)
        self._returns, self._lengths = np.zeros(self.num_envs), np.zeros(self.num_envs, int)
        self._started = time.time()

    def seed(self, seed: int | None = None) -> Sequence[int]:
        """Fix the episodes from the next `reset` on, and return the seeds of the first."""
        rng = np.random.default_rng(checked_seed(seed))
        self._seeds = [int(rng.integers(*TRAINING_SEEDS)) for _ in range(self.num_envs)]
        return self._seeds

    def reset(self) -> Any:
        seeds, options = self._seeds, self._options
        self._reset_options()
        observations = self._restart(seeds, {})
        for index in np.flatnonzero([bool(each) for each in options]):
            mask = np.arange(self.num_envs) == index
            observations = self._restart(seeds, options[index] | {"reset_mask": mask})
        self._reset_seeds()
        return self._encode(observations)

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, NDArray[Any], NDArray[Any], list[dict[str, Any]]]:
        rewards, done = np.zeros(self.num_envs), np.zeros(self.num_envs, bool)
        infos: list[dict[str, Any]] = [{_TRUNCATED: False} for _ in range(self.num_envs)]
        self._lengths += 1
        for _ in range(self.repeat):
            observations, reward, terminated, truncated, info = self.envs.step(self._actions)
            rewards += np.where(done, 0.0, reward)
            for index in np.flatnonzero((terminated | truncated) & ~done).tolist():
                infos[index] = self._final_info(index, observations, info, rewards[index])
                infos[index][_TRUNCATED] = bool(truncated[index] & ~terminated[index])
                done[index] = True
        self._returns += rewards
        if done.any():
            # An env that ended early went on under an action that was not chosen for it.
            observations = self._restart(None, {"reset_mask": done.copy()})
        return self._encode(observations), rewards.astype(np.float32), done, infos

    def _restart(self, seeds: Any, options: dict[str, Any]) -> Any:
        which = np.flatnonzero(options.get("reset_mask", np.ones(self.num_envs)))
        observations, info = self.envs.reset(seed=seeds, options=options or None)
        for index in which.tolist():
            self.reset_infos[index] = _row(info, index)
        self._returns[which], self._lengths[which] = 0.0, 0
        return observations

    def _final_info(
        self, index: int, observations: Any, info: Any, reward: float
    ) -> dict[str, Any]:
        if "final_obs" in info:
            last, info = info["final_obs"][index], info["final_info"]
        else:
            last = _row(observations, index)
        episode = {
            "r": float(self._returns[index] + reward),
            "l": int(self._lengths[index]),
            "t": time.time() - self._started,
        }
        seen = _row(self._encode(as_batch(last)), 0)
        return _row(info, index) | {"terminal_observation": seen, "episode": episode}

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Sequence[Any]:
        return self.envs.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        chosen = self._chosen(indices)
        if attr_name in ("observation_space", "action_space"):
            return [getattr(self, attr_name)] * len(chosen)
        return self._sub_envs.get(attr_name, chosen)

    def has_attr(self, attr_name: str) -> bool:
        return self._sub_envs.has(attr_name)

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        if attr_name in ("options", "task", *type(self.get_attr("options", 0)[0]).model_fields):
            raise InputError(f"cannot set {attr_name!r}: an env's options are fixed by make_vec")
        self._sub_envs.set(attr_name, value, self._chosen(indices))

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **named: Any) -> Any:
        if method_name == "reset":
            return [self._reset_one(index, *args, **named) for index in self._chosen(indices)]
        if method_name == "step":
            raise InputError("these envs step together; call step() on the TrainingEnv")
        return self._sub_envs.call(method_name, args, named, self._chosen(indices))

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        own = [Monitor, *[FeatureObservation] * self._featured, *[ActionRepeat] * (self.repeat > 1)]
        if any(issubclass(kind, wrapper_class) for kind in own):
            return [True] * len(self._chosen(indices))
        return self._sub_envs.are_wrapped(wrapper_class, self._chosen(indices))

    def _chosen(self, indices: Any) -> list[int]:
        everyone = np.arange(self.num_envs)
        if indices is not None:
            everyone = everyone[list(indices) if isinstance(indices, Iterable) else [indices]]
        return everyone.tolist()

    def _reset_one(self, index: int, seed: int | None = None, options: Any = None) -> Any:
        mask = {"reset_mask": np.arange(self.num_envs) == index}
        observations = self._restart([seed] * self.num_envs, (options or {}) | mask)
        return _row(self._encode(observations), index), self.reset_infos[index]

    def replay_layers(self) -> list[Layer]:
        return [*[{"kind": "features"}] * self._featured, {"kind": "repeat", "count": self.repeat}]


def _row(batch: Any, index: int) -> Any:
    """Return a copy of one env's part of an array or of Gymnasium's masked dictionaries."""
    if not isinstance(batch, Mapping):
        return batch[index].item() if isinstance(batch[index], np.generic) else copy(batch[index])
    return {
        key: _row(value, index)
        for key, value in batch.items()
        if not key.startswith("_") and (f"_{key}" not in batch or batch[f"_{key}"][index])
    }
