"""Simulates and scores many manoeuvres at once, in compiled SIMD code where there is a compiler."""

import ctypes
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.controllers.guided.kernels import Kernels, make_kernels
from mpcnav_gym.controllers.guided.objective import Objective
from mpcnav_gym.controllers.guided.surroundings import Scene, frame_toward, sample
from mpcnav_gym.ocp import compiler, lanes
from mpcnav_gym.ocp.interpreted import call
from mpcnav_gym.ocp.lanes import LANES
from mpcnav_gym.ocp.solution import Guess
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.distance_field import Raster

Floats = NDArray[np.float32]


class _Raster(ctypes.Structure):
    _fields_ = (
        ("values", ctypes.c_void_p),
        *((name, ctypes.c_double) for name in ("x", "y", "resolution")),
        *((name, ctypes.c_longlong) for name in ("rows", "columns")),
    )


def in_blocks(manoeuvres: Array) -> Floats:
    """Return manoeuvres (count, size) as (count / LANES, size, LANES), the layout `roll` takes."""
    blocks = manoeuvres.reshape(-1, LANES, manoeuvres.shape[1]).transpose(0, 2, 1)
    return np.ascontiguousarray(blocks, dtype=np.float32)


class Rollouts:
    """Call `load` with a scene, then `roll` and `judge`. Costs that are not finite become inf."""

    def __init__(self, objective: Objective, blocks: int) -> None:
        robot, stages = objective.task.robot, len(objective.times)
        self._kernels = kernels = make_kernels(objective)
        self._library = _compile(kernels)
        self._dimension, self._states = robot.dimension, len(robot.state_names)
        self._common = np.zeros(kernels.score.nnz_in(3), np.float32)
        self._rows = np.zeros((stages, kernels.score.nnz_in(4)), np.float32)
        fixed = np.column_stack([objective.times, *objective.weights])
        self._rows[:, : fixed.shape[1]] = fixed
        self._obstacles = self._rows[:, fixed.shape[1] :].reshape(stages, -1, robot.dimension + 2)
        # The last block holds the trajectory that is being judged.
        size = self._states + len(robot.input_names)
        self._points = np.zeros((blocks + 1, stages, size, LANES), np.float32)
        self._costs = np.zeros((blocks + 1, LANES), np.float32)
        self._rasters = (_Raster * 2)()
        self._inputs = (self._common.ctypes.data, self._rows.ctypes.data, self._rasters)
        self._outputs = [(self._points[i].ctypes.data, self._costs[i].ctypes.data) for i in (0, -1)]

    def load(self, scene: Scene) -> None:
        """Take the scene that later calls refer to."""
        d, self._scene = self._dimension, scene
        self._origin = origin = scene.state[:d]
        way = scene.goal[:d] - origin
        if scene.detours is not None:
            way = way / (np.linalg.norm(way) + 1e-9) - sample(scene.detours, origin)[1:]
        self._common[:] = np.concatenate(
            [
                *(0 * origin, scene.state[d:], scene.goal[:d] - origin, scene.goal[d:]),
                *(scene.arena[:d] - origin, scene.arena[d:] + origin, frame_toward(way).T.ravel()),
                [scene.stay],
            ]
        )
        np.subtract(scene.obstacles, (*origin, 0.0, 0.0), out=self._obstacles, casting="same_kind")
        for index, raster in enumerate((scene.detours, scene.walls)):
            self._rasters[index] = _Raster() if raster is None else _describe(raster, origin)

    def roll(self, manoeuvres: Floats) -> Floats:
        """Simulate blocks of manoeuvres (see `in_blocks`), and return each one's cost (count,)."""
        if self._library:
            shape = len(manoeuvres), len(self._rows)
            self._library.run(*shape, manoeuvres.ctypes.data, *self._inputs, *self._outputs[0])
        else:
            self._interpret(slice(len(manoeuvres)), manoeuvres)
        return np.fmin(self._costs[: len(manoeuvres)].ravel(), np.inf)

    def trajectory(self, index: int) -> Guess:
        """Return one of the manoeuvres that were rolled last."""
        points = self._points[index // LANES, :, :, index % LANES].astype(float)
        points[:, : self._dimension] += self._origin
        return Guess(points[:-1, self._states :].clip(-1, 1), points[:, : self._states])

    def judge(self, states: Array, actions: Array) -> float:
        """Return the cost of a trajectory, from its states (N + 1, states) and actions."""
        points, d = self._points[-1, :, :, 0], self._dimension
        points[:, d : self._states] = states[:, d:]
        points[:, :d] = states[:, :d] - self._origin
        points[:-1, self._states :] = actions
        if self._library:
            self._library.run(1, len(self._rows), None, *self._inputs, *self._outputs[1])
        else:
            self._interpret(slice(-1, None), None)
        cost = float(self._costs[-1, 0])
        return cost if cost < np.inf else np.inf

    def _interpret(self, blocks: slice, manoeuvres: Floats | None) -> None:
        """Do what rollouts.h does, on CasADi's virtual machine."""
        points = np.moveaxis(self._points[blocks], 3, 1)
        count, states = len(points) * LANES, self._states
        locate, move, score = (kernel.map(count) for kernel in self._kernels)
        plans = np.zeros((count, self._kernels.locate.nnz_in(1)))
        common, cost = np.tile(self._common, (count, 1)), np.zeros(count)
        remaining = np.ones(count)
        if manoeuvres is not None:
            plans[:] = manoeuvres.transpose(0, 2, 1).reshape(count, -1)
            points[:, :, 0, :states] = self._common[:states]
        for k, row in enumerate(self._rows):
            action: NDArray[Any]
            state, action = np.split(points[:, :, k].reshape(count, -1), [states], axis=1)
            probes = call(locate, state, plans)[0].reshape(count, -1, 2) + self._origin[:2]
            samples = [sample(self._scene.detours, probes[:, :2])]
            samples.append(sample(self._scene.walls, probes[:, 2:]))
            context = np.concatenate(samples, axis=1), common, np.tile(row, (count, 1))
            if manoeuvres is not None:
                following, action = call(move, state, plans, *context)
                points[:, :, k, states:] = action.reshape(len(points), LANES, -1)
                points[:, :, k + 1 : k + 2, :states] = following.reshape(len(points), LANES, 1, -1)
            price, remaining = call(score, state, action, *context, remaining)
            cost += price.ravel()
        self._costs[blocks] = cost.reshape(-1, LANES)


def _describe(raster: Raster, origin: Array) -> _Raster:
    values = raster.values
    return _Raster(values.ctypes.data, *(raster.origin - origin), raster.resolution, *values.shape)


def _compile(kernels: Kernels) -> Any:
    sizes = {
        "STATES": kernels.score.nnz_in(0),
        "INPUTS": kernels.score.nnz_in(1),
        "ROW": kernels.score.nnz_in(4),
        "MANOEUVRE": kernels.locate.nnz_in(1),
        "PROBES": kernels.locate.nnz_out(0) // 2,
    }
    source = "".join(
        [
            lanes.lanes_header(),
            *(f"#define {name} {size}\n" for name, size in sizes.items()),
            *(lanes.emit(kernel, shared=(3, 4)) for kernel in kernels),
            Path(__file__).with_suffix(".h").read_text("utf-8"),
        ]
    )
    library = compiler.load_library([source], lambda: {"rollouts.c": source})
    if library:
        library.run.restype = None
        library.run.argtypes = [ctypes.c_int] * 2 + [ctypes.c_void_p] * 6
    return library
