"""The compiled library, and the structs of its headers."""

import ctypes
import functools
import os
from ctypes import Structure, c_double, c_float, c_int, c_longlong
from pathlib import Path
from typing import Any

import numpy as np

from mpcnav_gym.ocp.compiler import load_library
from mpcnav_gym.robots.algebra import Array

UNFINISHED, FOUND, NO_WAY, BOX_TOO_SMALL = range(4)
"""How a call of `search` ends."""
RIM, BUCKETS = 2, 256
JOINT_SIZE = 16
"""In doubles."""

_HEADERS = ("field", "raster", "lattice", "search", "detours", "rod")
_MOST_ENTRIES = 256
# A struct with pointers would not pickle. Addresses are written anew before every call.
_Address = ctypes.c_size_t


def _members(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class Grid(Structure):
    _fields_ = (*_members(c_double, "x y spacing"), *_members(c_longlong, "rows columns"))


class Field(Structure):
    _fields_ = (
        *_members(c_double, "radius comfort weight spacing"),
        ("grid", Grid),
        *_members(_Address, "walls ellipses"),
        *_members(c_longlong, "count work"),
    )


class Search(Structure):
    _fields_ = (
        ("field", Field),
        ("grid", Grid),
        ("prices", _Address),
        ("map", Grid),
        *_members(_Address, "wall_prices wall_parts"),
        *_members(c_double * 2, "start goal"),
        ("sides", c_longlong),
        ("slack", c_double),
        *_members(_Address, "costs links"),
        *_members(c_longlong, "prepared bucket"),
        ("best", c_double),
        ("entry", c_longlong),
        ("visited", c_longlong * 4),
        ("exit_count", c_int),
        ("exit_nodes", c_int * _MOST_ENTRIES),
        ("exit_lengths", c_float * _MOST_ENTRIES),
    )


class Detours(Structure):
    _fields_ = (
        *_members(c_longlong, "row column rows columns"),
        *_members(_Address, "gaps nearest values"),
        ("done", c_longlong),
    )


class Rod(Structure):
    _fields_ = (
        *_members(_Address, "points spare distances joints"),
        *_members(c_longlong, "capacity count round"),
    )


def ellipse_rows(ellipses: Array) -> Array:
    """Return ellipses (n, 5) as the structs (n, 6) that hold their yaw's cosine and sine."""
    rows = np.empty((len(ellipses), 6))
    if len(rows):
        rows[:, :4], rows[:, 4], rows[:, 5] = (
            ellipses[:, :4],
            np.cos(ellipses[:, 4]),
            np.sin(ellipses[:, 4]),
        )
    return rows


def library() -> Any:
    """Return the library, or None if there is no compiler."""
    return _library(os.environ.get("CC"), os.environ.get("PATH"))


@functools.cache
def _library(*_what_finds_the_compiler: str | None) -> Any:
    source = "".join(Path(__file__).with_name(f"{name}.h").read_text("utf-8") for name in _HEADERS)
    loaded = load_library([source], lambda: {"wayfinding.c": source})
    if loaded is not None:
        search, address = ctypes.POINTER(Search), ctypes.c_void_p
        loaded.rasterise.argtypes = [ctypes.POINTER(Grid), address, c_int, address]
        loaded.rasterise.restype = None
        loaded.survey.argtypes = [ctypes.POINTER(Field), address, c_int, c_double, address]
        loaded.survey.restype = None
        loaded.search.argtypes = [search]
        loaded.trace.argtypes = [search, address, c_int]
        loaded.fill.argtypes = [search, ctypes.POINTER(Detours)]
        loaded.smooth.argtypes = [ctypes.POINTER(Field), ctypes.POINTER(Rod)]
    return loaded
