"""A batch of episodes in NumPy, for any obstacle motion or where there is no compiler."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from mpcnav_gym.envs.actuation import delay_schedule
from mpcnav_gym.envs.batch import sensing
from mpcnav_gym.envs.batch.rules import RUNNING, StepState, evaluate, goal_distance
from mpcnav_gym.envs.scenario import Scenario, Streams
from mpcnav_gym.physics.batched import BatchedPhysics
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.contact_batch import ContactBatch
from mpcnav_gym.world.movers.motion import Motion
from mpcnav_gym.world.observation import ACTION_HISTORY
from mpcnav_gym.world.obstacles import Obstacles


class ArrayEpisodes:
    """Steps, evaluates and observes `count` episodes.

    Attributes:
        steps: (count,) the number of steps in each so far.
        outcomes: (count,) the outcome codes of `rules`.
        goals: (count, goal size).
        states: As in `BatchedPhysics`, and so are `applied` and `poses`.
        clearance: As in `ContactBatch`, and so is `min_clearance`.
    """

    def __init__(self, scenario: Scenario, count: int) -> None:
        self._scenario, self._task, robot = scenario, scenario.task, scenario.task.robot
        self._physics = BatchedPhysics(scenario.make_plant(), count)
        self._contacts = ContactBatch(self._task, count)
        self.steps, self.outcomes = np.zeros(count, int), np.zeros(count, int)
        self.goals, self._distances = np.zeros((count, self._task.goal_size)), np.zeros(count)
        self._schedule = delay_schedule(scenario.action_delay, scenario.dt)
        self._neutral = robot.to_action(robot.neutral_input)
        self._actions = np.zeros((count, ACTION_HISTORY + 1, len(self._neutral)))

    states = property(attrgetter("_physics.states"))
    applied = property(attrgetter("_physics.applied"))
    poses = property(attrgetter("_physics.poses"))
    clearance = property(attrgetter("_contacts.clearance"))
    min_clearance = property(attrgetter("_contacts.min_clearance"))

    def begin(self, which: list[int], seeds: Sequence[int]) -> None:
        """Start the episodes of these seeds in the envs with these indices."""
        starts, poses = [self._scenario.begin(Streams(seed)) for seed in seeds], self.poses
        for index, (state, goal, _) in zip(which, starts, strict=True):
            self._physics.reset(index, state.tolist())
            self.goals[index] = goal
        self._contacts.begin(np.array(which, int), [motion for *_, motion in starts], poses)
        self._actions[which], self.steps[which], self.outcomes[which] = self._neutral, 0, RUNNING
        goals = self.goals.T
        self._distances, _ = goal_distance(self._task, poses.centers.T, poses.headings, goals)

    def advance(self, actions: Array, live: Any) -> tuple[Array, dict[str, Array]]:
        """Take one time step, and return the rewards and their terms.

        They are 0 for an env that is not `live`, which must `begin` again before it is observed.
        """
        physics, dt = self._physics, self._task.dt
        self._actions[:, 1:], self._actions[:, 0] = self._actions[:, :-1], actions
        before, starts = physics.poses, self.steps * dt
        for age, duration in self._schedule:
            physics.step(self._task.robot.to_input(self._actions[:, age]), duration)
        self.steps += 1
        poses = physics.poses
        self._contacts.advance(starts, self.steps * dt, before, poses, live)
        now = StepState(
            *(poses.centers.T, poses.headings, self.goals.T, actions.T),
            *(self._contacts.clearance, self.steps, self._distances),
        )
        self.outcomes, self._distances, terms = evaluate(self._scenario, now)
        terms = {name: np.where(live, value, 0.0) for name, value in terms.items()}
        return sum(terms.values(), np.zeros(len(live))), terms

    def observe(self) -> dict[str, Array]:
        """Return new arrays with the entries of an observation."""
        entries = {
            "state": self._physics.states.copy(),
            "goal": self.goals.copy(),
            "time": self.steps[:, None] * self._task.dt,
            "last_actions": self._actions[:, :ACTION_HISTORY].copy().reshape(len(self.steps), -1),
            **sensing.detect(self._scenario, self._contacts),
        }
        if self._scenario.lidar:
            entries["lidar"] = sensing.scan(self._scenario, self._contacts, self.poses)
        return entries

    def obstacles(self, index: int) -> tuple[Obstacles, Motion | None]:
        """Return a copy of one env's obstacles, and their motion if it may have hidden state."""
        motion = self._contacts.motions[index]
        return motion.at(int(self.steps[index]) * self._task.dt).copy(), motion
