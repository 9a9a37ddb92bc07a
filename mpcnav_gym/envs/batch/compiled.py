"""A batch of episodes in compiled code."""

import ctypes
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mpcnav_gym.envs.batch import native
from mpcnav_gym.envs.batch.equations import Equations, Table
from mpcnav_gym.envs.batch.memory import Memory
from mpcnav_gym.envs.layouts.scatter import Scatter
from mpcnav_gym.envs.scenario import Scenario, Streams
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.contact import ContactMonitor
from mpcnav_gym.world.movers.motion import Drift, Motion
from mpcnav_gym.world.obstacles import Obstacles


class CompiledEpisodes:
    """Has the methods and attributes of `ArrayEpisodes`.

    Layouts are sampled in C if the scenario describes them as `Scatter`s, and otherwise in Python.
    An episode whose obstacles do more than go straight and turn is *delegated*: a `ContactMonitor`
    in Python moves them and finds the clearance.
    """

    @classmethod
    def build(cls, scenario: Scenario, count: int) -> "CompiledEpisodes | None":
        """Return None if there is no compiler, or if the episodes would be delegated anyway."""
        if not _is_simple(scenario.begin(Streams(0))[2], scenario.dt):
            return None
        if (library := native.step_library(scenario.task.robot.dimension)) is None:
            return None
        scatters, equations = scenario.layout_scatters(), Equations(scenario)
        if (generated := native.equations_library(equations.code(scatters or []))) is None:
            return None
        episodes = cls(scenario, library, equations, Memory(scenario, count, equations, generated))
        if scatters is not None:
            episodes._try_sampling_in_c(scatters)
        return episodes

    def __init__(
        self, scenario: Scenario, library: ctypes.CDLL, equations: Equations, memory: Memory
    ) -> None:
        self._scenario, self._library, self._equations = scenario, library, equations
        self._memory, self._batch = memory, ctypes.addressof(memory.batch)
        self.table = Table(equations, memory.table)
        self._monitors: dict[int, ContactMonitor] = {}
        self._side_rngs: dict[int, np.random.Generator] = {}
        self._samples_in_c = False
        self._observed = False  # True while the memory holds the current obstacle entries.

    def begin(self, which: list[int], seeds: Sequence[int]) -> None:
        for index, seed in zip(which, seeds, strict=True):
            self._monitors.pop(index, None)
            self._side_rngs.pop(index, None)
            if not (self._samples_in_c and self._library.batch_draw(self._batch, index, seed)):
                self._begin_in_python(index, seed)
            elif not self._scenario.reactive:
                self._side_rngs[index] = Streams(seed).motion

    def advance(self, live: Any) -> None:
        table = self.table
        if self._side_rngs:
            self._draw_sides()
        self._library.batch_step(self._batch)
        self._observed = True
        for index, monitor in self._monitors.items():
            if live[index]:
                monitor.advance(table.steps.item(index) * self._scenario.dt, table.poses.one(index))
                table.clearance[index] = monitor.clearance
                table.min_clearance[index] = monitor.min_clearance
                self._write(index, monitor.obstacles)
                self._library.batch_observe(self._batch, index, index + 1)
        self._library.batch_evaluate(self._batch)

    def detect(self) -> dict[str, Array]:
        if not self._observed:
            self._library.batch_observe(self._batch, 0, len(self.table.steps))
        self._observed = False
        return self._memory.take_observation()

    def surroundings(self) -> tuple[Array, Array, Array]:
        placed, size = self._memory.placed, self._scenario.task.robot.dimension
        return placed[:, :size].swapaxes(1, 2), self._memory.discs[:, 2 * size], placed[:, size]

    def obstacles(self, index: int, time: float) -> tuple[Obstacles, Motion | None]:
        if index in self._monitors:
            return self._monitors[index].obstacles.copy(), self._monitors[index].motion
        return self._memory.discs_at(index, time), None

    def _try_sampling_in_c(self, scatters: list[Scatter]) -> None:
        """Sample layouts in C from now on, if that reproduces Python's layout of seed 0 exactly."""
        memory, (state, goal, motion) = self._memory, self._scenario.begin(Streams(0))
        memory.set_layout(scatters, self._equations.first_column(state, goal))
        if self._library.batch_draw(self._batch, 0, 0):
            drawn, expected = memory.discs_at(0, 0.0), motion.at(0.0)
            self._samples_in_c = all(
                np.array_equal(getattr(drawn, name), getattr(expected, name))
                for name in ("positions", "velocities", "semi_axes")
            )

    def _begin_in_python(self, index: int, seed: int) -> None:
        memory, task = self._memory, self._scenario.task
        state, goal, motion = self._scenario.begin(Streams(seed))
        memory.table[:, index] = self._equations.first_column(state, goal)
        if isinstance(motion, Drift) and _is_simple(motion, task.dt):
            flags = (0, False, motion.side_rng is not None)
            memory.episodes[index] = (*flags, motion.top_speed, motion.next_turn)
            self._write(index, motion.at(0.0))
            memory.write_courses(index, motion.periods[:, 0], motion.angles[:, 0], motion.groups)
            if motion.side_rng is not None:
                self._side_rngs[index] = motion.side_rng
        else:
            memory.episodes[index] = (0, True, False, 0.0, math.inf)
            self._monitors[index] = ContactMonitor(task, motion, self.table.poses.one(index))
            self._write(index, self._monitors[index].obstacles)
        self._library.batch_begin(self._batch, index)

    def _write(self, index: int, present: Obstacles) -> None:
        # Growing the arrays clears the lidar's data.
        self._observed &= len(present) <= self._memory.batch.capacity
        self._memory.write_discs(index, present)

    def _draw_sides(self) -> None:
        episodes = self._memory.episodes
        due = episodes["next_turn"] <= (self.table.steps + 1) * self._scenario.dt
        for index in np.flatnonzero(due).tolist():
            if index in self._side_rngs:
                sides = self._side_rngs[index].standard_normal(episodes["discs"][index])
                self._memory.courses["side"][index, : len(sides)] = sides


def _is_simple(motion: Motion, dt: float) -> bool:
    return type(motion) is Drift and motion.is_simple(dt)
