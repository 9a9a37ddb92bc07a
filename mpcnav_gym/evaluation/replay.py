"""Stored episodes, run again from their actions."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mpcnav_gym.evaluation.episode_job import EnvRecipe
from mpcnav_gym.evaluation.trajectory import Trajectory
from mpcnav_gym.robots.algebra import Array

_SAME_STATE = 1e-6


class Playback:
    """A policy that repeats stored actions, given by seed."""

    def __init__(self, by_seed: Mapping[int, Array]) -> None:
        self._episodes = by_seed

    def reset(self, seed: int) -> None:
        """Go to the first action of a seed."""
        self._actions = iter(self._episodes[seed])

    def predict(self, obs: Any) -> Array:
        """Return the next action. After the last, raise, as the policy of a short record did."""
        return next(self._actions)


def replay(recipe: EnvRecipe, trajectory: Trajectory, seed: int) -> Iterator[Any]:
    """Yield the env after its reset and after each step, showing the plan and map of the time."""
    frame_at = {step: frame for frame, step in enumerate(trajectory.frames[:-1].tolist())}
    faithful = True
    with recipe.build() as env:
        _, info = env.reset(seed=seed)
        for step, state in enumerate(trajectory.states):
            if step in frame_at:
                plan = trajectory.plan(frame_at[step])
                env.unwrapped.show_plan(plan if len(plan) else None)
            if step in frame_at and trajectory.lidar is not None:
                _, walls, movers = trajectory.lidar.at(frame_at[step])
                env.unwrapped.show_perception(walls, movers)
            ended_early = info["outcome"] != "running" and step < len(trajectory.actions)
            differs = np.abs(env.unwrapped.snapshot().state - state).max() > _SAME_STATE
            if faithful and (differs or ended_early):
                faithful = False
                warnings.warn(
                    f"the replay of seed {seed} leaves its record at step {step}; "
                    "it was made on another platform or release, or its files have changed",
                    stacklevel=2,
                )
            yield env
            if ended_early:
                return
            if step < len(trajectory.actions):
                *_, info = env.step(trajectory.actions[step])
