"""A Gymnasium vector env as a stable-baselines3 `VecEnv`, with features and action repeat."""

import time
from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from numpy.typing import NDArray
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv

from mpcnav_gym.envs.navigation import TRAINING_SEEDS, checked_seed
from mpcnav_gym.errors import InputError
from mpcnav_gym.learning.rl.recipe import Recipe, as_batch, encoded, repeated
from mpcnav_gym.policies.building import task_of


class TrainingEnv(VecEnv):
    """Gives what a `DummyVecEnv` of `Monitor`, `FeatureObservation` and `ActionRepeat` would.

    There are two differences. Only the last step of an episode has an `info`, since building
    dictionaries would take longer than simulating. And a seed picks episodes from the training
    range, so `PPO(..., seed=0)` never meets the evaluation episodes.

    Args:
        envs: What `gymnasium.make_vec` returns for one of this package's ids.
        features: `"robot"` for `RobotFeatures`, a dictionary of its options, a function from a
            batch of observations to an array (n, size), or None for the env's own observation.
        repeat: The number of control periods for which an action is held. Rewards are summed.
    """

    def __init__(self, envs: VectorEnv, features: Any = "robot", repeat: int = 1) -> None:
        if not isinstance(envs, VectorEnv):
            raise InputError(f"expected what gymnasium.make_vec returns, got {type(envs).__name__}")
        if envs.metadata.get("autoreset_mode") == AutoresetMode.DISABLED:
            raise InputError("the vector env must reset by itself; leave out autoreset_mode")
        self.envs, self.task = envs, task_of(envs)
        self._encode, space = encoded(envs.single_observation_space, self.task, features)
        space = repeated(space, self.task, repeat)
        space = Recipe.so_far(space, self.task).replace(drawn_seeds=True).noted_on(space)
        self.repeat = int(repeat)
        super().__init__(envs.num_envs, space, envs.single_action_space)
        self._returns, self._lengths = np.zeros(self.num_envs), np.zeros(self.num_envs, int)
        self._started = time.time()

    def seed(self, seed: int | None = None) -> Sequence[int]:
        """Fix the episodes from the next `reset` on, and return the seeds of the first."""
        rng = np.random.default_rng(checked_seed(seed))
        self._seeds = [int(rng.integers(*TRAINING_SEEDS)) for _ in range(self.num_envs)]
        return self._seeds

    def reset(self) -> Any:
        if any(self._options):
            raise InputError("reset takes no options; give them to gymnasium.make_vec")
        observations, info = self.envs.reset(seed=self._seeds)  # type: ignore[arg-type]
        self._reset_seeds()
        self.reset_infos = [_row(info, index) for index in range(self.num_envs)]
        self._returns[:], self._lengths[:] = 0.0, 0
        return self._encode(observations)

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, NDArray[Any], NDArray[Any], list[dict[str, Any]]]:
        rewards, done = np.zeros(self.num_envs), np.zeros(self.num_envs, bool)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        self._lengths += 1
        for _ in range(self.repeat):
            observations, reward, terminated, truncated, info = self.envs.step(self._actions)
            rewards += np.where(done, 0.0, reward)
            for index in np.flatnonzero((terminated | truncated) & ~done).tolist():
                infos[index] = self._ending(index, observations, info, rewards[index])
                infos[index]["TimeLimit.truncated"] = bool(truncated[index] & ~terminated[index])
                done[index] = True
        self._returns += rewards
        if done.any():
            # An env that ended early went on under an action that was not chosen for it.
            observations, info = self.envs.reset(options={"reset_mask": done.copy()})
            for index in np.flatnonzero(done).tolist():
                self.reset_infos[index] = _row(info, index)
            self._returns[done], self._lengths[done] = 0.0, 0
        return self._encode(observations), rewards.astype(np.float32), done, infos

    def _ending(self, index: int, observations: Any, info: Any, reward: float) -> dict[str, Any]:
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
        values = self.envs.unwrapped.get_attr(attr_name)  # type: ignore[attr-defined]
        return [values[index] for index in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise InputError(f"cannot set {attr_name!r}: an env's options are fixed by make_vec")

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **named: Any) -> Any:
        return [method(*args, **named) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]


def _row(batch: Any, index: int) -> Any:
    """Return a copy of one env's part of an array or of Gymnasium's masked dictionaries."""
    if not isinstance(batch, Mapping):
        return batch[index].item() if isinstance(batch[index], np.generic) else copy(batch[index])
    return {
        key: _row(value, index)
        for key, value in batch.items()
        if not key.startswith("_") and (f"_{key}" not in batch or batch[f"_{key}"][index])
    }
