"""A batch's episodes in NumPy, for any motion and with no compiler."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from mpcnav_gym.envs import sensing_batch
from mpcnav_gym.envs.actuation import delay_schedule
from mpcnav_gym.envs.batch.rules import RUNNING, Standing, judge, to_goal
from mpcnav_gym.envs.scenario import Scenario, Streams
from mpcnav_gym.physics.batched import BatchedPhysics
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.contact_batch import ContactBatch
from mpcnav_gym.world.movers.motion import Motion
from mpcnav_gym.world.observation import ACTION_HISTORY
from mpcnav_gym.world.obstacles import Obstacles


class ArrayEpisodes:
    """Moves, judges and observes `count` episodes.

    Attributes:
        steps: (count,) since each began.
        outcomes: (count,) the numbers of `rules`.
        goals: (count, goal size).
        states: Like `applied` and `poses`, those of a `BatchedPhysics`.
        clearance: Like `least`, that of a `ContactBatch`.
    """

    def __init__(self, scenario: Scenario, count: int) -> None:
        self._scenario, self._task, robot = scenario, scenario.task, scenario.task.robot
        self._physics = BatchedPhysics(scenario.make_plant(), count)
        self._truth = ContactBatch(self._task, count)
        self.steps, self.outcomes = np.zeros(count, int), np.zeros(count, int)
        self.goals, self._ways = np.zeros((count, self._task.goal_size)), np.zeros(count)
        self._schedule = delay_schedule(scenario.action_delay, scenario.dt)
        self._neutral = robot.to_action(robot.neutral_input)
        self._actions = np.zeros((count, ACTION_HISTORY + 1, len(self._neutral)))

    states = property(attrgetter("_physics.states"))
    applied = property(attrgetter("_physics.applied"))
    poses = property(attrgetter("_physics.poses"))
    clearance = property(attrgetter("_truth.clearance"))
    least = property(attrgetter("_truth.least"))

    def begin(self, which: list[int], seeds: Sequence[int]) -> None:
        """Start the episodes of these seeds in the envs with these indices."""
        starts, poses = [self._scenario.begin(Streams(seed)) for seed in seeds], self.poses
        for index, (state, goal, _) in zip(which, starts, strict=True):
            self._physics.reset(index, state.tolist())
            self.goals[index] = goal
        self._truth.begin(np.array(which, int), [motion for *_, motion in starts], poses)
        self._actions[which], self.steps[which], self.outcomes[which] = self._neutral, 0, RUNNING
        self._ways = to_goal(self._task, poses.centers.T, poses.headings, self.goals.T)[0]

    def advance(self, actions: Array, live: Any) -> tuple[Array, dict[str, Array]]:
        """Move on by a period, and return the rewards and their terms.

        Where an env is not `live` they are 0, and it must `begin` before it is observed.
        """
        physics, dt = self._physics, self._task.dt
        self._actions[:, 1:], self._actions[:, 0] = self._actions[:, :-1], actions
        before, starts = physics.poses, self.steps * dt
        for age, duration in self._schedule:
            physics.step(self._task.robot.to_input(self._actions[:, age]), duration)
        self.steps += 1
        poses = physics.poses
        self._truth.advance(starts, self.steps * dt, before, poses, live)
        now = Standing(
            *(poses.centers.T, poses.headings, self.goals.T, actions.T),
            *(self._truth.clearance, self.steps, self._ways),
        )
        self.outcomes, self._ways, terms = judge(self._scenario, now)
        terms = {name: np.where(live, value, 0.0) for name, value in terms.items()}
        return sum(terms.values(), np.zeros(len(live))), terms

    def observe(self) -> dict[str, Array]:
        """Return new arrays with the entries of an observation."""
        entries = {
            "state": self._physics.states.copy(),
            "goal": self.goals.copy(),
            "time": self.steps[:, None] * self._task.dt,
            "last_actions": self._actions[:, :ACTION_HISTORY].copy().reshape(len(self.steps), -1),
            **sensing_batch.detect(self._scenario, self._truth),
        }
        if self._scenario.lidar:
            entries["lidar"] = sensing_batch.scan(self._scenario, self._truth, self.poses)
        return entries

    def obstacles(self, index: int) -> tuple[Obstacles, Motion | None]:
        """Return a copy of those present in one env, and their motion if it may hide anything."""
        motion = self._truth._motions[index]
        present = motion.at(int(self.steps[index]) * self._task.dt)
        return present[np.arange(len(present))], motion
