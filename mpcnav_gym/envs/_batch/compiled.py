"""A batch's episodes in compiled code."""

import ctypes
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mpcnav_gym.envs import sensing_batch
from mpcnav_gym.envs._batch import native
from mpcnav_gym.envs._batch.equations import Equations
from mpcnav_gym.envs._batch.memory import Memory
from mpcnav_gym.envs._batch.rules import RUNNING
from mpcnav_gym.envs.layouts._scatter import Scatter
from mpcnav_gym.envs.scenario import Scenario, Streams
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.contact import ContactMonitor
from mpcnav_gym.world.contact_batch import Poses
from mpcnav_gym.world.movers.motion import Drift, Motion
from mpcnav_gym.world.observation import ObservationLayout
from mpcnav_gym.world.obstacles import Obstacles


class CompiledEpisodes:
    """Has the methods and attributes of `ArrayEpisodes`.

    Python draws the episodes of a scenario that does not state its layout as scatters. An episode
    whose obstacles do more than go straight and turn is delegated to a `ContactMonitor`.
    """

    @classmethod
    def build(cls, scenario: Scenario, count: int) -> "CompiledEpisodes | None":
        """Return None if there is no compiler, or if the code would only delegate."""
        if not _is_plain(scenario.begin(Streams(0))[2], scenario.dt):
            return None
        if (library := native.step_library(scenario.task.robot.dimension)) is None:
            return None
        scatters = scenario._scatters_of_every_episode()
        equations = Equations(scenario, scatters or [])
        if (generated := native.equations_library(equations.functions)) is None:
            return None
        episodes = cls(scenario, library, equations, Memory(scenario, count, equations, generated))
        if scatters is not None:
            episodes._try_drawing(scatters)
        return episodes

    def __init__(
        self, scenario: Scenario, library: ctypes.CDLL, equations: Equations, memory: Memory
    ) -> None:
        self._scenario, self._library, self._equations = scenario, library, equations
        self._memory, self._batch = memory, ctypes.addressof(memory.batch)
        episodes, part = memory.episodes, {n: memory.robots[:, s] for n, s in equations.row.items()}
        self.steps, self.outcomes = episodes["steps"], episodes["outcome"]
        self.clearance, self.least = episodes["clearance"], episodes["least"]
        self.states, self.applied, self.goals = part["state"], part["applied"], part["goal"]
        self.poses = Poses(part["center"], part["heading"][:, 0], part["velocity"])
        self._monitors: dict[int, ContactMonitor] = {}
        self._sides: dict[int, np.random.Generator] = {}
        self._draws = False
        keys = list(ObservationLayout(scenario.task).sizes)
        self._own_keys, self._seen_keys = keys[: len(memory.own)], keys[len(memory.own) :]
        self._seen, self._observed = memory.new_seen(), False

    def begin(self, which: list[int], seeds: Sequence[int]) -> None:
        for index, seed in zip(which, seeds, strict=True):
            self._monitors.pop(index, None)
            self._sides.pop(index, None)
            if not (self._draws and self._library.batch_draw(self._batch, index, seed)):
                self._begin_in_python(index, seed)
            elif not self._scenario.reactive:
                self._sides[index] = Streams(seed).motion

    def advance(self, actions: Array, live: Any) -> tuple[Array, dict[str, Array]]:
        memory = self._memory
        memory.actions[:], memory.live[:] = actions, live
        if self._sides:
            self._draw_sides(live)
        self._library.batch_step(self._batch)
        self._observed = True
        for index, monitor in self._monitors.items():
            if live[index]:
                monitor.advance(int(self.steps[index]) * self._scenario.dt, self.poses.one(index))
                self.clearance[index], self.least[index] = monitor.clearance, monitor.least
                self._write(index, monitor.obstacles)
                self._library.batch_finish(self._batch, index)
        terms = zip(self._equations.terms, memory.rewards[1:].copy(), strict=True)
        return memory.rewards[0].copy(), dict(terms)

    def observe(self) -> dict[str, Array]:
        memory = self._memory
        if not self._observed:
            self._library.batch_observe(self._batch)
        # The small entries are copied, so that keeping one does not keep the obstacles' too.
        entries = dict(zip(self._own_keys, map(np.ndarray.copy, memory.own), strict=True))
        entries.update(zip(self._seen_keys, self._seen, strict=True))
        self._seen, self._observed = memory.new_seen(), False
        if self._scenario.lidar:
            entries["lidar"] = sensing_batch.scan(self._scenario, memory.surroundings(), self.poses)
        return entries

    def obstacles(self, index: int) -> tuple[Obstacles, Motion | None]:
        if index in self._monitors:
            present = self._monitors[index].obstacles
            return present[np.arange(len(present))], self._monitors[index]._motion
        return self._memory.discs_at(index, int(self.steps[index]) * self._scenario.dt), None

    def _try_drawing(self, scatters: list[Scatter]) -> None:
        """Let the compiled code draw, if it gives the very numbers that Python does here."""
        memory, (state, goal, motion) = self._memory, self._scenario.begin(Streams(0))
        memory.set_layout(scatters, self._equations.first_row(state, goal))
        if self._library.batch_draw(self._batch, 0, 0):
            drawn, expected = memory.discs_at(0, 0.0), motion.at(0.0)
            self._draws = np.array_equal(drawn.positions, expected.positions) and np.array_equal(
                drawn.velocities, expected.velocities
            )

    def _begin_in_python(self, index: int, seed: int) -> None:
        memory, task = self._memory, self._scenario.task
        state, goal, motion = self._scenario.begin(Streams(seed))
        memory.robots[index] = self._equations.first_row(state, goal)
        if isinstance(motion, Drift) and _is_plain(motion, task.dt):
            flags = (0, RUNNING, 0, False, motion._sides is not None)
            memory.episodes[index] = (*flags, 0, 0, 0, motion._speed, motion._next_turn)
            self._write(index, motion.at(0.0))
            memory.write_courses(index, motion._periods[:, 0], motion._angles[:, 0], motion._groups)
            if motion._sides is not None:
                self._sides[index] = motion._sides
        else:
            memory.episodes[index] = (0, RUNNING, 0, True, False, 0, 0, 0, 0, math.inf)
            self._monitors[index] = ContactMonitor(task, motion, self.poses.one(index))
            self._write(index, self._monitors[index].obstacles)
        self._library.batch_begin(self._batch, index)

    def _write(self, index: int, present: Obstacles) -> None:
        if len(present) > self._memory.batch.capacity:  # More room loses what the lidar reads.
            self._observed = False
        self._memory.write_discs(index, present)

    def _draw_sides(self, live: Any) -> None:
        episodes = self._memory.episodes
        due = live & (episodes["next_turn"] <= (self.steps + 1) * self._scenario.dt)
        for index in np.flatnonzero(due).tolist():
            if index in self._sides:
                count = episodes["discs"][index]
                self._memory.courses["side"][index, :count] = self._sides[index].standard_normal(
                    count
                )


def _is_plain(motion: Motion, dt: float) -> bool:
    return type(motion) is Drift and motion._is_plain(dt)
