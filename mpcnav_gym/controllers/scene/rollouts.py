"""Simulates and scores many motion primitives at once, in SIMD code if there is a compiler."""

import ctypes
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.controllers.scene.kernels import Kernels, make_kernels
from mpcnav_gym.controllers.scene.objective import Objective
from mpcnav_gym.controllers.scene.scene import Scene, frame_toward, goal_direction, sample
from mpcnav_gym.native import compiler, lanes
from mpcnav_gym.native.casadi_functions import call
from mpcnav_gym.native.lanes import LANES
from mpcnav_gym.native.translation.hooks import translating
from mpcnav_gym.ocp.solution import Guess
from mpcnav_gym.robots.algebra import Array

Floats = NDArray[np.float32]
_SIMILARITY_COST = 6.0
"""The cost that `select` adds to a trajectory that coincides with one already selected."""


def in_blocks(primitives: Array) -> Floats:
    """Return primitives (count, size) as (count / LANES, size, LANES), as `simulate` takes them."""
    blocks = primitives.reshape(-1, LANES, primitives.shape[1]).transpose(0, 2, 1)
    return np.ascontiguousarray(blocks, dtype=np.float32)


class Rollouts:
    """Call `load` with a scene, then `simulate` or `evaluate`. Non-finite costs become inf.

    Pass `kernels` to give the primitives another meaning, or another cost.

    Attributes:
        common, rows: The loaded scene as `Kernels` take it, with a row for each stage.
    """

    def __init__(self, objective: Objective, blocks: int, kernels: Kernels | None = None) -> None:
        robot, stages = objective.task.robot, len(objective.times)
        self._kernels = kernels = kernels or make_kernels(objective)
        self._library = _compile(kernels)
        self._dimension, self._states = robot.dimension, len(robot.state_names)
        self._distinct_distance = 4 * robot.footprint.radius
        self._origin = np.zeros(robot.dimension)
        self.common = np.zeros(kernels.score.nnz_in(3), np.float32)
        self.rows = np.zeros((stages, kernels.score.nnz_in(4)), np.float32)
        fixed = np.column_stack([objective.times, *objective.weights])
        self.rows[:, : fixed.shape[1]] = fixed
        self._obstacles = self.rows[:, fixed.shape[1] :].reshape(stages, -1, robot.dimension + 2)
        # The last block holds the trajectory that is being evaluated.
        size = self._states + kernels.score.nnz_in(1)
        self._points = np.zeros((blocks + 1, stages, size, LANES), np.float32)
        self._costs = np.zeros((blocks + 1, LANES), np.float32)
        self._addresses, self._grids = np.zeros(2, np.int64), np.zeros((2, 5))
        shared = (self.common, self.rows, self._addresses, self._grids)
        self._inputs = [array.ctypes.data for array in shared]
        self._outputs = [(self._points[i].ctypes.data, self._costs[i].ctypes.data) for i in (0, -1)]

    def load(self, scene: Scene) -> None:
        """Take the scene that later calls refer to."""
        if not translating():
            self._scene = scene
        d, origin = self._dimension, self._origin
        origin[:] = scene.state[:d]
        frame = frame_toward(goal_direction(scene, d))
        self.common[:] = np.concatenate(
            [
                *(0 * origin, scene.state[d:], scene.goal[:d] - origin, scene.goal[d:]),
                *(scene.arena[:d] - origin, scene.arena[d:] + origin, frame.T.ravel()),
                [scene.stay],
            ]
        )
        self._obstacles[:] = scene.obstacles - np.array([*origin, 0.0, 0.0])
        for index, raster in enumerate((scene.detours, scene.walls)):
            self._addresses[index] = 0 if raster is None else raster.values.ctypes.data
            if raster is not None:
                corner = raster.origin - origin
                self._grids[index] = *corner, raster.resolution, *raster.values.shape

    def simulate(self, primitives: Floats) -> Floats:
        """Simulate blocks of primitives (see `in_blocks`), and return their costs (count,).

        Blocks (count / LANES, N + 1, size, LANES) hold a primitive for each stage.
        """
        if self._library:
            shape = len(primitives), len(self.rows), primitives.ndim == 4
            self._library.run(*shape, primitives.ctypes.data, *self._inputs, *self._outputs[0])
        else:
            self._interpret(slice(len(primitives)), primitives)
        return np.fmin(self._costs[: len(primitives)].ravel(), np.inf)

    def trajectory(self, index: int) -> Guess:
        """Return one of the trajectories that were simulated last."""
        points = self._points[index // LANES, :, :, index % LANES].astype(float)
        points[:, : self._dimension] += self._origin
        return Guess(points[:-1, self._states :].clip(-1, 1), points[:, : self._states])

    def select(self, costs: Floats, count: int) -> list[tuple[Guess, float]]:
        """Return `count` low-cost and distinct trajectories of those simulated last, best first.

        The lowest-cost few are usually in one homotopy class, and would lead to the same minimum.
        """
        ranks, chosen = np.fmin(costs.astype(float), 1e6), np.zeros(count, np.int64)
        stages, blocks = len(self.rows), -(-len(costs) // LANES)
        checked = self._points[:blocks, stages // 4 :: stages // 4 or 1, : self._dimension]
        for place in range(count):
            chosen[place] = best = ranks.argmin()
            if count > 1:
                offsets = checked - checked[best // LANES, :, :, best % LANES, None]
                apart = np.square(offsets).sum(axis=2).max(axis=1).ravel()[: len(costs)]
                ranks[:] += _SIMILARITY_COST * np.maximum(1 - apart / self._distinct_distance**2, 0)
                ranks[best] = np.inf
        return [(self.trajectory(int(index)), float(costs[index])) for index in chosen]

    def evaluate(self, states: Array, actions: Array) -> float:
        """Return the cost of a trajectory, from its states (N + 1, states) and actions."""
        points, d = self._points[-1, :, :, 0], self._dimension
        points[:, d : self._states] = states[:, d:]
        points[:, :d] = states[:, :d] - self._origin
        points[:-1, self._states :] = actions
        if self._library:
            self._library.run(1, len(self.rows), False, None, *self._inputs, *self._outputs[1])
        else:
            self._interpret(slice(-1, None), None)
        cost = float(self._costs[-1, 0])
        return cost if cost < np.inf else np.inf

    def _interpret(self, blocks: slice, primitives: Floats | None) -> None:
        """Do what rollouts.h does, on CasADi's virtual machine."""
        points = np.moveaxis(self._points[blocks], 3, 1)
        count, states = len(points) * LANES, self._states
        locate, move, score = (kernel.map(count) for kernel in self._kernels)
        plans = np.zeros((count, self._kernels.locate.nnz_in(1)))
        common, cost = np.tile(self.common, (count, 1)), np.zeros(count)
        remaining = np.ones(count)
        if primitives is not None:
            points[:, :, 0, :states] = self.common[:states]
        for k, row in enumerate(self.rows):
            if primitives is not None:
                now = primitives[:, k] if primitives.ndim == 4 else primitives
                plans[:] = now.transpose(0, 2, 1).reshape(count, -1)
            action: NDArray[Any]
            state, action = np.split(points[:, :, k].reshape(count, -1), [states], axis=1)
            places = call(locate, state, plans)[0].reshape(count, -1, 2) + self._origin[:2]
            samples = [sample(self._scene.detours, places[:, :2])]
            samples.append(sample(self._scene.walls, places[:, 2:]))
            context = np.concatenate(samples, axis=1), common, np.tile(row, (count, 1))
            if primitives is not None:
                following, action = call(move, state, plans, *context)
                points[:, :, k, states:] = action.reshape(len(points), LANES, -1)
                points[:, :, k + 1 : k + 2, :states] = following.reshape(len(points), LANES, 1, -1)
            stage_cost, remaining = call(score, state, action, *context, remaining)
            cost += stage_cost.ravel()
        self._costs[blocks] = cost.reshape(-1, LANES)


def _compile(kernels: Kernels) -> Any:
    sizes = {
        "STATES": kernels.score.nnz_in(0),
        "INPUTS": kernels.score.nnz_in(1),
        "ROW": kernels.score.nnz_in(4),
        "PRIMITIVE": kernels.locate.nnz_in(1),
        "SAMPLES": kernels.locate.nnz_out(0) // 2,
    }
    source = lanes.library_source(Path(__file__).with_suffix(".h"), sizes, kernels, shared=(3, 4))
    arguments = [*[ctypes.c_int] * 3, *[ctypes.c_void_p] * 7]
    return compiler.load_library({"rollouts.c": source}, {"run": (None, arguments)})
