"""Calls from translated code to other C functions, to CasADi's, and back to Python."""

import ctypes
from collections.abc import Callable, Sequence
from typing import Any

import casadi as ca
import numpy as np

from mpcnav_gym.native.casadi_functions import load_functions
from mpcnav_gym.native.translation.emitter import Emitter, Untranslatable
from mpcnav_gym.native.translation.indexing import contiguous
from mpcnav_gym.native.translation.structures import Maybe, Slot, TracedMemory
from mpcnav_gym.native.translation.traced import (
    REAL,
    TRUTH,
    WHOLE,
    Traced,
    empty,
    lift,
    number,
    stored,
)

_C_NAMES = {
    None: "void",
    ctypes.c_double: "double",
    ctypes.c_int: "int",
    ctypes.c_longlong: "integer",
    ctypes.c_void_p: "void *",
}


def call_c(code: Emitter, function: Any, given: Sequence[Any]) -> Traced | None:
    """Call a function of a ctypes library, whose `argtypes` and `restype` are set."""
    arguments = []
    for kind, value in zip(function.argtypes, given, strict=True):
        if kind is not ctypes.c_void_p:
            arguments.append(str(lift(code, value)))
        elif isinstance(value, Traced):
            arguments.append(f"(void *){value}")
        else:
            arguments.append(code.address(ctypes.cast(value, kind).value or 0, value))
    kinds = [_C_NAMES[kind] for kind in (function.restype, *function.argtypes)]
    call = f"{_callee(code, function, *kinds)}({', '.join(arguments)})"
    if function.restype is None:
        code.line(call)
        return None
    return number(code, call, REAL if function.restype is ctypes.c_double else WHOLE)


def _callee(code: Emitter, function: Any, result: str, *parameters: str) -> str:
    address = ctypes.cast(function, ctypes.c_void_p).value or 0
    return f"(({result} (*)({', '.join(parameters)})){code.address(address, function)})"


def call_casadi(
    code: Emitter, function: ca.Function, given: Sequence[Any], rows: bool
) -> list[Traced]:
    """Call a function with dense arguments: once, or for each row of all but the last argument."""
    arrays = [lift(code, value) for value in given]
    count = arrays[0].shape[:rows]
    results = [empty(code, (*count, function.nnz_out(i)), REAL) for i in range(function.n_out())]
    library = load_functions(getattr(function, "symbolic", function))
    callee = _callee(code, getattr(library, function.name()), "int", *["void *"] * 4, "int")
    integers, reals = (empty(code, [size], REAL) for size in (function.sz_iw(), function.sz_w()))
    with code.loops(count) as index:
        row = tuple(number(code, i, WHOLE) for i in index)
        inputs = [_dense(code, each[row]) for each in arrays[:-1]] + [_dense(code, arrays[-1])]
        if [np.prod(each.shape) for each in inputs] != list(
            map(function.nnz_in, range(len(inputs)))
        ):
            raise Untranslatable(f"arguments of the wrong size for {function.name()}")
        lists = [
            f"(double *[{size}]){{{', '.join(str(each.pointer) for each in listed)}}}"
            for size, listed in [
                (function.sz_arg(), inputs),
                (function.sz_res(), [each[row] for each in results]),
            ]
        ]
        code.line(f"{callee}({', '.join(lists)}, {integers.pointer}, {reals.pointer}, 0)")
    return results


def _dense(code: Emitter, array: Traced) -> Traced:
    array = array if array.ndim else lift(code, [array])
    return contiguous(code, array if array.dtype == REAL else array.astype(float))


class Bridge:
    """Translates `hooks`. Word 0 of a call's `lent` is the Python object that serves all sites.

    Attributes:
        sites: For each call of `in_python`, the slots of the call and the result, and its keys.
        loans: For each key that is lent, its first word and its number of dimensions.
        words: The length of `lent`.
    """

    def __init__(self, code: Emitter) -> None:
        self.code = code
        self.sites: list[tuple[Slot, Slot | None, tuple[str, ...]]] = []
        self.loans: dict[str, tuple[int, int]] = {}
        self.words = 1

    def in_python(
        self,
        function: Callable[..., Any],
        *arguments: Any,
        like: Any = None,
        keys: tuple[str, ...] = (),
    ) -> Any:
        """An exception ends the C function, and ctypes then raises it."""
        code, api = self.code, ctypes.pythonapi
        call = Slot((function, *arguments), code.scratch)
        call.write(code, (function, *arguments))
        result = None if like is None else Slot(like, code.scratch)
        callee = _callee(code, api.PyObject_CallFunction, "void *", "void *", "char *", "...")
        answer = code.variable("void *", f'{callee}(lent[0].address, "i", {len(self.sites)})')
        code.line(f"if (!{answer}) return NAN")
        code.line(f"{_callee(code, api.Py_DecRef, 'void', 'void *')}({answer})")
        self.sites.append((call, result, keys))
        return result and result.read(code)

    def translating(self) -> bool:
        """It is."""
        return True

    def borrowed_array(self, memory: TracedMemory, key: str, dimensions: int) -> Maybe:
        """The words are the address and the sizes."""
        if key not in self.loans:
            self.loans[key], self.words = (self.words, dimensions), self.words + 1 + dimensions
        code, (first, _) = self.code, self.loans[key]
        pointer = code.variable("double *", f"lent[{first}].address")
        shape = [number(code, f"lent[{first + 1 + i}].whole", WHOLE) for i in range(dimensions)]
        strides = [" * ".join(["1", *map(str, shape[i + 1 :])]) for i in range(dimensions)]
        array = stored(code, pointer, shape, strides, REAL, frozenset([key]))
        array.loan = key
        return Maybe(number(code, f"{pointer} != 0", TRUTH), array)
