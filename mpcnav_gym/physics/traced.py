"""Equations turned into one call, since a step of the simulator has only microseconds to spend."""

from collections.abc import Callable, Sequence

import casadi as ca
import numpy as np

from mpcnav_gym.robots.algebra import Scalar


class Traced:
    """A function of `size` scalars, recorded once on symbols and replayed by CasADi."""

    def __init__(self, function: Callable[[list[Scalar]], Sequence[Scalar]], size: int) -> None:
        symbols = ca.SX.sym("x", size)
        result = ca.densify(ca.SX(ca.vertcat(*function(ca.vertsplit(symbols)))))
        self.function = ca.Function("traced", [symbols], [result], {"cse": True})
        self._arguments, self._results = np.zeros(size), np.zeros(result.numel())
        self._buffer, self._evaluate = self.function.buffer()
        self._buffer.set_arg(0, self._arguments.data)
        self._buffer.set_res(0, self._results.data)

    def __call__(self, arguments: Sequence[float]) -> list[float]:
        self._arguments[:] = arguments
        self._evaluate()
        return self._results.tolist()
