"""What a call or an attribute becomes: inlined code, a NumPy rule, or a constant."""

import ast
import dataclasses
import functools
import inspect
import math
import textwrap
from collections.abc import Callable
from types import FunctionType, MethodType, SimpleNamespace
from typing import Any

import numpy as np

from mpcnav_gym.native.casadi_functions import BoundFunction, ForEachRow
from mpcnav_gym.native.translation import foreign, hooks
from mpcnav_gym.native.translation.emitter import Block, Emitter, Untranslatable
from mpcnav_gym.native.translation.expressions import present
from mpcnav_gym.native.translation.numerics import RULES
from mpcnav_gym.native.translation.statements import Frame, Range
from mpcnav_gym.native.translation.structures import Maybe, TracedMemory, parts, settle
from mpcnav_gym.native.translation.traced import WHOLE, Traced, lift, number
from mpcnav_gym.options import Options
from mpcnav_gym.syntax import parse

_ON_TRACED: dict[Any, Callable[..., Any]] = {
    **{getattr(math, name): getattr(np, name) for name in ("sqrt", "exp", "log", "sin", "cos")},
    math.isfinite: np.isfinite,
    math.isnan: np.isnan,
    math.atan2: np.arctan2,
    math.hypot: lambda *sides: np.sqrt(sum(side**2 for side in sides)),
    math.dist: lambda a, b: np.sqrt(sum((x - y) ** 2 for x, y in zip(a, b, strict=True))),
    # Python's keep the first of two that don't compare, as with NaN.
    min: lambda *values: functools.reduce(lambda a, b: np.where(b < a, b, a), values),
    max: lambda *values: functools.reduce(lambda a, b: np.where(b > a, b, a), values),
    round: lambda x, digits=0: (
        np.rint(x * 10.0**digits) / 10.0**digits if digits else np.rint(x).astype(int)
    ),
    float: lambda x: x.astype(float),
    int: lambda x: x.astype(int),
    bool: lambda x: x.astype(bool),
    tuple: lambda x: x if isinstance(x, Traced) else tuple(x),
    range: Range,
    **{same: same for same in (abs, sum, zip, enumerate, list, slice, isinstance, type, getattr)},
}
"""Python's own functions, and what each does if an argument is traced."""


class Calls:
    """Shared by all frames of one translation."""

    def __init__(self, code: Emitter, bridge: foreign.Bridge) -> None:
        self.code, self._bridge = code, bridge
        self._made: dict[int, tuple[Any, Block]] = {}

    def call(self, function: Any, given: list[Any], named: dict[str, Any]) -> Any:
        """Return the result of a call."""
        code, owner = self.code, getattr(function, "__self__", None)
        if function in (hooks.in_python, hooks.borrowed_array, hooks.translating):
            return getattr(self._bridge, function.__name__)(*given, **named)
        if hasattr(function, "argtypes"):
            return foreign.call_c(code, function, given)
        if isinstance(function, type) and _is_record(function):
            record = function(*settle(given), **{k: settle(v) for k, v in named.items()})
            self._made[id(record)] = record, code.block
            return record
        if isinstance(owner, TracedMemory) or getattr(function, "__name__", "") == "_replace":
            return function(*settle(given), **{k: settle(v) for k, v in named.items()})
        if isinstance(function, BoundFunction | ForEachRow):
            rows = isinstance(function, ForEachRow)
            return foreign.call_casadi(code, function.function, [*map(present, given)], rows)
        if hasattr(function, "cache_info") and not _has_traced(given):
            return function(*given)
        if not isinstance(owner, Options | Traced):
            body, receivers = _unbound(function)
            # Others' code may keep state in ways that we could not tell from constants.
            if isinstance(body, FunctionType) and body.__module__.startswith("mpcnav_gym."):
                return self.inline(body, [*receivers, *given], named)
        return self._call_library(function, owner, [*map(present, given)], named)

    def _call_library(self, function: Any, owner: Any, given: list[Any], named: Any) -> Any:
        code = self.code
        if isinstance(owner, Options | Traced):
            # Frozen options have no state to change, and a robot's equations take any numbers.
            return _frozen(function(*given, **named))
        if isinstance(function, np.ufunc) or isinstance(owner, np.ufunc):
            method = function.__name__ if owner else "__call__"
            return RULES[method](code, owner or function, *given, **named)
        if function is len:
            return self.length(*given)
        if function in RULES:
            return RULES[function](code, *given, **named)
        if function in _ON_TRACED:
            return (_ON_TRACED[function] if _has_traced(given) else function)(*given, **named)
        raise Untranslatable(f"{getattr(function, '__qualname__', function)} is Python's alone")

    def inline(self, function: FunctionType, given: list[Any], named: dict[str, Any]) -> Any:
        """Return the result of a function of this package."""
        arguments = _signature(function).bind(*given, **named)
        arguments.apply_defaults()
        names = {name: settle(value) for name, value in arguments.arguments.items()}
        return Frame(self, function, names).run(_syntax(function).body)

    def attribute(self, holder: Any, name: str) -> Any:
        """Return `holder.name`."""
        if isinstance(holder, Options):
            return _frozen(getattr(holder, name))
        if isinstance(holder, Traced) and name == "ctypes":
            holder = holder.settled()
            return SimpleNamespace(data=number(self.code, f"(integer){holder.pointer}", WHOLE))
        member = getattr(type(holder), name, None)
        if isinstance(member, property):
            return self.call(member.fget, [holder], {})
        return getattr(holder, name)

    def set_attribute(self, holder: Any, name: str, value: Any) -> None:
        """Change a dataclass, which must have been made within the same branch."""
        if self._made.get(id(holder), (None, None))[1] is not self.code.block:
            raise Untranslatable(f"setting {name} on an object that outlives this branch")
        setattr(holder, name, value)

    def item(self, holder: Any, key: Any) -> Any:
        """Return `holder[key]`."""
        if isinstance(holder, list | tuple) and isinstance(key, Traced):
            return lift(self.code, holder)[key]
        if isinstance(holder, Traced | TracedMemory | dict | list | tuple):
            return holder[key]
        return self.call(holder.__getitem__, [key], {})

    def length(self, holder: Any) -> Any:
        """Return `len(holder)`."""
        if isinstance(holder, Traced):
            return holder.shape[0]
        if isinstance(holder, dict | list | tuple | str):
            return len(holder)
        return self.call(holder.__len__, [], {})


def _unbound(function: Any) -> tuple[Any, list[Any]]:
    """Return the plain function behind a method, a cache or a callable object, and its `self`."""
    if isinstance(function, MethodType):
        return function.__func__, [function.__self__]
    if hasattr(function, "cache_info"):
        return function.__wrapped__, []
    return (function, []) if inspect.isroutine(function) else (type(function).__call__, [function])


def _is_record(kind: type) -> bool:
    plain = dataclasses.is_dataclass(kind) and not hasattr(kind, "__post_init__")
    return plain or (issubclass(kind, tuple) and hasattr(kind, "_fields"))


def _has_traced(value: Any) -> bool:
    return isinstance(value, Traced | Maybe) or any(map(_has_traced, parts(value) or []))


def _frozen(value: Any) -> Any:
    """An array that is made here and now would carry a write over to the next call."""
    if isinstance(value, np.ndarray):
        value = value.view()
        value.flags.writeable = False
    return value


_signature = functools.cache(inspect.signature)


@functools.cache
def _syntax(function: FunctionType) -> ast.FunctionDef:
    [definition] = parse(textwrap.dedent(inspect.getsource(function.__code__))).body
    if not isinstance(definition, ast.FunctionDef):
        raise Untranslatable("a lambda")
    return definition
