"""Builds a batch's two libraries, and mirrors the structures of batch.h."""

import ctypes
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from mpcnav_gym.envs._batch.lanes import circle
from mpcnav_gym.ocp.compiler import load_library

LANES = 4
_SAME_ROUNDING = """
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("fp-contract=off")
#else
#pragma STDC FP_CONTRACT OFF
#endif
"""
"""A single env rounds after every operation, and fusing two would change an episode's last bits."""


def _fields(*groups: tuple[Any, str]) -> list[tuple[str, Any]]:
    return [(name, kind) for kind, names in groups for name in names.split()]


EPISODE = np.dtype(_fields(("i8", "discs delegated drawn_sides"), ("f8", "speed next_turn")))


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
        (ctypes.c_int64, "count slots states goal_size past_actions is_box height stride"),
        (ctypes.c_int64, "capacity lidar scatter_count attempts draws_sides rewards_at"),
        (ctypes.c_double, "dt radius swing half_length half_width floor range"),
        (ctypes.c_double, "sample_spacing precision dip xmin ymin xmax ymax"),
        (ctypes.c_void_p, "move judge aim table start scatters episodes"),
        (ctypes.c_void_p, "discs placed courses order live outcomes own seen"),
    )


def step_library(dimension: int) -> ctypes.CDLL | None:
    """Return `step.c` for a world of this dimension, or None if there is no compiler."""
    sources = step_sources(dimension)
    library = load_library(sources.values(), lambda: sources)
    if library is not None:
        batch, index = ctypes.c_void_p, ctypes.c_int64
        for whole in (library.batch_step, library.batch_judge, library.batch_observe):
            whole.argtypes = [batch]
        library.batch_begin.argtypes = library.batch_finish.argtypes = [batch, index]
        library.batch_draw.argtypes = [batch, index, ctypes.c_uint64]
    return library


@cache
def step_sources(dimension: int) -> dict[str, str]:
    """Return the text of each file."""
    names = ("batch.h", "contact.h", "discs.h", "scatter.h", "step.c")
    texts = {name: _text(name) for name in names}
    return texts | {"step.c": f"{_SAME_ROUNDING}#define D {dimension}\n{texts['step.c']}"}


def equations_library(code: str) -> ctypes.CDLL | None:
    """Return a scenario's functions. They compile apart, since each set of options has its own."""
    sources = equations_sources(code)
    library = load_library(sources.values(), lambda: sources)
    if library is not None:
        library.sine_mismatches.argtypes = [ctypes.c_int64, ctypes.c_double]
        library.sine_mismatches.restype = ctypes.c_int64
        if library.sine_mismatches(20_000, 10.0):  # This C library rounds less closely.
            library.always_ask_the_library()
    return library


def equations_sources(code: str) -> dict[str, str]:
    """Return the one file of such a library."""
    return {"equations.c": _SAME_ROUNDING + circle() + _text("lanes.h") + code}


def _text(name: str) -> str:
    return (files(__package__) / name).read_text("utf-8")
