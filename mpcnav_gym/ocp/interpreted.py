"""The workspace's operations on CasADi's virtual machine, for machines without a compiler."""

from functools import cached_property

import casadi as ca
import numpy as np

from mpcnav_gym.native.casadi_functions import Array, call
from mpcnav_gym.ocp import condensing, derivatives
from mpcnav_gym.ocp.problem import HARD, Problem
from mpcnav_gym.ocp.workspace import Workspace


def assess(problem: Problem, points: Array, costs: Array, values: Array) -> tuple[float, ...]:
    """Return the cost with penalties, the largest violation, and the largest of a hard row."""
    with np.errstate(all="ignore"):
        excess = problem.excess(values)
        excess[problem.penalty == 0] = 0.0
        [final] = call(problem.final_function, points[-1], problem.table[-1])
        cost = costs.sum() + final.item() + np.vdot(problem.penalty, excess) + 0 * points.sum()
    return float(cost), float(excess.max()), float(excess[problem.penalty >= HARD].max())


class InterpretedWorkspace(Workspace):
    """Solves each QP by condensing."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        state, aim = ca.SX.sym("state", problem.states), ca.SX.sym("aim", problem.point.numel())
        gain = ca.SX.sym("gain", problem.states * problem.inputs)
        correction = ca.reshape(gain, problem.states, -1).T @ (state - aim[: problem.states])
        point = ca.vertcat(state, ca.fmin(ca.fmax(aim[problem.states :] + correction, -1), 1))
        following, *rest = problem.stage_function(point, problem.row)
        stage = ca.Function("stage", [state, aim, gain, problem.row], [following, point, *rest])
        self._forward = stage.mapaccum(problem.horizon + 1)

    @cached_property
    def _backward(self) -> ca.Function:
        stage = derivatives.stage_derivative(self.problem)
        return stage.mapaccum("backward", self.problem.horizon + 1, [2], [5])

    @cached_property
    def _final(self) -> ca.Function:
        return derivatives.final_derivative(self.problem)

    def simulate(self, length: float, feedback: bool) -> float:
        problem = self.problem
        aim = self.point + length * self.step[:, : self.point.shape[1]]
        gains = np.zeros((len(aim), *self.gains.shape[1:]))
        if feedback:
            gains[:-1] = self.gains
        results = call(self._forward, problem.start, aim, gains, problem.table)
        _, self.trial[:], costs, values, self.outputs[:] = results
        cost, *self.violations[:] = assess(problem, self.trial, costs, values)
        return cost

    def linearise(self) -> None:
        problem = self.problem
        hessian, gradient = call(self._final, self.point[-1], problem.table[-1])
        costate = gradient[0, : problem.states]
        results = call(
            self._backward, self.point[::-1], problem.table[::-1], costate, self.multipliers[::-1]
        )
        targets = (self.transition, self.hessian, self.gradient, self.values, self.jacobian)
        for target, result in zip(targets, results, strict=False):
            target[::-1] = result.reshape(target.shape)
        self.hessian[-1] += hessian
        self.gradient[-1] += gradient[0]

    def regulate(self, damping: float) -> None:
        try:
            self.gains[:] = condensing.riccati(self, condensing.damped_hessian(self, damping))[0]
        except np.linalg.LinAlgError:
            self.gains[:] = 0.0

    def solve_qp(self, damping: float, tolerance: float) -> float:
        return condensing.solve_condensed(self, damping)
