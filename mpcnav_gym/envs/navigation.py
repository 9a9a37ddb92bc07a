"""The Gymnasium env behind every id: a robot in a scenario."""

import math
from numbers import Integral
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import EzPickle
from numpy.typing import ArrayLike

from mpcnav_gym.envs import spaces
from mpcnav_gym.envs.configuration import configure
from mpcnav_gym.envs.display import Display
from mpcnav_gym.envs.scanner import Scanner
from mpcnav_gym.envs.scenario import Scenario, Streams
from mpcnav_gym.envs.sensing import Sensor
from mpcnav_gym.errors import InputError, unknown_name
from mpcnav_gym.physics.analytic import AnalyticPhysics
from mpcnav_gym.physics.bullet import BulletPhysics
from mpcnav_gym.robots.actuation import checked_action, delay_schedule, input_scaling
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import limit_change
from mpcnav_gym.world.observation import ACTION_HISTORY, Observation, ObservationLayout
from mpcnav_gym.world.obstacles import Obstacles
from mpcnav_gym.world.snapshot import Snapshot

TRAINING_SEEDS = (1_000_000, 2**31 - 1)
"""A reset without a seed draws one from this range, which excludes the evaluation seeds."""
HEADING_LENGTH = 0.2
"""In the reward's progress, a radian of heading error counts as this many metres."""

_ENGINES = {"pybullet": BulletPhysics, "analytic": AnalyticPhysics}


class NavigationEnv(gym.Env[Any, Any], EzPickle):
    """Bring a robot to its goal without touching anything. docs/environments.md has the details.

    | | |
    |---|---|
    | Action | [−1, 1] for each input, scaled linearly to the robot's limits |
    | Observation | the entries of `ObservationLayout`, and `lidar` if asked for |
    | Reward | the sum of the terms of `Reward` |
    | Start | at rest, in the layout that the seed picks |
    | End | `collision`, `out_of_bounds` and `goal` terminate, in that order; `timeout` truncates |

    Args:
        kind: The scenario's class, or its name as `module:Class`.
        render_mode: `rgb_array`, `human` or None.
        **options: The scenario's fields.

    Attributes:
        options: The scenario, with every option's value.
        task: All that a controller may know besides its observations.
        dt: The control time step, in s.
        motion: How the obstacles of the current episode move, for evaluation only.
    """

    metadata = {"render_modes": ["rgb_array", "human"], "render_fps": 30}  # noqa: RUF012

    def __init__(
        self, kind: str | type[Scenario], render_mode: str | None = None, **options: Any
    ) -> None:
        EzPickle.__init__(self, kind, render_mode, **options)
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise unknown_name("render_mode", render_mode, self.metadata["render_modes"])
        self.options = scenario = configure(kind, options)
        self.task, self.dt, self.render_mode = scenario.known_task, scenario.dt, render_mode
        self.metadata = self.metadata | {"render_fps": round(1 / self.dt)}
        self.action_space = spaces.action_space(scenario)
        self.observation_space = spaces.observation_space(scenario)
        self.physics = _ENGINES[scenario.physics](scenario.make_plant(), scenario.task.map)
        robot = self.task.robot
        self._layout, self._display = ObservationLayout(self.task), Display(scenario, self.physics)
        self._schedule = delay_schedule(scenario.action_delay, self.dt)
        self._max_steps = scenario.max_steps
        self._neutral = robot.to_action(robot.neutral_input)
        self._scaling, self._rules = input_scaling(robot), scenario.make_rules()
        self._action_steps = robot.action_steps(self.dt)
        self._scanner = Scanner(self.task.lidar, scenario.task.map) if self.task.lidar else None
        self._outcome: str | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Array], dict[str, Any]]:
        if options:
            raise InputError(f"reset takes no options; give {', '.join(options)} to gym.make")
        seed = checked_seed(seed)
        super().reset(seed=seed)
        self._seed = int(self.np_random.integers(*TRAINING_SEEDS)) if seed is None else seed
        streams = Streams(self._seed)
        state, self._goal, self.motion = self.options.begin(streams)
        self._reading = self.physics.reset(state.tolist())
        self._contacts = self._rules.begin(self.options.task, self.motion, self._reading.pose)
        self.physics.follow(self._contacts, everything=True)
        self._sensor = Sensor(self.options, streams, self._scanner)
        # One row more than is observed: the oldest is in effect under the longest delay.
        self._actions = np.tile(self._neutral, (ACTION_HISTORY + 1, 1))
        self._steps, self._outcome, self._distance = 0, "running", self._goal_distance()[0]
        self._display.restart()
        return self._observe(), self._info()

    def step(self, action: Any) -> tuple[dict[str, Array], float, bool, bool, dict[str, Any]]:
        action = checked_action(action, self._neutral.shape, self._rules.keeps_direction)
        if self._outcome != "running":
            return self._step_after_the_end()
        if self._action_steps is not None:
            action = limit_change(action, self._actions[0], self._action_steps)
        self._actions[1:], self._actions[0] = self._actions[:-1], action
        for age, duration in self._schedule:
            due = zip(self._scaling, self._actions[age].tolist(), strict=True)
            inputs = [middle + half_range * part for (middle, half_range), part in due]
            self._reading = self.physics.step(inputs, duration)
        self._steps += 1
        self._contacts.advance(self._steps * self.dt, self._reading.pose)
        self.physics.follow(self._contacts)

        distance, at_goal = self._goal_distance()
        self._outcome = outcome = self._judge(at_goal)
        reward, deviation = self.options.reward, action - self._neutral
        terms = reward.terms(
            self.task,
            progress=self._distance - distance,
            at_goal=at_goal,
            clearance=min(max(self._contacts.clearance, 0.0), reward.comfort),
            effort=float(deviation.dot(deviation)) / len(deviation),
            succeeded=outcome == "goal",
            failed=outcome in ("collision", "out_of_bounds"),
        )
        self._distance, terms = distance, self._rules.adjust_reward(terms, outcome)
        info = self._info()
        info["reward_terms"] = terms
        truncated = outcome == "timeout"
        terminated = outcome != "running" and not truncated
        return self._observe(), sum(terms.values()), terminated, truncated, info

    def snapshot(self) -> Snapshot:
        """Return a copy of the true state, for recording and drawing."""
        self._require_episode()
        return Snapshot(
            self._steps * self.dt,
            np.array(self._reading.pose.center),
            np.array(self._reading.state),
            self._goal.copy(),
            self._contacts.obstacles.copy(),
        )

    def hidden(self) -> dict[int, dict[str, Any]]:
        """Return, by obstacle id, the state that no sensor shows. It is for evaluation only.

        Every obstacle has its `motion`: `static`, `linear` or `projectile`. A ball also has its
        `drag`, `restitution`, `release` and `arrival` times, and the `bounces` so far.
        """
        self._require_episode()
        return self.motion.hidden(self._steps * self.dt)

    def show_plan(self, positions: ArrayLike | None) -> None:
        """Draw these (n, d) positions in the frames, until the next call or reset."""
        self._display.show_plan(positions)

    def show_perception(self, walls: ArrayLike | None, movers: Obstacles | None) -> None:
        """Draw a built map's points (n, 2) and the tracks, until the next call or reset."""
        self._require_episode()
        self._display.show_perception(walls, movers, self._steps * self.dt)

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn("render() does nothing without render_mode= in gym.make")
            return None
        if self.render_mode == "human":
            return self._display.show(self.snapshot())
        return self._display.frame(self.snapshot())

    def close(self) -> None:
        self._display.close()
        self.physics.close()

    def _goal_distance(self) -> tuple[float, bool]:
        """Return the distance to the goal in m, with any heading error, and if it is reached."""
        task, pose, goal = self.task, self._reading.pose, self._goal.tolist()
        distance = math.dist(pose.center, goal[: len(pose.center)])
        if task.heading_tolerance is None:
            return distance, distance <= task.goal_tolerance
        turn = abs(math.remainder(pose.heading - goal[-1], math.tau))
        met = distance <= task.goal_tolerance and turn <= task.heading_tolerance
        return distance + HEADING_LENGTH * turn, met

    def _judge(self, at_goal: bool) -> str:
        time_is_up = self._steps >= self._max_steps
        if time_is_up and self._rules.timeout_first:
            return "timeout"
        if self._contacts.clearance <= 0:
            return "collision"
        if not self.task.contains(self._reading.pose.center):
            return "out_of_bounds"
        if at_goal and (time_is_up or not self.task.hold):
            return "goal"
        return "timeout" if time_is_up else "running"

    def _observe(self) -> dict[str, Array]:
        state, pose, _ = self._reading
        seen = self._sensor.detect(self._steps, pose, self._contacts)
        time, actions = self._steps * self.dt, self._actions[:ACTION_HISTORY]
        packed = self._layout.pack(Observation(np.array(state), self._goal, time, actions, seen))
        if self.options.lidar:
            packed["lidar"] = self._sensor.scan(pose, self._contacts)
        if self.render_mode is not None:
            self._display.record(pose, packed.get("lidar"))
            if self.render_mode == "human":
                self.render()
        if self._outcome != "running":
            self._final = {key: value.copy() for key, value in packed.items()}
        return packed

    def _info(self) -> dict[str, Any]:
        return {
            "outcome": self._outcome,
            "seed": self._seed,
            "is_success": self._outcome == "goal",
            "clearance": self._contacts.clearance,
            "min_clearance": self._contacts.min_clearance,
            "cost": float(self._outcome == "collision"),
            "applied_input": np.array(self._reading.applied),
        }

    def _step_after_the_end(self) -> tuple[dict[str, Array], float, bool, bool, dict[str, Any]]:
        self._require_episode()
        gym.logger.warn("step() after the episode's end changes nothing; call reset()")
        final = {key: value.copy() for key, value in self._final.items()}
        truncated = self._outcome == "timeout"
        return final, 0.0, not truncated, truncated, self._info() | {"cost": 0.0}

    def _require_episode(self) -> None:
        if self._outcome is None:
            raise gym.error.ResetNeeded("there is no episode yet; call reset() first")


def checked_seed(seed: object) -> int | None:
    """Return a valid seed as a plain int. NumPy's integers are accepted too."""
    if seed is not None and (not isinstance(seed, Integral) or int(seed) < 0):
        raise InputError(f"a seed must be a whole number from 0 up, not {seed!r}")
    return None if seed is None else int(seed)
