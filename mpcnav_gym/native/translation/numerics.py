"""NumPy's functions on traced arrays. Each takes the emitter, and then NumPy's own arguments."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mpcnav_gym.native.translation import indexing
from mpcnav_gym.native.translation.emitter import Emitter, Untranslatable
from mpcnav_gym.native.translation.traced import (
    C_TYPES,
    REAL,
    SINGLE,
    TRUTH,
    WHOLE,
    Traced,
    bound_of,
    broadcast,
    common,
    empty,
    lift,
    number,
)

_AS_IN_C = ("sqrt", "exp", "log", "sin", "cos", "tanh", "rint")
# A form for real operands, one for whole ones if it differs, and the result's type if it is fixed.
_UFUNCS: dict[Any, tuple[str | None, str | None, Any]] = {
    np.add: ("{} + {}", None, None),
    np.subtract: ("{} - {}", None, None),
    np.multiply: ("{} * {}", None, None),
    np.negative: ("-{}", None, None),
    np.true_divide: ("(double){} / {}", None, REAL),
    np.floor_divide: (None, "quotient({}, {})", None),
    np.remainder: (None, "modulo({}, {})", None),
    np.absolute: ("fabs({})", None, None),
    np.square: ("square({})", None, None),
    np.power: ("pow({}, {})", None, None),
    np.maximum: ("maximum({}, {})", "most({}, {})", None),
    np.minimum: ("minimum({}, {})", "least({}, {})", None),
    np.fmax: ("greater({}, {})", None, None),
    np.fmin: ("lesser({}, {})", None, None),
    np.arctan2: ("atan2({}, {})", None, REAL),
    np.hypot: ("sqrt(square({}) + square({}))", None, REAL),
    **{getattr(np, name): (f"{name}({{}})", None, REAL) for name in _AS_IN_C},
    np.isfinite: ("fabs({}) < INFINITY", None, TRUTH),
    np.isnan: ("!(fabs({}) >= 0)", None, TRUTH),
    np.less: ("{} < {}", None, TRUTH),
    np.less_equal: ("{} <= {}", None, TRUTH),
    np.greater: ("{} > {}", None, TRUTH),
    np.greater_equal: ("{} >= {}", None, TRUTH),
    np.equal: ("{} == {}", None, TRUTH),
    np.not_equal: ("{} != {}", None, TRUTH),
    np.logical_and: ("({} != 0) & ({} != 0)", None, TRUTH),
    np.logical_or: ("({} != 0) | ({} != 0)", None, TRUTH),
    np.logical_not: ("!{}", None, TRUTH),
}
_ON_TRUTHS = {
    np.bitwise_and: np.logical_and,
    np.bitwise_or: np.logical_or,
    np.invert: np.logical_not,
}
_NEUTRAL = {
    np.add: "0",
    np.maximum: "-{}",
    np.minimum: "{}",
    np.logical_and: "1",
    np.logical_or: "0",
}


def elementwise(code: Emitter, form: str, dtype: Any, operands: Sequence[Traced]) -> Traced:
    """Return a C expression of broadcast operands."""

    def element(index: Sequence[str]) -> str:
        return f"(({C_TYPES[dtype]})({form.format(*(each.at(index) for each in operands))}))"

    shape = broadcast([each.shape for each in operands])
    made = Traced(code, shape, dtype, element, frozenset().union(*(e.sources for e in operands)))
    return made if shape else made.copy()


def _form(ufunc: Any, operands: Sequence[Traced]) -> tuple[str, Any]:
    dtype = common(operands)
    ufunc = _ON_TRUTHS.get(ufunc, ufunc) if dtype == TRUTH else ufunc
    real, whole, fixed = _UFUNCS.get(ufunc, (None, None, None))
    if (form := real if dtype == REAL else whole or real) is None:
        raise Untranslatable(f"{ufunc.__name__} on {dtype}")
    if {each.dtype for each in operands if each.ndim} == {SINGLE} and fixed != TRUTH:
        return form, SINGLE
    return form, fixed or (WHOLE if dtype == TRUTH else dtype)


def _call(code: Emitter, ufunc: Any, *values: Any, out: Any = None) -> Traced:
    if ufunc is np.power and isinstance(values[1], int) and values[1] == 2:
        ufunc, values = np.square, values[:1]
    if ufunc is np.power and isinstance(values[1], float) and values[1] == 0.5:
        ufunc, values = np.sqrt, values[:1]
    operands = [lift(code, value) for value in values]
    if ufunc is np.matmul:
        result = _matmul(code, *(each.settled() for each in operands))
    elif ufunc is np.vecdot:
        result = _reduce(code, np.add, operands[0] * operands[1], -1)
    else:
        result = elementwise(code, *_form(ufunc, operands), operands)
    if out is None:
        return result
    [target] = out if isinstance(out, tuple) else [out]
    if not target.ndim:  # `x += 1` gives a number a new value, and leaves its old one alone.
        return result
    target.fill(result)
    return target


def _outer(code: Emitter, ufunc: Any, first: Any, second: Any) -> Traced:
    second = lift(code, second)
    return _call(code, ufunc, lift(code, first)[(..., *[None] * second.ndim)], second)


def _fold(array: Traced, axis: int | None, dtype: Any, body: Callable[..., str]) -> Traced:
    """Return, for each row along an axis, what `body(sizes, element at indices)` works out."""
    code = array.code
    folded = range(array.ndim) if axis is None else [range(array.ndim)[axis]]
    kept = [each for each in range(array.ndim) if each not in folded]
    result = empty(code, [array.shape[each] for each in kept], dtype)
    with code.loops(result.shape) as outer:

        def element(inner: Sequence[str]) -> str:
            index = dict(zip([*kept, *folded], [*outer, *inner], strict=True))
            return array.at([index[each] for each in range(array.ndim)])

        code.line(f"{result.at(outer)} = {body([array.shape[each] for each in folded], element)}")
    return result if kept else result.copy()


def _reduce(code: Emitter, ufunc: Any, array: Any, axis: int | None = 0) -> Traced:
    array = lift(code, array)
    form, dtype = _form(ufunc, [array])
    start = _NEUTRAL[ufunc].format("INFINITY" if dtype == REAL else f"{2**62}LL")
    if axis == 0 and array.ndim > 1:  # Row by row, so that the innermost loop is contiguous.
        totals = _full(code, array.shape[1:], number(code, start, dtype))
        with code.loops(array.shape, independent=True) as index:
            code.line(f"{totals.at(index)} = {form.format(totals.at(index), array.at(index))}")
        return totals

    def body(sizes: Sequence[Any], element: Callable[..., str]) -> str:
        total = code.variable(C_TYPES[dtype], start)
        with code.loops(sizes) as index:
            code.line(f"{total} = {form.format(total, element(index))}")
        return total

    return _fold(array, axis, dtype, body)


def _extreme(better: str, code: Emitter, array: Traced, axis: int | None = None) -> Traced:
    def body(sizes: Sequence[Any], element: Callable[..., str]) -> str:
        [_] = sizes
        best, where = code.variable("double", element(["0"])), code.variable("integer", "0")
        with code.loops(sizes) as index:
            value = code.variable("double", element(index))
            wins = f"{best} == {best} && !({best} {better}= {value})"  # The first NaN wins.
            code.line(f"if ({wins}) {best} = {value}, {where} = {index[0]}")
        return where

    return _fold(array, axis, WHOLE, body)


def _matmul(code: Emitter, left: Traced, right: Traced) -> Traced:
    if right.ndim == 1:
        return _reduce(code, np.add, left * right, -1)
    _, columns = right.shape
    # Adding whole rows keeps the innermost loop contiguous, and skips those of zeros on the left.
    dtype = SINGLE if left.dtype == right.dtype == SINGLE else REAL
    result = _full(code, (*left.shape[:-1], columns), 0, dtype)
    with code.loops(left.shape) as (*rows, inner):
        factor = code.variable(C_TYPES[dtype], left.at([*rows, inner]))
        with (
            code.nested(f"if ({factor} != 0)"),
            code.loops([columns], independent=True) as [column],
        ):
            code.line(f"{result.at([*rows, column])} += {factor} * {right.at([inner, column])}")
    return result


def _argsort(code: Emitter, array: Any, axis: int = -1, kind: str | None = None) -> Traced:
    array = lift(code, array)
    if axis not in (-1, array.ndim - 1):
        raise Untranslatable("sorting along another axis than the last")
    keys, order = empty(code, array.shape, REAL), empty(code, array.shape, WHOLE)
    keys.fill(array)
    with code.loops(array.shape[:-1]) as index:
        row = [*index, "0"]
        code.line(f"sort_indices(&{keys.at(row)}, {array.shape[-1]}, &{order.at(row)})")
    return order


def _sort(code: Emitter, array: Any, axis: int = -1) -> Traced:
    array = lift(code, array).settled()
    order = _argsort(code, array, axis)

    def element(index: Sequence[str]) -> str:
        return array.at([*index[:-1], order.at(index)])

    return Traced(code, array.shape, array.dtype, element, array.sources)


def _full(code: Emitter, shape: Any, value: Any, dtype: Any = None) -> Traced:
    value = lift(code, value)
    made = _empty(code, shape, dtype or value.dtype)
    made.fill(value)
    return made


def _empty(code: Emitter, shape: Any, dtype: Any = float) -> Traced:
    return empty(code, shape if isinstance(shape, tuple | list) else [shape], dtype)


def _concatenate(code: Emitter, values: Any, axis: int = 0) -> Traced:
    parts = [lift(code, value) for value in values]
    axis, shape = range(parts[0].ndim)[axis], list(parts[0].shape)
    sizes = [part.shape[axis] for part in parts]
    shape[axis] = sum(sizes)
    if isinstance(shape[axis], Traced):
        shape[axis].bound = sum(map(bound_of, sizes))
    made, start = empty(code, shape, common(parts)), 0
    for part, size in zip(parts, sizes, strict=True):
        made[(*[slice(None)] * axis, slice(start, start := start + size))] = part
    return made


def _astype(code: Emitter, array: Any, dtype: Any = None) -> Traced:
    array = lift(code, array)
    return elementwise(code, "{}", np.dtype(dtype or array.dtype), [array])


def _where(code: Emitter, *values: Any) -> Traced:
    operands = [lift(code, value) for value in values]
    return elementwise(code, "{} ? {} : {}", common(operands[1:]), operands)


def _clip(code: Emitter, array: Any, lower: Any, upper: Any = None) -> Traced:
    raised = _call(code, np.maximum, array, lower)
    return raised if upper is None else _call(code, np.minimum, raised, upper)


def _reducer(ufunc: Any) -> Callable[..., Traced]:
    return lambda code, array, axis=None: _reduce(code, ufunc, array, axis)


def _count(code: Emitter, array: Any) -> Traced:
    return number(code, str(_reduce(code, np.add, lift(code, array) != 0, None)), WHOLE)


_EITHER: dict[str, Callable[..., Any]] = {
    "sum": _reducer(np.add),
    "max": _reducer(np.maximum),
    "min": _reducer(np.minimum),
    "all": _reducer(np.logical_and),
    "any": _reducer(np.logical_or),
    "argmin": functools.partial(_extreme, "<"),
    "argmax": functools.partial(_extreme, ">"),
    "argsort": _argsort,
    "clip": _clip,
    "reshape": indexing.reshape,
    "ravel": lambda code, array: indexing.reshape(code, array, -1),
}
"""Those that are both functions and methods."""
RULES = Traced.rules
RULES |= {f".{name}": rule for name, rule in _EITHER.items()}
RULES |= {getattr(np, name): rule for name, rule in _EITHER.items()}
RULES |= {
    "select": indexing.select,
    "__call__": _call,
    "outer": _outer,
    "reduce": _reduce,
    ".astype": _astype,
    ".transpose": indexing.transpose,
    ".tolist": _astype,
    # A vector's bytes serve only as the key of a cache, which translated code does without.
    ".tobytes": lift,
    np.frombuffer: lift,
    np.array: _astype,
    np.empty: _empty,
    np.full: _full,
    np.zeros: lambda code, shape, dtype=float: _full(code, shape, 0, dtype),
    np.zeros_like: lambda code, array: _full(code, array.shape, 0, array.dtype),
    np.arange: lambda code, count: Traced(code, [count], WHOLE, lambda index: index[0]),
    np.concatenate: _concatenate,
    np.linalg.norm: lambda code, array, axis=None: np.sqrt(np.square(lift(code, array)).sum(axis)),
    np.count_nonzero: _count,
    np.flatnonzero: indexing.flatnonzero,
    np.sort: _sort,
    np.where: _where,
}
