"""The local QP with its states eliminated, solved by DAQP's warm-started active-set method."""

import math

import daqp
import numpy as np

from mpcnav_gym.native.casadi_functions import Array
from mpcnav_gym.ocp.problem import HARD
from mpcnav_gym.ocp.workspace import Workspace

_SOFT = 8
"""DAQP's flag for a soft constraint."""
_NEAR = 0.3
"""Rows with more room than this are left out until a solution violates them."""


def riccati(work: Workspace, hessian: Array) -> tuple[Array, Array]:
    """Return the LQR gains (N, inputs, states) and the curvature in each stage's actions."""
    states, size = work.problem.states, hessian.shape[1]
    gains = np.zeros_like(work.gains)
    curvature = np.zeros((len(gains), size - states, size - states))
    value = hessian[-1, :states, :states]
    for k in reversed(range(len(gains))):
        transition = work.transition[k, :, :size]
        matrix = hessian[k] + transition.T @ value @ transition
        curvature[k] = matrix[states:, states:]
        gains[k] = -np.linalg.solve(curvature[k], matrix[states:, :states])
        value = matrix[:states, :states] + matrix[:states, states:] @ gains[k]
        value = (value + value.T) / 2
    return gains, curvature


def damped_hessian(work: Workspace, damping: float) -> Array:
    """Return the stages' Hessians without padding, with `damping` added for each action."""
    problem = work.problem
    extra = np.diag([0.0] * problem.states + [damping] * problem.inputs)
    return work.hessian[:, :, : len(extra)] + extra


def solve_condensed(work: Workspace, damping: float) -> float:
    """Do what `Workspace.solve_qp` does, to full accuracy."""
    problem, size = work.problem, work.point.shape[1]
    hessian, gradient = damped_hessian(work, damping), work.gradient[:, :size]
    jacobian = np.zeros((*work.values.shape, size))
    jacobian[:, work.entry_rows, work.entry_columns] = work.jacobian
    try:
        basis = _basis(work, hessian)
        slope = np.einsum("ki,kij->j", gradient, basis)
        variables = _solve_in_basis(work, slope, jacobian @ basis)
        # Feedback should hold the active constraints, so weigh them as a barrier would.
        stiffness = np.minimum(np.abs(work.multipliers), problem.penalty - np.abs(work.multipliers))
        weighted = jacobian.transpose(0, 2, 1) * (1e3 * np.maximum(stiffness, 0.0))[:, None]
        work.gains[:] = riccati(work, hessian + weighted @ jacobian)[0]
    except np.linalg.LinAlgError:
        return math.nan
    step = work.step[:, :size] = basis @ variables

    def penalties(values: Array) -> float:
        return float(np.sum((problem.penalty * problem.excess(values))[:, problem.inputs :]))

    bend = np.einsum("ki,kij,kj->", step, work.hessian[:, :, :size], step) / 2
    after = work.values + np.einsum("kri,ki->kr", jacobian, step)
    return penalties(work.values) - penalties(after) - float(np.vdot(gradient, step) + bend)


def _basis(work: Workspace, hessian: Array) -> Array:
    """Return (N + 1, size, N · inputs), the steps that obey the dynamics.

    The variables are scaled offsets from the LQR's actions. That makes the condensed Hessian the
    identity, and keeps an unstable system from ruining its condition.
    """
    states, inputs, size = work.problem.states, work.problem.inputs, hessian.shape[1]
    gains, curvature = riccati(work, hessian)
    scales = np.linalg.inv(np.linalg.cholesky(curvature)).transpose(0, 2, 1)
    basis = np.zeros((len(hessian), size, len(gains) * inputs))
    for k, gain in enumerate(gains):
        basis[k, states:] = gain @ basis[k, :states]
        basis[k, states:, k * inputs : (k + 1) * inputs] = scales[k]
        basis[k + 1, :states] = work.transition[k, :, :size] @ basis[k]
    return basis


def _solve_in_basis(work: Workspace, slope: Array, rows: Array) -> Array:
    problem = work.problem
    lower, upper = problem.lower - work.values, problem.upper - work.values
    norms = np.linalg.norm(rows, axis=2)
    if not math.isfinite(norms.sum() + slope.sum()):
        raise np.linalg.LinAlgError("the local model is not finite")
    usable = (problem.penalty > 0) & (norms > 1e-9)
    if work.multipliers[usable].all():
        # An interior point's multipliers call every row active, which takes seconds to undo.
        work.multipliers[:] = 0.0
    chosen = usable & ((np.minimum(-lower, upper) < _NEAR) | (work.multipliers != 0))
    chosen[:-1, : problem.inputs] = True
    while True:
        scale, penalty = norms[chosen], problem.penalty[chosen]
        is_bound = np.nonzero(chosen)[1] < problem.inputs
        model = daqp.Model()
        flag, _ = model.setup(
            np.eye(len(slope)),
            slope,
            rows[chosen] / scale[:, None],
            np.minimum(upper[chosen] / scale, 1e30),
            np.maximum(lower[chosen] / scale, -1e30),
            np.where(is_bound, 0, _SOFT).astype(np.intc),
            dual_start=-work.multipliers[chosen] * scale,
        )
        if flag >= 0:
            linear = np.minimum(penalty, HARD) * scale
            # DAQP adds a quadratic penalty. Keep it slight also for rows that actions barely move.
            quadratic = 1e4 * np.maximum(1.0, 10 / (linear * scale))
            model.soft_weights(quadratic, quadratic, linear, linear)
            variables, _, flag, info = model.solve()
        if flag <= 0:
            raise np.linalg.LinAlgError(f"DAQP stopped with flag {flag}")
        work.multipliers[:] = 0.0
        work.multipliers[chosen] = -info["lam"] / scale
        change = rows @ variables
        missed = usable & ~chosen & ((change < lower) | (change > upper))
        if not missed.any():
            return np.asarray(variables)
        chosen |= missed
