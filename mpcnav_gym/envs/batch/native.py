"""Builds a batch's two libraries, and mirrors the structures of batch.h."""

import ctypes
from importlib.resources import files
from typing import Any

import numpy as np

from mpcnav_gym.envs.batch.lanes import sine_table
from mpcnav_gym.native.compiler import Signatures, load_library, struct_fields

LANES = 4
_SAME_ROUNDING = """
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("fp-contract=off")
#else
#pragma STDC FP_CONTRACT OFF
#endif
"""
"""Turns off fused multiply-adds, which would round differently from a single env."""
_STEP_SIGNATURES: Signatures = {
    "batch_begin": (None, [ctypes.c_void_p, ctypes.c_int64]),
    "batch_draw": (ctypes.c_int, [ctypes.c_void_p, ctypes.c_int64, ctypes.c_uint64]),
    "batch_step": (None, [ctypes.c_void_p]),
    "batch_evaluate": (None, [ctypes.c_void_p]),
    "batch_observe": (None, [ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64]),
}
_EQUATIONS_SIGNATURES: Signatures = {
    "sine_mismatches": (ctypes.c_int64, [ctypes.c_int64, ctypes.c_double]),
    "always_call_libm": (None, []),
}

EPISODE = np.dtype(struct_fields(("i8", "discs delegated drawn_sides"), ("f8", "speed next_turn")))


def course_type(dimension: int) -> np.dtype[Any]:
    scalars = struct_fields(("f8", "due period cosine sine group side votes turned_at"))
    return np.dtype([*scalars, ("old_leg", "f8", (2 * dimension,))])


class Scatter(ctypes.Structure):
    _fields_ = struct_fields(
        (ctypes.c_int64, "groups group_size keep_outs"),
        (ctypes.c_double, "low high period cosine sine"),
        (ctypes.c_void_p, "shape members keep_out"),
    )


class Batch(ctypes.Structure):
    _fields_ = struct_fields(
        (ctypes.c_int64, "count slots is_box height stride"),
        (ctypes.c_int64, "capacity lidar scatter_count attempts draws_sides"),
        (ctypes.c_double, "dt radius swing half_length half_width floor range"),
        (ctypes.c_double, "sample_spacing precision tolerance xmin ymin xmax ymax"),
        (ctypes.c_void_p, "move evaluate measure table start scatters episodes"),
        (ctypes.c_void_p, "discs placed courses order seen"),
    )


def step_library(dimension: int) -> ctypes.CDLL | None:
    """Return `step.c` for a world of this dimension, or None if there is no compiler."""
    sources = {name: _text(name) for name in ("batch.h", "contact.h", "discs.h", "scatter.h")}
    sources["step.c"] = f"{_SAME_ROUNDING}#define D {dimension}\n{_text('step.c')}"
    return load_library(sources, _STEP_SIGNATURES)


def equations_library(code: str) -> ctypes.CDLL | None:
    """Return the library of generated code. It is separate since it depends on the options."""
    source = _SAME_ROUNDING + sine_table() + _text("lanes.h") + code
    library = load_library({"equations.c": source}, _EQUATIONS_SIGNATURES)
    if library is not None and library.sine_mismatches(20_000, 10.0):
        library.always_call_libm()  # Our fast sines differ from this C library's.
    return library


def _text(name: str) -> str:
    return (files(__package__) / name).read_text("utf-8")
