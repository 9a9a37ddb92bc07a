"""A Gymnasium vector env that steps many analytic envs in one call."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from mpcnav_gym.envs import spaces
from mpcnav_gym.envs.batch.arrays import ArrayEpisodes
from mpcnav_gym.envs.batch.compiled import CompiledEpisodes
from mpcnav_gym.envs.batch.equations import COLLISION, GOAL, TIMEOUT
from mpcnav_gym.envs.batch.sensing import scan
from mpcnav_gym.envs.batch.view import EnvView
from mpcnav_gym.envs.navigation import TRAINING_SEEDS, checked_seed
from mpcnav_gym.envs.scenario import Scenario
from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.actuation import checked_action
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import limit_change

_OUTCOMES = np.array(["running", "timeout", "goal", "out_of_bounds", "collision"], dtype=object)
_COSTS = (np.arange(len(_OUTCOMES)) == COLLISION).astype(float)


class BatchedEnv(VectorEnv):
    """Returns what a `SyncVectorEnv` of `NavigationEnv`s would. `make_vector_env` builds it.

    Attributes:
        options: The scenario.
        task: As in a single env.
        dt: The control time step, in s.
        episodes: Their current episodes, whose `seeds` are −1 before the first reset.
        envs: A view of each env, with the attributes and methods of a single one.
    """

    def __init__(
        self, scenario: Scenario, count: int, autoreset_mode: AutoresetMode, step_limit: int | None
    ) -> None:
        self.options, self.task, self.dt = scenario, scenario.task, scenario.dt
        self.num_envs, self._limit = count, step_limit
        self.autoreset_mode = autoreset_mode
        self.metadata = {
            "autoreset_mode": autoreset_mode,
            "render_modes": [],
            "render_fps": round(1 / self.dt),
        }
        self.single_action_space = spaces.action_space(scenario)
        self.single_observation_space = spaces.observation_space(scenario)
        self.action_space = batch_space(self.single_action_space, count)
        self.observation_space = batch_space(self.single_observation_space, count)
        self.episodes = CompiledEpisodes.build(scenario, count) or ArrayEpisodes(scenario, count)
        self._all, self._ended = np.ones(count, bool), np.zeros(count, bool)
        self.seeds = np.full(count, -1)
        self._action_steps = self.task.robot.action_steps(self.dt)
        self.envs = [EnvView(self, index) for index in range(count)]

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[dict[str, Array], dict[str, Any]]:
        """Start new episodes, in all envs or in those of `options["reset_mask"]`.

        One seed gives the envs `seed`, `seed + 1`, ...
        """
        count, options = self.num_envs, dict(options or {})
        mask = np.array(options.pop("reset_mask", np.ones(count)), dtype=bool)
        if options:
            raise InputError(f"reset takes no options; give {', '.join(options)} to gym.make_vec")
        if isinstance(seed, Sequence | np.ndarray):
            seeds = [checked_seed(each) for each in seed]
        else:
            first = checked_seed(seed)
            super().reset(seed=first)
            seeds = [None if first is None else first + index for index in range(count)]
        if max(filter(None, seeds), default=0) >= 2**63:
            raise InputError("the seeds of a batch must be below 2**63")
        if len(seeds) != count or mask.shape != (count,):
            raise InputError(f"seeds and reset_mask need one entry for each of the {count} envs")
        self._begin(mask | (self.seeds < 0), seeds)
        return self._observe(), _masked(self._info(), mask)

    def step(self, actions: Any) -> tuple[dict[str, Array], Array, Any, Any, dict[str, Any]]:
        table, mode = self.episodes.table, self.autoreset_mode
        actions = checked_action(actions, self.action_space.shape or ())
        waiting, live = np.count_nonzero(self._ended), ~self._ended
        if self.seeds[0] < 0 or (waiting and mode == AutoresetMode.DISABLED):
            raise gym.error.ResetNeeded("an env has no running episode; call reset() first")
        if self._action_steps is not None:
            last = table.last_actions[:, : actions.shape[1]]
            actions = limit_change(actions, last, self._action_steps)
        table.actions[:] = actions
        self.episodes.advance(live)
        if waiting:
            table.rewards[:, self._ended] = 0.0
        rewards, *parts = table.rewards.copy()
        terms = dict(zip(table.terms, parts, strict=True))
        if waiting:
            self._begin(self._ended)
        observations, info = self._observe(), self._info()
        terminated, truncated = table.outcomes > TIMEOUT, table.outcomes == TIMEOUT
        if self._limit is not None:
            truncated |= table.steps >= self._limit
        self._ended = terminated | truncated
        if mode == AutoresetMode.SAME_STEP and self._ended.any():
            observations, info = self._same_step_reset(observations, info, terms)
        else:
            info = _masked(info, self._all) | _reward_info(terms, live)
        return observations, rewards, terminated, truncated, info

    def render(self) -> tuple[Any, ...]:
        """Warn, as single envs without a render mode do."""
        return self.call("render")

    def call(self, name: str, *args: Any, **named: Any) -> tuple[Any, ...]:
        """Return for each env the result of a method, or the value of any other attribute."""
        found = [getattr(env, name) for env in self.envs]
        return tuple(each(*args, **named) if callable(each) else each for each in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Return `call(name)`, as Gymnasium's own vector envs do."""
        if not hasattr(self.envs[0], name):
            return (getattr(self, name),) * self.num_envs
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute to one value in all envs, or to one each from a list or a tuple."""
        values = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"{name} needs one value for each of the {self.num_envs} envs")
        for env, value in zip(self.envs, values, strict=True):
            env.set_wrapper_attr(name, value)

    def _same_step_reset(self, observations: Any, info: Any, terms: Any) -> tuple[Any, Any]:
        """Return the observations and the info of a step that also begins the next episodes."""
        ended = self._ended.copy()
        final = _masked(info, ended) | _reward_info(terms, ended)
        last = np.full(self.num_envs, None, dtype=object)
        for index in np.flatnonzero(ended):
            last[index] = {key: rows[index].copy() for key, rows in observations.items()}
        self._begin(ended)
        terms = {name: np.where(ended, 0.0, value) for name, value in terms.items()}
        info = _masked(self._info(), self._all) | _reward_info(terms, ~ended)
        info |= _masked({"final_obs": last, "final_info": final}, ended)
        return self._observe(), info

    def _begin(self, mask: Any, seeds: Sequence[int | None] | None = None) -> None:
        which, drawn = mask.nonzero()[0].tolist(), []
        for index in which:
            seed = seeds[index] if seeds else None
            if seed is None:
                seed = int(self.envs[index].np_random.integers(*TRAINING_SEEDS))
            else:
                gym.Env.reset(self.envs[index], seed=seed)
            drawn.append(seed)
        self.episodes.begin(which, drawn)
        for index, seed in zip(which, drawn, strict=True):
            self.seeds[index], self._ended[index] = seed, False

    def _observe(self) -> dict[str, Array]:
        episodes, table = self.episodes, self.episodes.table
        entries = {
            "state": table.states.copy(),
            "goal": table.goals.copy(),
            "time": table.steps[:, None] * self.dt,
            "last_actions": table.last_actions.copy(),
            **episodes.detect(),
        }
        if self.options.lidar:
            entries["lidar"] = scan(self.options, table.poses, *episodes.surroundings())
        return entries

    def _info(self) -> dict[str, Any]:
        table, outcomes = self.episodes.table, self.episodes.table.outcomes.astype(int)
        return {
            "outcome": _OUTCOMES.take(outcomes),
            "seed": self.seeds.copy(),
            "is_success": outcomes == GOAL,
            "clearance": table.clearance.copy(),
            "min_clearance": table.min_clearance.copy(),
            "cost": _COSTS.take(outcomes),
            "applied_input": table.applied.copy(),
        }


def _masked(info: dict[str, Any], mask: Any) -> dict[str, Any]:
    """Add Gymnasium's `_key` entries, which mark the envs for which each key is valid."""
    for key in tuple(info):
        info["_" + key] = mask.copy()
    return info


def _reward_info(terms: dict[str, Array], mask: Any) -> dict[str, Any]:
    return {"reward_terms": _masked(dict(terms), mask), "_reward_terms": mask.copy()}
