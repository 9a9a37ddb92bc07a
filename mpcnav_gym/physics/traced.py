"""Python equations traced into one CasADi call, which takes only microseconds."""

import struct
from collections.abc import Callable, Sequence
from functools import cache

import casadi as ca
import numpy as np

from mpcnav_gym.robots.algebra import Scalar
from mpcnav_gym.robots.plant import Plant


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
        # Several times faster than NumPy at copying a few Python floats.
        self._write: Callable[..., None] = struct.Struct(f"{size}d").pack_into

    def __call__(self, arguments: Sequence[float]) -> list[float]:
        self._write(self._arguments, 0, *arguments)
        self._evaluate()
        return self._results.tolist()

    def inline(self, arguments: Sequence[Scalar]) -> list[Scalar]:
        """Apply it to symbols, as a part of another function."""
        return ca.vertsplit(self.function(ca.vertcat(*arguments)))


def traced_steps(plant: Plant) -> Callable[[float], Traced]:
    """Return `plant.advance` of the full state and the inputs, traced once for each duration."""
    size = len(plant.embed([0.0] * len(plant.robot.state_names)))
    total = size + len(plant.robot.input_names)
    return cache(lambda dt: Traced(lambda x: plant.advance(x[:size], x[size:], dt), total))
