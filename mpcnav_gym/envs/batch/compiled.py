"""A batch's episodes in compiled code."""

import ctypes
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mpcnav_gym.envs import sensing_batch
from mpcnav_gym.envs.batch import native
from mpcnav_gym.envs.batch.equations import Equations
from mpcnav_gym.envs.batch.memory import Memory
from mpcnav_gym.envs.layouts.scatter import Scatter
from mpcnav_gym.envs.scenario import Scenario, Streams
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.contact import ContactMonitor
from mpcnav_gym.world.contact_batch import Poses
from mpcnav_gym.world.movers.motion import Drift, Motion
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
        if (generated := native.equations_library(equations.code)) is None:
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
        part = {name: memory.table[span] for name, span in equations.rows.items()}
        self.steps, self.outcomes = part["steps"][0], memory.outcomes
        self.clearance, self.least = part["clearance"][0], part["least"][0]
        self.states, self.applied, self.goals = part["state"].T, part["applied"].T, part["goal"].T
        self.poses = Poses(part["center"].T, part["heading"][0], part["velocity"].T)
        self._given, self._rewards = part["given"].T, part["rewards"]
        self._monitors: dict[int, ContactMonitor] = {}
        self._sides: dict[int, np.random.Generator] = {}
        self._draws = False
        self._observed = False  # True while the memory holds a whole observation of now.

    def begin(self, which: list[int], seeds: Sequence[int]) -> None:
        for index, seed in zip(which, seeds, strict=True):
            self._monitors.pop(index, None)
            self._sides.pop(index, None)
            if not (self._draws and self._library.batch_draw(self._batch, index, seed)):
                self._begin_in_python(index, seed)
            elif not self._scenario.reactive:
                self._sides[index] = Streams(seed).motion

    def advance(self, actions: Array, live: Any) -> tuple[Array, dict[str, Array]]:
        self._given[:], self._memory.live[:] = actions, live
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
        self._library.batch_judge(self._batch)
        terms = zip(self._equations.terms, self._rewards[1:].copy(), strict=True)
        return self._rewards[0].copy(), dict(terms)

    def observe(self) -> dict[str, Array]:
        memory = self._memory
        if not self._observed:
            self._library.batch_observe(self._batch)
        entries, self._observed = memory.take_observation(), False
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
        memory.set_layout(scatters, self._equations.first_column(state, goal))
        if self._library.batch_draw(self._batch, 0, 0):
            drawn, expected = memory.discs_at(0, 0.0), motion.at(0.0)
            self._draws = all(
                np.array_equal(getattr(drawn, name), getattr(expected, name))
                for name in ("positions", "velocities", "semi_axes")
            )

    def _begin_in_python(self, index: int, seed: int) -> None:
        memory, task = self._memory, self._scenario.task
        state, goal, motion = self._scenario.begin(Streams(seed))
        memory.table[:, index] = self._equations.first_column(state, goal)
        if isinstance(motion, Drift) and _is_plain(motion, task.dt):
            flags = (0, False, motion._sides is not None)
            memory.episodes[index] = (*flags, motion._speed, motion._next_turn)
            self._write(index, motion.at(0.0))
            memory.write_courses(index, motion._periods[:, 0], motion._angles[:, 0], motion._groups)
            if motion._sides is not None:
                self._sides[index] = motion._sides
        else:
            memory.episodes[index] = (0, True, False, 0.0, math.inf)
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
                sides = self._sides[index].standard_normal(episodes["discs"][index])
                self._memory.courses["side"][index, : len(sides)] = sides


def _is_plain(motion: Motion, dt: float) -> bool:
    return type(motion) is Drift and motion._is_plain(dt)
