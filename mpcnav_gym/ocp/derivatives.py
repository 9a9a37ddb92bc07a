"""The local model of one stage that a Gauss-Newton step works on, as CasADi functions."""

import casadi as ca
import numpy as np

from mpcnav_gym.ocp.problem import Problem, total
from mpcnav_gym.ocp.terms import Cost


def padded(size: int) -> int:
    """Round a row's length up to whole SIMD vectors of four numbers."""
    return -(-size // 4) * 4


def constraint_sparsity(problem: Problem) -> ca.Sparsity:
    """Return the pattern of the transposed constraint Jacobian, so nonzeros come row by row."""
    return ca.jacobian_sparsity(problem.constraints, problem.point).T


def stage_derivative(problem: Problem) -> ca.Function:
    """Return (point, table row, next costate, multipliers) → the stage's local model.

    The results are the dynamics' Jacobian, the Hessian and the gradient (in C order, with padded
    rows), the constraints, their Jacobian's nonzeros, and this stage's costate.

    The Hessian is Gauss-Newton's plus the positive diagonal of what that leaves out: the curvature
    of the residuals, the dynamics and the curved constraints. A far goal is a large residual, and
    without that part the steps overshoot in heading. Multipliers are positive at a lower bound.
    """
    point, constraints = problem.point, problem.constraints
    costate = ca.SX.sym("costate", problem.states)
    multipliers = ca.SX.sym("multipliers", constraints.numel())
    transition = ca.jacobian(problem.next_state, point)
    jacobian = ca.project(ca.jacobian(constraints, point).T, constraint_sparsity(problem))

    # One Euler step has nearly the curvature of the true integrator, in far less code.
    rate = ca.substitute(ca.jacobian(problem.motion, problem.dt), problem.dt, ca.SX(0))
    curved = np.flatnonzero(problem.curved).tolist()
    hessian, gradient = _quadratic_model(
        problem.running_costs,
        point,
        ca.vertcat(rate, constraints[curved, 0]),
        ca.vertcat(problem.dt * costate[: rate.numel()], -multipliers[curved, 0]),
    )
    lagrangian_gradient = gradient + transition.T @ costate - jacobian @ multipliers
    return ca.Function(
        "stage_derivative",
        [point, problem.row, costate, multipliers],
        [
            _pad(transition.T),
            _pad(hessian),
            _pad(gradient),
            constraints,
            ca.vec(jacobian.nz[:]),
            ca.densify(lagrangian_gradient[: problem.states]),
        ],
        {"cse": True},
    )


def final_derivative(problem: Problem) -> ca.Function:
    """Return (point, table row) → the Hessian and gradient of the costs that only stage N has."""
    nothing = ca.SX(0, 1)
    hessian, gradient = _quadratic_model(problem.final_costs, problem.point, nothing, nothing)
    return ca.Function(
        "final_derivative", [problem.point, problem.row], [_pad(hessian), _pad(gradient)]
    )


def _quadratic_model(
    costs: list[Cost], point: ca.SX, others: ca.SX, multipliers: ca.SX
) -> tuple[ca.SX, ca.SX]:
    """Return the costs' Hessian and gradient; `multipliers · others` adds only its curvature."""
    stand_ins = [ca.SX.sym("residual", cost.residual.numel()) for cost in costs]
    stand_in = ca.vertcat(ca.SX(0, 1), *stand_ins)
    residuals = ca.vertcat(ca.SX(0, 1), *[cost.residual for cost in costs])
    outer = total(Cost(r, c.weight, loss=c.loss) for r, c in zip(stand_ins, costs, strict=True))
    bend, slope = ca.substitute(list(ca.hessian(outer, stand_in)), [stand_in], [residuals])
    jacobian = ca.jacobian(residuals, point)

    functions = ca.vertcat(residuals, others)
    factors = ca.SX.sym("factors", functions.numel())
    curvature = ca.diag(ca.hessian(ca.dot(factors, functions), point)[0])
    curvature = ca.substitute(curvature, factors, ca.densify(ca.vertcat(slope, multipliers)))
    hessian = ca.triu2symm(ca.triu(jacobian.T @ bend @ jacobian))
    return hessian + ca.diag(ca.fmax(curvature, 0)), jacobian.T @ slope


def _pad(matrix: ca.SX) -> ca.SX:
    extra = padded(matrix.size1()) - matrix.size1()
    return ca.densify(ca.vertcat(matrix, ca.SX(extra, matrix.size2())))
