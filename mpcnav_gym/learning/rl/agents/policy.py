"""A trained network as a policy on the env's own observations."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from mpcnav_gym.envs.navigation import TRAINING_SEEDS
from mpcnav_gym.errors import ControlWarning, InputError
from mpcnav_gym.learning.rl.agents.replay import Replay
from mpcnav_gym.learning.rl.agents.training_setup import REMEDY, TrainingSetup
from mpcnav_gym.learning.rl.recipe import as_batch
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.task import Task


class Agent:
    """Does in `predict` what the wrappers did in training. `make_policy` builds it.

    Attributes:
        trained: The `Trained` whose network it runs.
        recipe: The features, the action repeat and the MPC that it was trained with.
        trained_filter: The options of the filter that it was trained behind, or None.
        training_seeds: The episodes that it may have seen in training.
    """

    def __init__(self, trained: Any, task: Task) -> None:
        self.trained, self.task = trained, task
        setup = TrainingSetup(trained.network, trained.layers, task)
        self.recipe, self._sizes = setup.recipe, setup.sizes
        self._steerings: list[Any] = []
        self._check_robot()
        self._replay = Replay(setup.layers(trained.normalizer), self.recipe.encoder(task), task)
        self._check_fit()
        for warning in setup.warnings + self._replay.warnings:
            warnings.warn(warning, stacklevel=2)
        if task.lidar is not None and "lidar" not in self._sizes:
            blind = "the agent is blind: it was trained with no lidar, the only sense here"
            warnings.warn(blind, ControlWarning, stacklevel=2)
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
        """Forget all episodes."""
        self._held, self._state = np.zeros(0), None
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
        """Return the action and the recurrent state, for an observation or for a batch.

        A recurrent network goes on from `state`, or from its own last one if that is None.
        """
        batch, single = self._batched(observation)
        times = batch["time"][:, 0].astype(float)
        starts = times == 0
        if episode_start is not None:
            starts = starts | np.ravel(episode_start).astype(bool)
        if len(times) == len(self._times):
            ages = np.where(starts | (times < self._times), 0, self._ages + 1)
        else:
            ages, self._state = np.zeros(len(times), int), None
        self._state = self._state if state is None else state
        seen = self._replay.observe({key: batch[key] for key in self._sizes}, ages)
        if (due := ages % self.recipe.repeat == 0).any():
            # A state from the caller is taken up even by a policy that has seen no step yet.
            self._decide(seen, due, starts if state is not None else ages == 0, deterministic)
        self._times, self._ages = times, ages
        actions = self._replay.act(self._held, ages)
        if self.recipe.action != "input":
            actions = self._steer(batch, actions)
        return (actions[0] if single else actions), self._state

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

    def _decide(self, seen: Any, due: Any, starts: Any, deterministic: bool) -> None:
        """Run the network, and keep its actions and its state for the slots that are due."""
        actions, state = self.trained.network.predict(seen, self._state, starts, deterministic)
        if not due.all():
            actions[~due] = self._held[~due]
            if state is not None:  # Each part is (layers, slots, size).
                pairs = zip(state, self._state, strict=True)  # type: ignore[call-overload]
                state = tuple(np.where(due[:, None], *pair) for pair in pairs)
        self._held, self._state = actions, state

    def _steer(self, batch: Mapping[str, Any], chosen: Array) -> Array:
        actions = []
        for slot, age in enumerate(self._ages):
            steering, seen = self._steering(slot), {key: rows[slot] for key, rows in batch.items()}
            if age % steering.options.repeat == 0:
                steering.set_action(chosen[slot].astype(float), seen)
            actions.append(steering.act(seen))
        return np.array(actions)

    def _steering(self, slot: int) -> Any:
        # Loaded late, so that an agent without an MPC builds no solver library.
        from mpcnav_gym.learning.rl.steering import STEERINGS

        while len(self._steerings) <= slot:
            kind = STEERINGS[self.recipe.action]
            self._steerings.append(kind(self.task, **self.recipe.action_options))
        return self._steerings[slot]

    def _check_robot(self) -> None:
        recipe, task = self.recipe, self.task
        if recipe.robot != task.robot.name:
            raise InputError(f"the agent is for the {recipe.robot} robot, not {task.robot.name}")
        if recipe.dt != task.dt:
            warnings.warn(
                f"the agent was trained with dt={recipe.dt:g} s, not {task.dt:g} s",
                stacklevel=2,
            )

    def _check_fit(self) -> None:
        """Pass a dummy observation and action through the layers, and compare the shapes."""
        network, robot, first = self.trained.network, self.task.robot, np.zeros(1, int)
        blank = {key: np.zeros((1, size)) for key, size in self._sizes.items()}
        space = network.observation_space
        with np.errstate(all="ignore"):
            seen = self._replay.observe(blank, first, check=True)
        here = seen if isinstance(seen, Mapping) else {"features": seen}
        for key, box in getattr(space, "spaces", {"features": space}).items():
            shape = here[key].shape[1:] if key in here else "absent"
            if shape != box.shape:
                raise InputError(
                    f"the agent's {key!r} is {box.shape}, here {shape}, so it is for another env, "
                    f"or for a wrapper such as a frame stack; {REMEDY}"
                )
        size = len(robot.input_names) if self.recipe.action == "input" else self._steering(0).size
        action = np.zeros((1, *network.action_space.shape), network.action_space.dtype)
        if self._replay.act(action, first).shape != (1, size):
            raise InputError(f"the agent's actions do not fit the {robot.name} robot")
