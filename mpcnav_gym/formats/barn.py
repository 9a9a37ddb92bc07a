"""The reference paths of the BARN benchmark (Perille, Truong, Xiao and Stone, 2020)."""

import io
import math
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats import limits
from mpcnav_gym.formats.text import FilePath, read_bytes
from mpcnav_gym.robots.algebra import Array

START = (-2.25, 3.0, math.pi / 2)
"""x, y and heading in every world, in m and rad."""
GOAL = (-2.25, 13.0)

_CELL = 0.15
_FIRST_CELL = np.array([-4.575, 5.075])


def read_barn_path(path: FilePath) -> Array:
    """Return the waypoints (n, 2) of a `path_N.npy` file in m, with the start and the goal."""
    stream = io.BytesIO(read_bytes(path, limits.ARRAY_BYTES))
    try:
        # The header comes first, because loading allocates whatever size it claims.
        old = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
        if dtype.kind not in "iuf" or shape[1:] != (2,) or not 0 < shape[0] < limits.ARRAY_BYTES:
            raise ValueError(f"expected rows of two numbers, found {dtype} of shape {shape}")
        stream.seek(0)
        cells = np.load(stream, allow_pickle=False)
    except (ValueError, EOFError, SyntaxError, TokenError) as error:
        raise InputError(f"{path}: not a BARN path: {str(error).splitlines()[0]}") from None
    if not (np.isfinite(cells) & (cells == np.round(cells)) & (cells >= 0)).all():
        raise InputError(f"{path}: a BARN path holds grid cells, which are whole numbers from 0 up")
    return np.vstack([START[:2], _FIRST_CELL + _CELL * cells, GOAL])
