"""The true cost of many plans and its gradient, from the kernels that `long` prices plans with."""

import ctypes
from functools import cached_property
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.controllers.guided.commands import _as_manoeuvre
from mpcnav_gym.controllers.scene.kernels import make_kernels
from mpcnav_gym.controllers.scene.objective import Objective, Weights
from mpcnav_gym.controllers.terms.base import robot_inputs
from mpcnav_gym.learning.problem_sets.workbench import Scenes
from mpcnav_gym.native import compiler, lanes
from mpcnav_gym.native.casadi_functions import call
from mpcnav_gym.native.lanes import LANES
from mpcnav_gym.ocp.terms import column


class Pricer:
    """Rolls plans out from each problem's state. A stage's control is an action, or a command."""

    def __init__(self, objective: Objective, commanded: bool) -> None:
        self._stages, self._onward = len(objective.times), _stage(objective, commanded)
        self.size, self._library = self._onward.nnz_in(1), _compile(self._onward)

    def __call__(self, scenes: Scenes, controls: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return the costs (n, plans) and their gradients, for controls (n, plans, N + 1, size)."""
        if self._library is None:
            return self.interpret(scenes, controls)
        count, plans, stages, size = controls.shape
        blocks = -(-plans // LANES)
        padded = np.zeros((count, blocks * LANES, stages, size), np.float32)
        padded[:, :plans] = controls
        blocked = padded.reshape(count, blocks, LANES, -1).swapaxes(2, 3).copy()
        costs, slopes = np.empty((count, blocks * LANES), np.float32), np.empty_like(blocked)
        arrays = (scenes.common, scenes.rows, blocked, costs, slopes)
        self._library.price(count, blocks, stages, *(array.ctypes.data for array in arrays))
        return costs[:, :plans], slopes.swapaxes(2, 3).reshape(padded.shape)[:, :plans]

    def interpret(
        self, scenes: Scenes, controls: NDArray[Any]
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """Do the same on CasADi's virtual machine, with its derivative of the whole rollout."""
        costs, slopes = np.empty(controls.shape[:2]), np.empty(controls.shape)
        for index in np.ndindex(costs.shape):
            scene = scenes.common[index[0]], scenes.rows[index[0]]
            cost, slopes[index] = call(self._whole, controls[index], *scene)
            costs[index] = cost.item()
        return costs, slopes

    @cached_property
    def _whole(self) -> ca.Function:
        carry, control, common, row = map(self._onward.nnz_in, range(4))
        controls, rows = (ca.MX.sym("x", size, self._stages) for size in (control, row))
        shared = ca.MX.sym("common", common)
        start = ca.vertcat(shared[: carry - 1], 1)
        cost = ca.sum2(self._onward.mapaccum(self._stages)(start, controls, shared, rows)[1])
        slope = ca.densify(ca.gradient(cost, controls))
        return ca.Function("whole", [controls, shared, rows], [cost, slope])


def _stage(objective: Objective, commanded: bool) -> ca.Function:
    """Return (carry, control, common, row) → the next carry and the stage's cost."""
    robot, (_, move, score) = objective.task.robot, make_kernels(objective)
    state, _, samples, common, row, before = score.sx_in()
    context = [ca.SX.zeros(samples.shape), common, row]
    control = ca.SX.sym("control", robot.dimension + 1 if commanded else len(robot.input_names))
    if commanded:
        first = column(_as_manoeuvre(robot, control))
        manoeuvre = ca.vertcat(first, ca.SX.zeros(move.nnz_in(1) - first.numel()))
        following, action = move(state, manoeuvre, *context)
    else:
        action, dt = ca.fmin(ca.fmax(control, -1), 1), row[1 + Weights._fields.index("running")]
        following = column(robot.advance(state, robot_inputs(robot, action), dt))
    cost, after = score(state, action, *context, before)
    arguments = [ca.vertcat(state, before), control, common, row]
    return ca.Function("onward", arguments, [ca.vertcat(following, after), cost], {"cse": True})


def _compile(onward: ca.Function) -> Any:
    arguments, later = onward.sx_in(), ca.SX.sym("later", onward.nnz_in(0))
    carry, cost = onward(*arguments)
    total = cost + ca.dot(later, carry)
    slopes = ca.densify(ca.gradient(total, ca.vertcat(*arguments[:2])))
    results = ca.vertsplit(slopes, [0, later.numel(), slopes.numel()])
    backward = ca.Function("backward", [*arguments, later], results, {"cse": True})
    sizes = dict(zip(("CONTROL", "COMMON", "ROW"), map(onward.nnz_in, (1, 2, 3)), strict=True))
    sizes["STATES"] = later.numel() - 1
    source = lanes.library_source(
        Path(__file__).with_suffix(".h"), sizes, (onward, backward), (2, 3)
    )
    arguments = [*[ctypes.c_int] * 3, *[ctypes.c_void_p] * 5]
    return compiler.load_library({"plan_costs.c": source}, {"price": (None, arguments)})
