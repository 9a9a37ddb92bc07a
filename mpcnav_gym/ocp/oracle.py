"""An NLP's values and exact derivatives, assembled from one stage's compiled functions.

Compiling the unrolled NLP takes minutes, and anew for each horizon. One stage takes seconds.
"""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from mpcnav_gym.native.casadi_functions import compiled


class Piece(NamedTuple):
    """A nonlinear part of an NLP: one function, applied to each column of two matrices.

    Attributes:
        function: (point, table row) → a dense column.
        points: Each entry is a variable of the NLP, or zero.
        table: Each entry is one of the NLP's data.
        results: The symbol that stands for the function's results in the NLP, a column each.
    """

    function: ca.Function
    points: ca.MX
    table: ca.MX
    results: ca.MX


class Frame(NamedTuple):
    """An NLP that is affine in its variables and in the results of its pieces.

    A row of `rows` takes at most one result, with a factor of ±1.
    """

    variables: ca.MX
    data: ca.MX
    objective: ca.MX
    rows: ca.MX
    pieces: Sequence[Piece]

    def function(self) -> ca.Function:
        """Return (variables, data, each piece's results) → objective, rows."""
        inputs = [self.variables, self.data, *(piece.results for piece in self.pieces)]
        return ca.Function("frame", inputs, [self.objective, self.rows])


def write_out(frame: Frame) -> dict[str, ca.MX]:
    """Return the whole NLP, for CasADi to expand and differentiate."""
    results = [piece.function(piece.points, piece.table) for piece in frame.pieces]
    f, g = frame.function()(frame.variables, frame.data, *results)
    return {"x": frame.variables, "p": frame.data, "f": f, "g": g}


def compile_nlp(frame: Frame, plugin: str) -> tuple[dict[str, ca.MX], dict[str, ca.Function]]:
    """Return the NLP on compiled pieces, and the derivatives that the plugin would derive."""
    x, p = ca.MX.sym("x", frame.variables.numel()), ca.MX.sym("p", frame.data.numel())
    affine = frame.function().expand()
    variables, data, *symbols = affine.sx_in()
    objective, rows = affine(variables, data, *symbols)
    lam_f, lam_g = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", rows.numel())

    gradient = ca.Function("linear", [data], [ca.gradient(objective, variables)])(p)
    jacobian = ca.evalf(ca.jacobian(rows, variables))
    stationarity = lam_f * gradient + jacobian.T @ lam_g
    hessian, results = ca.MX(x.numel(), x.numel()), []
    for (function, points, table, _), symbol in zip(frame.pieces, symbols, strict=True):
        in_objective = ca.evalf(ca.gradient(objective, symbol))
        in_rows = ca.evalf(ca.jacobian(rows, symbol))
        spread = ca.evalf(ca.jacobian(points, frame.variables))
        points, table = _gather(points, frame.variables, x), _gather(table, frame.data, p)
        costs = np.flatnonzero(in_objective.full().any(axis=1)).tolist()
        value, slope, tangent, curvature = [
            each.map(points.size2()) for each in compiled(*_differentiate(function, costs))
        ]
        results.append(value(points, table))
        gradient += spread.T @ ca.vec(slope(points, table, in_objective[costs, :]))
        jacobian += _place(in_rows, tangent(points, table), spread, points.size2())
        weights = lam_f * in_objective + ca.reshape(in_rows.T @ lam_g, symbol.shape)
        first, second = curvature(points, table, weights)
        stationarity += spread.T @ ca.vec(first)
        hessian += _place(spread.T, second, spread, points.size2())

    f, g = affine(x, p, *results)
    gradient, stationarity = ca.densify(gradient), ca.densify(stationarity)
    slopes = [gradient] if plugin == "fatrop" else [f, gradient]
    curvatures = [stationarity, hessian] if plugin == "fatrop" else [ca.triu(hessian)]
    derivatives = [
        ca.Function("nlp_grad_f", [x, p], slopes),
        ca.Function("nlp_jac_g", [x, p], [g, jacobian]),
        ca.Function("nlp_hess_l", [x, p, lam_f, lam_g], curvatures),
        # The last result would give the multipliers of the data, which are never asked for.
        ca.Function("nlp_grad", [x, p, lam_f, lam_g], [f, g, stationarity, ca.MX(*p.shape)]),
    ]
    return {"x": x, "p": p, "f": f, "g": g}, {each.name(): each for each in derivatives}


def _differentiate(function: ca.Function, costs: list[int]) -> list[ca.Function]:
    """Return the value, the gradient of weighted `costs`, the Jacobian, and a weighted Hessian."""
    point, row = function.sx_in()
    value = function(point, row)
    factors, weights = ca.SX.sym("factors", len(costs)), ca.SX.sym("weights", value.numel())
    second, first = ca.hessian(ca.dot(weights, value), point)
    return [
        ca.Function(name, [point, row, *more], outputs, {"cse": True})
        for name, more, outputs in [
            ("piece_value", [], [value]),
            ("piece_slope", [factors], [ca.gradient(ca.dot(factors, value[costs]), point)]),
            ("piece_tangent", [], [ca.jacobian(value, point)]),
            ("piece_curvature", [weights], [first, second]),
        ]
    ]


def _gather(matrix: ca.MX, symbols: ca.MX, vector: ca.MX) -> ca.MX:
    """Return a matrix of `symbols` and zeros as one copy out of `vector`, not one per symbol."""
    numbers = ca.Function("numbers", [symbols], [matrix])(np.arange(1.0, symbols.numel() + 1))
    places = numbers.full().ravel(order="F").astype(int).tolist()
    return ca.reshape(ca.vertcat(0, vector)[places], matrix.shape)


def _place(left: ca.DM, blocks: ca.MX, right: ca.DM, count: int) -> ca.MX:
    """Return left · diag(blocks) · right, where both factors only pick entries and flip signs.

    Multiplying the entries' numbers once leaves a plain copy for every evaluation.
    """
    pattern = ca.diagcat(*ca.horzsplit(blocks.sparsity(), blocks.size2() // count))
    numbers = left @ ca.DM(pattern, ca.DM(np.arange(1.0, pattern.nnz() + 1))) @ right
    picked = np.array(numbers.nonzeros(), dtype=int)
    if not len(picked):
        return ca.MX(*numbers.shape)
    entries = ca.vec(blocks.nz[(np.abs(picked) - 1).tolist()]) * ca.DM(np.sign(picked))
    return ca.sparsity_cast(entries, numbers.sparsity())
