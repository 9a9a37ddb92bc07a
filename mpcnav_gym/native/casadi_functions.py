"""Compiles CasADi functions, and calls them on NumPy arrays with little overhead."""

import ctypes
from collections.abc import Iterable
from typing import TypeAlias

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpcnav_gym.native import compiler
from mpcnav_gym.native.toolchain import GENERATED

Array: TypeAlias = NDArray[np.float64]
_SIGNATURE = (ctypes.c_int, [*[ctypes.c_void_p] * 4, ctypes.c_int])
"""CasADi's calling convention: arguments, results, two work arrays and a memory index."""


def generate(functions: Iterable[ca.Function]) -> str:
    """Return the C code of CasADi functions."""
    generator = ca.CodeGenerator("generated")
    for function in functions:
        generator.add(function)
    return str(generator.dump())


def load_functions(*functions: ca.Function) -> ctypes.CDLL | None:
    """Return the library of functions with distinct names, or None if there is no compiler."""
    signatures = {function.name(): _SIGNATURE for function in functions}
    return compiler.load_library({GENERATED: generate(functions)}, signatures)


def compiled(*functions: ca.Function) -> list[ca.Function]:
    """Return compiled copies of functions with distinct names; without a compiler, themselves.

    A copy can be called and mapped, but neither differentiated nor pickled. Its attribute
    `symbolic` is the original, from which translated code builds its own library.
    """
    if (library := load_functions(*functions)) is None:
        return list(functions)
    try:
        copies = [ca.external(function.name(), library._name) for function in functions]
    except RuntimeError:
        # With no usable cache folder, the file is gone once it is loaded.
        return list(functions)
    for copy, function in zip(copies, functions, strict=True):
        copy.symbolic = function
    return copies


def call(function: ca.Function, *arguments: ArrayLike) -> list[Array]:
    """Call a function on arrays with a row per stage, far faster than through CasADi's types."""
    buffer, run = function.buffer()
    inputs = [np.ascontiguousarray(argument, dtype=float) for argument in arguments]
    results = [np.empty(function.size_out(index)[::-1]) for index in range(function.n_out())]
    for index, array in enumerate(inputs):
        buffer.set_arg(index, array.data)
    for index, array in enumerate(results):
        buffer.set_res(index, array.data)
    run()
    return results


class BoundFunction:
    """A function with dense arguments, tied to flat arrays so that a call costs about 1 µs extra.

    The arrays that a call returns are overwritten by the next one.
    """

    def __init__(self, function: ca.Function) -> None:
        self.function = function
        self._buffer, self._run = function.buffer()
        self._inputs = [np.zeros(function.nnz_in(index)) for index in range(function.n_in())]
        self._results = [np.zeros(function.nnz_out(index)) for index in range(function.n_out())]
        for index, array in enumerate(self._inputs):
            self._buffer.set_arg(index, array.data)
        for index, array in enumerate(self._results):
            self._buffer.set_res(index, array.data)

    def __call__(self, *arguments: Array) -> list[Array]:
        for array, argument in zip(self._inputs, arguments, strict=True):
            array[:] = argument.ravel()
        self._run()
        return self._results


class ForEachRow:
    """Runs a function of one row on each row of some tables.

    The function's last argument is common to all rows. Its other arguments and its results are
    dense. A call overwrites the results of the last.
    """

    def __init__(self, function: ca.Function) -> None:
        self.function = function
        self._many: dict[int, BoundFunction] = {}

    def __call__(self, *arguments: Array) -> list[Array]:
        count = len(arguments[0])
        if not count:
            return [np.zeros((0, self.function.nnz_out(i))) for i in range(self.function.n_out())]
        if count not in self._many:
            mapped = self.function.map("rows", "serial", count, [len(arguments) - 1], [])
            self._many[count] = BoundFunction(mapped)
        return [result.reshape(count, -1) for result in self._many[count](*arguments)]
