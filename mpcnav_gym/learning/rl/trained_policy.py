"""A trained network as a policy on the env's own observations, and how to save one."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mpcnav_gym.envs.navigation import TRAINING_SEEDS
from mpcnav_gym.errors import InputError
from mpcnav_gym.learning.rl.recipe import Recipe, as_batch, feature_count
from mpcnav_gym.policies.sb3_agents import Trained, is_algorithm
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.observation import ObservationLayout
from mpcnav_gym.world.task import Task


def save_agent(model: Any, path: str | os.PathLike[str]) -> Path:
    """Save a stable-baselines3 model as `NAME.zip`, and return that path.

    If it has a `VecNormalize`, that goes to `NAME.vecnormalize.pkl`. Without one, this does no
    more than `model.save`.
    """
    if not is_algorithm(model):
        raise InputError(f"expected a stable-baselines3 model, got {type(model).__name__}")
    path = Path(path).expanduser()
    if path.suffix.lower() != ".zip":
        path = path.with_name(f"{path.name}.zip")
    path.parent.mkdir(parents=True, exist_ok=True)
    model.save(path)
    statistics, normalizer = path.with_suffix(".vecnormalize.pkl"), model.get_vec_normalize_env()
    if normalizer is None:
        statistics.unlink(missing_ok=True)  # An earlier agent's would be taken for this one's.
    else:
        normalizer.save(statistics)
    return path


class Agent:
    """Does in `predict` what the wrappers did in training. `make_policy` builds it.

    Attributes:
        recipe: The features, the action repeat and the MPC that it was trained with.
        trained_filter: The options of the filter that it was trained behind, or None.
        training_seeds: The episodes that it may have met in training.
    """

    def __init__(self, trained: Trained, task: Task) -> None:
        self.trained, self.task = trained, task
        self.recipe = Recipe.so_far(trained.network.observation_space, task)
        self._encode = self.recipe.encoder(task)
        self._steerings: list[Any] = []
        self._check_actions()
        self._sizes = ObservationLayout(task).sizes | self._check_observations()
        self.trained_filter = self.recipe.safety_filter
        drawn = range(*TRAINING_SEEDS) if self.recipe.drawn_seeds else trained.first_seeds
        self.training_seeds = drawn if trained.training_seeds is None else trained.training_seeds
        self.reset()

    @property
    def last_solve(self) -> Any:
        """That of the MPC which the agent steers, if it does."""
        return self._steerings[-1].controller.last_solve if self._steerings else None

    @property
    def failures(self) -> int:
        """The number of that MPC's failed solves since `reset`."""
        return sum(steering.controller.failures for steering in self._steerings)

    def reset(self) -> None:
        """Forget all episodes. A recurrent network's memory is the `state` its caller holds."""
        self._held = np.zeros((0, 0))
        self._times, self._ages = np.zeros(0), np.zeros(0, int)
        for steering in self._steerings:
            steering.controller.reset()

    def predict(
        self,
        observation: Mapping[str, Any],
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Array, Any]:
        """Return the action and the recurrent state, for an observation or for a batch."""
        batch, single = self._batched(observation)
        times = batch["time"][:, 0].astype(float)
        starts = times == 0
        if episode_start is not None:
            starts = starts | np.ravel(episode_start).astype(bool)
        if len(times) == len(self._times):
            ages = np.where(starts | (times < self._times), 0, self._ages + 1)
        else:
            ages = np.zeros(len(times), int)
        if (due := ages % self.recipe.repeat == 0).any():
            state = self._decide(batch, due, state, starts, deterministic)
        self._times, self._ages = times, ages
        actions = self._held.copy() if self.recipe.action == "input" else self._steer(batch)
        return (actions[0] if single else actions), state

    def _batched(self, observation: Mapping[str, Any]) -> tuple[dict[str, Any], bool]:
        if not isinstance(observation, Mapping):
            raise InputError(
                "invalid observation: expected the env's own dictionary; this policy computes "
                "features itself, so leave out the training wrappers"
            )
        single = np.ndim(observation.get("time", 0)) < 2
        batch = {key: np.asarray(value) for key, value in observation.items()}
        batch = as_batch(batch) if single else batch
        rows = np.shape(batch.get("time", ()))[:1]
        for key, size in self._sizes.items():
            if key not in batch or batch[key].shape != (*rows, size):
                found = np.shape(observation[key]) if key in batch else "missing"
                raise InputError(f"invalid observation: {key!r} is {found}, expected {size} values")
        if not np.isfinite(np.hstack([batch[key] for key in self._sizes])).all():
            raise InputError("invalid observation: it holds NaN or an infinite value")
        return batch, single

    def _decide(self, batch: Any, due: Any, state: Any, starts: Any, deterministic: bool) -> Any:
        """Ask the network, keep its actions for the slots that are due, and return its state."""
        keys = getattr(self.trained.network.observation_space, "spaces", self._sizes)
        seen = self._encode({key: batch[key] for key in keys})
        if self.trained.normalizer is not None:
            seen = self.trained.normalizer(seen)
        actions, later = self.trained.network.predict(seen, state, starts, deterministic)
        self._held = actions if due.all() else np.where(due[:, None], actions, self._held)
        if state is None or later is None:
            return later
        # Recurrent states are (layers, slots, size).
        return tuple(np.where(due[:, None], *pair) for pair in zip(later, state, strict=True))

    def _steer(self, batch: Mapping[str, Any]) -> Array:
        actions = []
        for slot, age in enumerate(self._ages):
            steering, seen = self._steering(slot), {key: rows[slot] for key, rows in batch.items()}
            if age % steering.options.repeat == 0:
                steering.aim(self._held[slot].astype(float), seen)
            actions.append(steering.act(seen))
        return np.array(actions)

    def _steering(self, slot: int) -> Any:
        # Loaded late, so that an agent without an MPC builds no solver library.
        from mpcnav_gym.learning.rl.steering import STEERINGS

        while len(self._steerings) <= slot:
            kind = STEERINGS[self.recipe.action]
            self._steerings.append(kind(self.task, **self.recipe.action_options))
        return self._steerings[slot]

    def _check_actions(self) -> None:
        recipe, network, task = self.recipe, self.trained.network, self.task
        if recipe.robot != task.robot.name:
            raise InputError(f"the agent is for the {recipe.robot} robot, not {task.robot.name}")
        inputs = len(task.robot.input_names)
        size = inputs if recipe.action == "input" else self._steering(0).size
        if network.action_space.shape != (size,):
            raise InputError(f"the agent's actions do not fit the {task.robot.name} robot")
        if recipe.dt != task.dt:
            warnings.warn(
                f"the agent was trained with dt={recipe.dt:g} s, not {task.dt:g} s",
                stacklevel=2,
            )

    def _check_observations(self) -> dict[str, int]:
        """Return the sizes of what the agent reads beyond the task's own entries."""
        space, sizes = self.trained.network.observation_space, ObservationLayout(self.task).sizes
        if self.recipe.features is not None:
            extra = {"lidar": self.recipe.lidar} if self.recipe.lidar else {}
            trained = {"features": space.shape}
            here = {"features": (feature_count(self._encode, sizes | extra),)}
        elif hasattr(space, "spaces"):
            extra = {"lidar": space["lidar"].shape[0]} if "lidar" in space.spaces else {}
            trained = {key: box.shape for key, box in space.items()}
            here = {key: (size,) for key, size in (sizes | extra).items()}
        else:
            raise InputError(
                "the agent takes a flat observation of unknown make; train it behind "
                "FeatureObservation or TrainingEnv, which take your own function too"
            )
        for key, shape in trained.items():
            if shape != here.get(key):
                raise InputError(
                    f"the agent is for another env: its {key!r} is {shape}, "
                    f"here {here.get(key, 'absent')}"
                )
        return extra
