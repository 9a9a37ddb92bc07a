"""Builds a batch's two libraries, and mirrors the structures of batch.h."""

import ctypes
import re
from functools import cache
from importlib.resources import files
from typing import Any

import casadi as ca
import numpy as np

from mpcnav_gym.ocp.compiler import generate, load_library

LANES = 4
_SAME_ROUNDING = """
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("fp-contract=off")
#else
#pragma STDC FP_CONTRACT OFF
#endif
"""
"""A single env rounds after every operation, and fusing two would change an episode's last bits."""
_NO_NANS = """
#include <math.h>
#define fmin(a, b) ((a) < (b) ? (a) : (b))
#define fmax(a, b) ((a) > (b) ? (a) : (b))
"""
"""Actions are checked, and the library's functions are slow calls."""


def _fields(*groups: tuple[Any, str]) -> list[tuple[str, Any]]:
    return [(name, kind) for kind, names in groups for name in names.split()]


EPISODE = np.dtype(
    _fields(
        ("i8", "steps outcome discs delegated drawn_sides"),
        ("f8", "clearance least way speed next_turn"),
    )
)


def course_type(dimension: int) -> np.dtype[Any]:
    """Return `Course`."""
    scalars = _fields(("f8", "due period cosine sine group side votes turned_at"))
    return np.dtype([*scalars, ("old_leg", "f8", (2 * dimension,))])


class Scatter(ctypes.Structure):
    _fields_ = _fields(
        (ctypes.c_int64, "groups group_size keep_outs"),
        (ctypes.c_double, "low high period cosine sine"),
        (ctypes.c_void_p, "shape members keep_out"),
    )


class Batch(ctypes.Structure):
    _fields_ = _fields(
        (ctypes.c_int64, "count capacity slots inputs history states goal_size terms is_box"),
        (ctypes.c_int64, "width body_at state_at lidar scatter_count attempts draws_sides"),
        (ctypes.c_double, "dt radius swing half_length half_width floor range"),
        (ctypes.c_double, "sample_spacing precision dip xmin ymin xmax ymax"),
        (ctypes.c_void_p, "move judge results work robots start scatters episodes"),
        (ctypes.c_void_p, "discs placed courses order actions live rewards own seen"),
    )


def step_library(dimension: int) -> ctypes.CDLL | None:
    """Return `step.c` for a world of this dimension, or None if there is no compiler."""
    sources = step_sources(dimension)
    library = load_library(sources.values(), lambda: sources)
    if library is not None:
        batch, index = ctypes.c_void_p, ctypes.c_int64
        library.batch_step.argtypes = library.batch_observe.argtypes = [batch]
        library.batch_begin.argtypes = library.batch_finish.argtypes = [batch, index]
        library.batch_draw.argtypes = [batch, index, ctypes.c_uint64]
    return library


@cache
def step_sources(dimension: int) -> dict[str, str]:
    """Return the text of each file."""
    names = ("batch.h", "contact.h", "discs.h", "scatter.h", "step.c")
    texts = {name: (files(__package__) / name).read_text("utf-8") for name in names}
    return texts | {"step.c": f"{_SAME_ROUNDING}#define D {dimension}\n{texts['step.c']}"}


def equations_library(functions: list[ca.Function]) -> ctypes.CDLL | None:
    """Return a scenario's functions. They compile apart, since each set of options has its own."""
    # CasADi's small helpers are only inlined if they are static.
    code = re.sub(r"(?m)^(?=casadi_real casadi_\w+\()", "static inline ", generate(functions))
    code = _SAME_ROUNDING + _NO_NANS + code
    return load_library([code], lambda: {"equations.c": code})
