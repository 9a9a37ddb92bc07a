"""The true cost of many plans and its gradient, from the kernels of `long`'s rollouts."""

import ctypes
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.controllers.guided.commands import as_primitive
from mpcnav_gym.controllers.scene.kernels import make_kernels
from mpcnav_gym.controllers.scene.objective import Objective, Weights
from mpcnav_gym.controllers.terms.base import robot_inputs
from mpcnav_gym.learning.problem_sets.runner import ProblemRunner, Scenes
from mpcnav_gym.native import compiler, lanes
from mpcnav_gym.native.casadi_functions import call
from mpcnav_gym.native.lanes import LANES
from mpcnav_gym.ocp.terms import column


class PlanCost:
    """Simulates plans from each problem's state, with commands if `commanded` or else actions."""

    def __init__(self, objective: Objective, commanded: bool) -> None:
        self.commanded, self._stages = commanded, len(objective.times)
        self._forward = _stage(objective, commanded)
        self.size, self._library = self._forward.nnz_in(1), _compile(self._forward)

    def __call__(self, scenes: Scenes, controls: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return the costs (n, plans) and their gradients, for controls (n, plans, N + 1, size)."""
        if self._library is None:
            return self.interpret(scenes, controls)
        count, plans, stages, size = controls.shape
        blocks = -(-plans // LANES)
        padded = np.zeros((count, blocks * LANES, stages, size), np.float32)
        padded[:, :plans] = controls
        blocked = padded.reshape(count, blocks, LANES, -1).swapaxes(2, 3).copy()
        costs, gradients = np.empty((count, blocks * LANES), np.float32), np.empty_like(blocked)
        arrays = (scenes.common, scenes.rows, blocked, costs, gradients)
        self._library.evaluate(count, blocks, stages, *(array.ctypes.data for array in arrays))
        return costs[:, :plans], gradients.swapaxes(2, 3).reshape(padded.shape)[:, :plans]

    def interpret(
        self, scenes: Scenes, controls: NDArray[Any]
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """Do the same on CasADi's virtual machine, with its derivative of the whole rollout."""
        costs, gradients = np.empty(controls.shape[:2]), np.empty(controls.shape)
        for index in np.ndindex(costs.shape):
            scene = scenes.common[index[0]], scenes.rows[index[0]]
            cost, gradients[index] = call(self._whole, controls[index], *scene)
            costs[index] = cost.item()
        return costs, gradients

    @cached_property
    def _whole(self) -> ca.Function:
        carry, control, common, row = map(self._forward.nnz_in, range(4))
        controls, rows = (ca.MX.sym("x", size, self._stages) for size in (control, row))
        shared = ca.MX.sym("common", common)
        start = ca.vertcat(shared[: carry - 1], 1)
        cost = ca.sum2(self._forward.mapaccum(self._stages)(start, controls, shared, rows)[1])
        gradient = ca.densify(ca.gradient(cost, controls))
        return ca.Function("whole", [controls, shared, rows], [cost, gradient])


@lru_cache(maxsize=8)
def plan_cost(runner: ProblemRunner, commanded: bool) -> PlanCost:
    """Return the cost of a runner's plans, which is compiled only once."""
    return PlanCost(runner.controller.search.objective, commanded)


def _stage(objective: Objective, commanded: bool) -> ca.Function:
    """Return (carry, control, common, row) → the next carry and the stage's cost."""
    robot, (_, move, score) = objective.task.robot, make_kernels(objective)
    state, _, samples, common, row, before = score.sx_in()
    context = [ca.SX.zeros(samples.shape), common, row]
    control = ca.SX.sym("control", robot.dimension + 1 if commanded else len(robot.input_names))
    if commanded:
        first = column(as_primitive(robot, control))
        primitive = ca.vertcat(first, ca.SX.zeros(move.nnz_in(1) - first.numel()))
        following, action = move(state, primitive, *context)
    else:
        action, dt = ca.fmin(ca.fmax(control, -1), 1), row[1 + Weights._fields.index("running")]
        following = column(robot.advance(state, robot_inputs(robot, action), dt))
    cost, after = score(state, action, *context, before)
    arguments = [ca.vertcat(state, before), control, common, row]
    return ca.Function("forward", arguments, [ca.vertcat(following, after), cost], {"cse": True})


def _compile(forward: ca.Function) -> Any:
    arguments, later = forward.sx_in(), ca.SX.sym("later", forward.nnz_in(0))
    carry, cost = forward(*arguments)
    total = cost + ca.dot(later, carry)
    gradients = ca.densify(ca.gradient(total, ca.vertcat(*arguments[:2])))
    results = ca.vertsplit(gradients, [0, later.numel(), gradients.numel()])
    backward = ca.Function("backward", [*arguments, later], results, {"cse": True})
    sizes = dict(zip(("CONTROL", "COMMON", "ROW"), map(forward.nnz_in, (1, 2, 3)), strict=True))
    sizes["STATES"] = later.numel() - 1
    source = lanes.library_source(
        Path(__file__).with_suffix(".h"), sizes, (forward, backward), (2, 3)
    )
    arguments = [*[ctypes.c_int] * 3, *[ctypes.c_void_p] * 5]
    return compiler.load_library({"plan_costs.c": source}, {"evaluate": (None, arguments)})
