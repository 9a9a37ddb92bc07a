"""Elementary functions that take floats, NumPy arrays and CasADi symbols alike.

A robot's equations are written once with these. MPC passes symbols, a simulator passes floats,
and a batched simulator passes one array per state entry.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import casadi as ca
import numpy as np
from numpy.typing import NDArray

__all__ = [
    "atan2",
    "bearing",
    "clip",
    "cos",
    "exp",
    "maximum",
    "minimum",
    "runge_kutta",
    "seen_from",
    "sin",
    "sqrt",
    "where",
    "wrap_angle",
]

Array: TypeAlias = NDArray[np.float64]
Scalar: TypeAlias = Any
"""A float, an array holding one value per member of a batch, or a CasADi scalar."""
Vector: TypeAlias = Any
"""Anything whose entries `[i]` are scalars: a list, an array (n,) or (n, batch), a symbol."""


def _for_any_scalar(on_floats: Any, on_arrays: Any, on_symbols: Any) -> Callable[..., Scalar]:
    def function(*arguments: Scalar) -> Scalar:
        choice = on_floats
        for argument in arguments:
            if isinstance(argument, float | int):
                continue
            if isinstance(argument, ca.SX | ca.MX | ca.DM):
                return on_symbols(*arguments)
            choice = on_arrays
        return choice(*arguments)

    return function


sin = _for_any_scalar(math.sin, np.sin, ca.sin)
cos = _for_any_scalar(math.cos, np.cos, ca.cos)
sqrt = _for_any_scalar(math.sqrt, np.sqrt, ca.sqrt)
exp = _for_any_scalar(math.exp, np.exp, ca.exp)
atan2 = _for_any_scalar(math.atan2, np.arctan2, ca.atan2)
minimum = _for_any_scalar(min, np.minimum, ca.fmin)
maximum = _for_any_scalar(max, np.maximum, ca.fmax)
where = _for_any_scalar(lambda test, yes, no: yes if test else no, np.where, ca.if_else)


def clip(value: Scalar, lower: Scalar, upper: Scalar) -> Scalar:
    """Limit a value to [lower, upper]."""
    return minimum(maximum(value, lower), upper)


def wrap_angle(angle: Scalar) -> Scalar:
    """Return the same direction as an angle in [−π, π]."""
    return atan2(sin(angle), cos(angle))


def seen_from(heading: Scalar, direction: Vector) -> tuple[Scalar, Scalar]:
    """Return a planar vector in the frame of a heading: its forward and its left component."""
    c, s = cos(heading), sin(heading)
    return c * direction[0] + s * direction[1], c * direction[1] - s * direction[0]


def bearing(ahead: Scalar, left: Scalar) -> Scalar:
    """Return the angle to turn left by to face a direction, in rad; zero for a zero direction."""
    # The offset keeps a zero direction from reading as "behind" through a negative zero.
    return atan2(left, ahead + 1e-9)


def to_face(heading: Scalar, direction: Vector) -> tuple[Scalar, Scalar]:
    """Return a direction's forward component, and its `bearing` in rad, from a heading."""
    ahead, left = seen_from(heading, direction)
    return ahead, bearing(ahead, left)


def runge_kutta(
    rate: Callable[[Sequence[Scalar]], Sequence[Scalar]], state: Sequence[Scalar], dt: Scalar
) -> list[Scalar]:
    """Advance ẋ = rate(x) by `dt` with one classical fourth-order step."""

    def ahead(slope: Sequence[Scalar], time: Scalar) -> list[Scalar]:
        return [value + time * change for value, change in zip(state, slope, strict=True)]

    k1 = rate(state)
    k2 = rate(ahead(k1, dt / 2))
    k3 = rate(ahead(k2, dt / 2))
    k4 = rate(ahead(k3, dt))
    return ahead([a + 2 * (b + c) + d for a, b, c, d in zip(k1, k2, k3, k4, strict=True)], dt / 6)
