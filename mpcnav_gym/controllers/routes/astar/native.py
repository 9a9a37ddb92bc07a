"""The compiled library, and the structs of its headers."""

import ctypes
from collections.abc import Callable
from ctypes import POINTER, Structure, c_double, c_float, c_int, c_longlong, c_void_p
from pathlib import Path
from typing import Any

import numpy as np

from mpcnav_gym.native.compiler import Signatures, shipped_library, struct_fields
from mpcnav_gym.robots.algebra import Array

UNFINISHED, FOUND, NO_PATH, BOX_TOO_SMALL = range(4)
"""How a call of `search` ends."""
RIM, BUCKETS = 2, 256
JOINT_SIZE = 16
"""The size of smoothing.h's `Joint`, in doubles."""

_HEADERS = ("../../basics", "field", "raster", "lattice", "search", "detours", "smoothing")
_MOST_ENTRIES = 256
# A struct with pointers would not pickle. Addresses are written anew before every call.
_Address = ctypes.c_size_t


class Grid(Structure):
    _fields_ = struct_fields((c_double, "x y spacing"), (c_longlong, "rows columns"))


class Field(Structure):
    _fields_ = struct_fields(
        (c_double, "radius comfort weight spacing"),
        (Grid, "grid"),
        (_Address, "walls ellipses"),
        (c_longlong, "count work"),
    )


class Search(Structure):
    _fields_ = struct_fields(
        (Field, "field"),
        (Grid, "grid"),
        (_Address, "weights"),
        (Grid, "map"),
        (_Address, "wall_weights wall_parts"),
        (c_double * 2, "start goal"),
        (c_longlong, "sides"),
        (c_double, "slack"),
        (_Address, "costs links"),
        (c_longlong, "prepared bucket"),
        (c_double, "best"),
        (c_longlong, "entry"),
        (c_longlong * 4, "visited"),
        (c_int, "exit_count"),
        (c_int * _MOST_ENTRIES, "exit_nodes"),
        (c_float * _MOST_ENTRIES, "exit_lengths"),
    )


class Detours(Structure):
    _fields_ = struct_fields(
        (c_longlong, "row column rows columns"),
        (_Address, "gaps nearest values"),
        (c_longlong, "done"),
    )


class Rod(Structure):
    _fields_ = struct_fields(
        (_Address, "points spare distances joints"), (c_longlong, "capacity count round")
    )


def ellipse_rows(ellipses: Array) -> Array:
    """Return ellipses (n, 5) as the structs (n, 6) that hold their yaw's cosine and sine."""
    yaws = ellipses[:, 4]
    return np.ascontiguousarray(np.column_stack([ellipses[:, :4], np.cos(yaws), np.sin(yaws)]))


_SIGNATURES: Signatures = {
    "rasterise": (None, [POINTER(Grid), c_void_p, c_int, c_void_p]),
    "measure_points": (None, [POINTER(Field), c_void_p, c_int, c_double, c_void_p]),
    "search": (c_int, [POINTER(Search)]),
    "trace": (c_int, [POINTER(Search), c_void_p, c_int]),
    "fill": (c_int, [POINTER(Search), POINTER(Detours)]),
    "smooth": (c_int, [POINTER(Field), POINTER(Rod)]),
}
library: Callable[[], Any] = shipped_library(
    "astar", [Path(__file__).parent / f"{name}.h" for name in _HEADERS], _SIGNATURES
)
"""Returns the library, or None if there is no compiler."""
