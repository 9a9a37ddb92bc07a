"""The perception pipeline's compiled library, and the sizes in its headers."""

from ctypes import c_double, c_int, c_void_p
from pathlib import Path
from typing import Any

from mpcnav_gym.errors import InputError
from mpcnav_gym.native import compiler

CELL, PATCH = 0.05, 0.1
"""The spacing of the distance field, and of the grid of observed space, in m."""
SIDE, SEEN_SIDE, TILE = 1024, 512, 16
MAX_POINTS, POINT_SIZE, MAX_TRACKS = 32767, 9, 256

_HEADERS = (
    *("../../basics", "scan", "grid", "distances", "visibility", "segments"),
    *("filter", "tracks", "discs", "front_end"),
)
_SIGNATURES = {
    "state_size": (c_int, []),
    "take_scan": (c_int, [c_void_p, c_void_p, c_void_p, c_int]),
    "fill_slots": (None, [c_void_p, c_double, c_double, c_double, c_int, c_int, c_void_p]),
    "forget": (None, [c_void_p, c_double, c_double, c_double, c_double]),
    "measure": (None, [c_void_p, c_void_p, c_int, c_void_p, c_void_p]),
    "visible_length": (c_double, [c_void_p, c_void_p, c_int, c_double, c_void_p]),
}
_library = compiler.shipped_library(
    "perception", [Path(__file__).with_name("csrc") / f"{name}.h" for name in _HEADERS], _SIGNATURES
)


def library() -> Any:
    """Return the library.

    Raises:
        InputError: There is no compiler. In NumPy a scan would take longer than a time step.
    """
    if (loaded := _library()) is None:
        raise InputError(
            'navigating by lidar needs a C compiler; run pip install ".[compiler]" in a clone of '
            "mpcnav-gym, or set CC to a working one"
        )
    return loaded
