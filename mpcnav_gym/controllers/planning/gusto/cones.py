"""A convex problem with second-order cones, put together row by row and solved by Clarabel."""

from typing import Any, TypeAlias

import clarabel
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mpcnav_gym.robots.algebra import Array

Columns: TypeAlias = NDArray[np.intp]
Linear: TypeAlias = tuple[Array | float, Columns]
"""Coefficients (n, r, c) for r rows in each of n blocks, and each block's variables (n, c)."""

_SOLVED = (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)


class ConeProgram:
    """Every constraint is on blocks of rows: constants (n, r) plus some `Linear` terms."""

    def __init__(self) -> None:
        self._squared: list[Array] = []
        self._linear: list[Array] = []
        self._constants: list[Array] = []
        self._entries: list[list[Any]] = []
        self._cones: list[Any] = []

    def variables(self, shape: tuple[int, int], squared: Any = 0.0, linear: Any = 0.0) -> Columns:
        """Add variables z that each cost `squared` z² + `linear` z."""
        first = sum(map(len, self._linear))
        self._squared.append(np.broadcast_to(squared, shape).ravel())
        self._linear.append(np.broadcast_to(linear, shape).ravel())
        return first + np.arange(shape[0] * shape[1]).reshape(shape)

    def slacks(self, count: int, linear: float) -> Columns:
        """Add variables (count, 1) that are at least zero."""
        columns = self.variables((count, 1), linear=linear)
        self.nonnegative(np.zeros((count, 1)), (1.0, columns))
        return columns

    def zero(self, constants: Array, *terms: Linear) -> None:
        """Constrain every row to be zero."""
        self._add([clarabel.ZeroConeT(constants.size)], constants, terms)

    def nonnegative(self, constants: Array, *terms: Linear) -> None:
        """Constrain every row to be at least zero."""
        self._add([clarabel.NonnegativeConeT(constants.size)], constants, terms)

    def in_cones(self, constants: Array, *terms: Linear) -> None:
        """Constrain the first row of each block to be at least the norm of its other rows."""
        blocks, rows = constants.shape
        self._add([clarabel.SecondOrderConeT(rows)] * blocks, constants, terms)

    def solve(self) -> Array | None:
        """Return the best values of all variables, or None if the solver finds none."""
        gradient, constants = np.concatenate(self._linear), np.concatenate(self._constants)
        values, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csc_matrix((-values, (rows, columns)), (len(constants), len(gradient)))
        hessian = sparse.diags(2 * np.concatenate(self._squared), format="csc")
        settings = clarabel.DefaultSettings()
        # The one-threaded factorisation repeats exactly, and all its time is this thread's.
        settings.verbose, settings.direct_solve_method = False, "qdldl"
        solver = clarabel.DefaultSolver(hessian, gradient, matrix, constants, self._cones, settings)
        found = solver.solve()
        return np.array(found.x) if found.status in _SOLVED else None

    def _add(self, cones: list[Any], constants: Array, terms: tuple[Linear, ...]) -> None:
        if not constants.size:
            return
        rows = sum(map(len, self._constants)) + np.arange(constants.size).reshape(constants.shape)
        for coefficients, columns in terms:
            parts = np.broadcast_arrays(coefficients, rows[..., None], columns[:, None])
            self._entries.append([part[parts[0] != 0] for part in parts])
        self._constants.append(constants.ravel())
        self._cones += cones
