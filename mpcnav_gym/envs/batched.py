"""Many analytic envs as one set of arrays."""

import math
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from mpcnav_gym.envs import sensing_batch, spaces
from mpcnav_gym.envs._member import Member
from mpcnav_gym.envs.actuation import checked_action, delay_schedule
from mpcnav_gym.envs.navigation import HEADING_LENGTH, TRAINING_SEEDS, checked_seed
from mpcnav_gym.envs.scenario import Scenario, Streams
from mpcnav_gym.errors import InputError
from mpcnav_gym.physics.batched import BatchedPhysics
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.contact_batch import ContactBatch
from mpcnav_gym.world.movers.motion import Motion
from mpcnav_gym.world.observation import ACTION_HISTORY
from mpcnav_gym.world.snapshot import Snapshot

RUNNING, TIMEOUT, GOAL, OUT_OF_BOUNDS, COLLISION = range(5)
_OUTCOMES = np.array(["running", "timeout", "goal", "out_of_bounds", "collision"], dtype=object)


class BatchedEnv(VectorEnv):
    """Returns what a `SyncVectorEnv` of `NavigationEnv`s would. `make_vector_env` builds it.

    Attributes:
        options: The scenario.
        task: As in a single env.
        dt: The control period, in s.
        envs: A view of each env, with the attributes and methods of a single one.
    """

    def __init__(
        self,
        scenario: Scenario,
        count: int,
        autoreset_mode: AutoresetMode,
        max_episode_steps: int | None = None,
    ) -> None:
        self.options, self.task, self.dt = scenario, scenario.task, scenario.dt
        self.num_envs, self._limit = count, max_episode_steps or math.inf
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
        robot = self.task.robot
        self._physics = BatchedPhysics(scenario.make_plant(), count)
        self._truth = ContactBatch(self.task, count)
        self._schedule = delay_schedule(scenario.action_delay, self.dt)
        self._neutral = robot.to_action(robot.neutral_input)
        self._actions = np.zeros((count, ACTION_HISTORY + 1, len(self._neutral)))
        self._goals, self._ways = np.zeros((count, self.task.goal_size)), np.zeros(count)
        self._steps, self._outcomes = np.zeros(count, int), np.zeros(count, int)
        self._seeds = np.full(count, -1)
        self.envs = [Member(self, index) for index in range(count)]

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
        if len(seeds) != count or mask.shape != (count,):
            raise InputError(f"seeds and reset_mask need one entry for each of the {count} envs")
        self._begin(mask | (self._seeds < 0), seeds)
        return self._observe(), _masked(self._info(), mask)

    def step(self, actions: Any) -> tuple[dict[str, Array], Array, Any, Any, dict[str, Any]]:
        actions = checked_action(actions, (self.num_envs, len(self._neutral)))
        live, mode = (self._outcomes == RUNNING) & (self._steps < self._limit), self.autoreset_mode
        if self._seeds[0] < 0 or (mode == AutoresetMode.DISABLED and not live.all()):
            raise gym.error.ResetNeeded("an env has no running episode; call reset() first")
        terms = self._advance(actions, live)
        rewards = np.where(live, sum(terms.values()), 0.0)
        if not live.all():
            self._begin(~live)
        terminated = self._outcomes > TIMEOUT
        truncated = (self._outcomes == TIMEOUT) | (self._steps >= self._limit)
        observations, ended, everyone = self._observe(), terminated | truncated, np.ones_like(live)
        if mode != AutoresetMode.SAME_STEP or not ended.any():
            info = _masked(self._info(), everyone) | _masked({"reward_terms": terms}, live)
            return observations, rewards, terminated, truncated, info
        final = _masked(self._info() | {"reward_terms": terms}, ended)
        last = np.full(self.num_envs, None, dtype=object)
        for index in np.flatnonzero(ended):
            last[index] = {key: rows[index].copy() for key, rows in observations.items()}
        self._begin(ended)
        info = _masked(self._info(), everyone) | _masked({"reward_terms": terms}, ~ended)
        info |= {"final_obs": last, "_final_obs": ended, "final_info": final, "_final_info": ended}
        return self._observe(), rewards, terminated, truncated, info

    def render(self) -> tuple[Any, ...]:
        """Warn, as single envs without a render mode do."""
        return self.call("render")

    def call(self, name: str, *args: Any, **named: Any) -> tuple[Any, ...]:
        """Return for each env the result of a method, or the value of any other attribute."""
        found = [getattr(env, name) for env in self.envs]
        return tuple(each(*args, **named) if callable(each) else each for each in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Do as `call` without arguments, as Gymnasium's own vector envs do."""
        if not hasattr(self.envs[0], name):
            return (getattr(self, name),) * self.num_envs
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Give the envs one value, or each its own from a list or a tuple."""
        values = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"{name} needs one value for each of the {self.num_envs} envs")
        for env, value in zip(self.envs, values, strict=True):
            env.set_wrapper_attr(name, value)

    def _truth_of(self, index: int) -> tuple[Snapshot, Motion]:
        if self._seeds[index] < 0:
            raise gym.error.ResetNeeded("there is no episode yet; call reset() first")
        time, motion = float(self._steps[index] * self.dt), self._truth._motions[index]
        obstacles = motion.at(time)
        center, state = self._physics.poses.centers[index], self._physics.states[index]
        copied = obstacles[np.arange(len(obstacles))]
        return Snapshot(
            time, center.copy(), state.copy(), self._goals[index].copy(), copied
        ), motion

    def _begin(self, mask: Any, seeds: Sequence[int | None] | None = None) -> None:
        which, motions = np.flatnonzero(mask), []
        for index in which.tolist():
            seed = seeds[index] if seeds else None
            if seed is None:
                seed = int(self.envs[index].np_random.integers(*TRAINING_SEEDS))
            else:
                gym.Env.reset(self.envs[index], seed=seed)
            state, self._goals[index], motion = self.options.begin(Streams(seed))
            self._physics.reset(index, state.tolist())
            self._seeds[index] = seed
            motions.append(motion)
        self._truth.begin(which, motions, self._physics.poses)
        self._actions[which], self._steps[which], self._outcomes[which] = self._neutral, 0, RUNNING
        self._ways = self._to_goal()[0]

    def _advance(self, actions: Array, live: Any) -> dict[str, Array]:
        """Move everything on by a period, judge it, and return the reward's terms."""
        task, physics, reward = self.task, self._physics, self.options.reward
        self._actions[:, 1:], self._actions[:, 0] = self._actions[:, :-1], actions
        before, starts = physics.poses, self._steps * self.dt
        for age, duration in self._schedule:
            physics.step(task.robot.to_input(self._actions[:, age]), duration)
        self._steps += 1
        self._truth.advance(starts, self._steps * self.dt, before, physics.poses, live)

        (ways, at_goal), time_is_up = self._to_goal(), self._steps >= self.options.max_steps
        # A later verdict overrules an earlier one.
        self._outcomes = outcomes = np.where(time_is_up, TIMEOUT, RUNNING)
        outcomes[at_goal & time_is_up if task.hold else at_goal] = GOAL
        if task.bounds is not None:
            centers, (lower, upper) = physics.poses.centers, task.bounds
            outcomes[((centers < lower) | (centers > upper)).any(axis=1)] = OUT_OF_BOUNDS
        outcomes[self._truth.clearance <= 0] = COLLISION
        exertion, progress, self._ways = actions - self._neutral, self._ways - ways, ways
        terms = reward.terms(
            task,
            progress=progress,
            at_goal=at_goal,
            clearance=self._truth.clearance.clip(0.0, reward.comfort),
            effort=np.vecdot(exertion, exertion) / len(self._neutral),
            succeeded=outcomes == GOAL,
            failed=outcomes > GOAL,
        )
        return {name: value * np.ones(self.num_envs) for name, value in terms.items()}

    def _to_goal(self) -> tuple[Array, Any]:
        task, poses = self.task, self._physics.poses
        offsets = poses.centers - self._goals[:, : task.robot.dimension]
        distances = np.sqrt(np.vecdot(offsets, offsets))
        met = distances <= task.goal_tolerance
        if task.heading_tolerance is None:
            return distances, met
        turns = np.abs((poses.headings - self._goals[:, -1] + np.pi) % math.tau - np.pi)
        return distances + HEADING_LENGTH * turns, met & (turns <= task.heading_tolerance)

    def _observe(self) -> dict[str, Array]:
        observations = {
            "state": self._physics.states.copy(),
            "goal": self._goals.copy(),
            "time": self._steps[:, None] * self.dt,
            "last_actions": self._actions[:, :ACTION_HISTORY].copy().reshape(self.num_envs, -1),
            **sensing_batch.detect(self.options, self._truth),
        }
        if self.options.lidar:
            observations["lidar"] = sensing_batch.scan(
                self.options, self._truth, self._physics.poses
            )
        return observations

    def _info(self) -> dict[str, Any]:
        return {
            "outcome": _OUTCOMES[self._outcomes],
            "seed": self._seeds.copy(),
            "is_success": self._outcomes == GOAL,
            "clearance": self._truth.clearance.copy(),
            "min_clearance": self._truth.least.copy(),
            "cost": (self._outcomes == COLLISION).astype(float),
            "applied_input": self._physics.applied.copy(),
        }


def _masked(info: dict[str, Any], mask: Any) -> dict[str, Any]:
    """Add Gymnasium's `_key` entries, which tell the envs that a key holds for."""
    nested = {key: _masked(value, mask) for key, value in info.items() if isinstance(value, dict)}
    return info | nested | {f"_{key}": mask.copy() for key in info}
