"""A view of one env of a batch, for `call`, `get_attr` and `set_attr`."""

from typing import Any

import gymnasium as gym
import numpy as np

from mpcnav_gym.errors import InputError
from mpcnav_gym.world.movers.motion import motion_classes
from mpcnav_gym.world.snapshot import Snapshot

_FIXED = ("options", "task", "dt", "render_mode", "observation_space", "action_space")


class EnvView(gym.Env[Any, Any]):
    """Has the attributes and methods of a `NavigationEnv`, but steps only with the others."""

    def __init__(self, batch: Any, index: int) -> None:
        self._batch, self._index = batch, index
        self.options, self.task, self.dt = batch.options, batch.task, batch.dt
        self.observation_space = batch.single_observation_space
        self.action_space, self.metadata = batch.single_action_space, batch.metadata

    @property
    def spec(self) -> Any:  # type: ignore[override]
        return self._batch.spec

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        batch, index = self._batch, self._index
        mask = {"reset_mask": np.arange(batch.num_envs) == index}
        seen, info = batch.reset(seed=[seed] * batch.num_envs, options=(options or {}) | mask)
        own = {key: rows[index] for key, rows in info.items() if not key.startswith("_")}
        return {key: rows[index] for key, rows in seen.items()}, own

    def step(self, action: Any) -> Any:
        raise InputError("the envs of a batch step together; pass vectorization_mode='sync'")

    def render(self) -> None:
        gym.logger.warn("render() does nothing without render_mode= in gym.make_vec")

    def snapshot(self) -> Snapshot:
        episodes, index = self._batch.episodes, self._index
        if self._batch.seeds[index] < 0:
            raise gym.error.ResetNeeded("there is no episode yet; call reset() first")
        table, time = episodes.table, episodes.table.steps.item(index) * self.dt
        center, state = table.poses.centers[index].copy(), table.states[index].copy()
        present, _ = episodes.obstacles(index, time)
        return Snapshot(time, center, state, table.goals[index].copy(), present)

    def hidden(self) -> dict[int, dict[str, Any]]:
        time = self.snapshot().time
        present, motion = self._batch.episodes.obstacles(self._index, time)
        return motion_classes(present) if motion is None else motion.hidden(time)

    def show_plan(self, positions: Any) -> None:
        """Do nothing, since a batch is not rendered."""

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        if name in _FIXED or name in type(self.options).model_fields:
            raise InputError(f"cannot set {name!r}: an env's options are fixed by make_vec")
        return super().set_wrapper_attr(name, value, force=force)
