"""Optimal reciprocal collision avoidance (van den Berg, Guy, Lin and Manocha, 2011)."""

from ctypes import c_double, c_float, c_int, c_void_p
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpcnav_gym.native import compiler
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.movers.reactive import interpreted_orca

MAX_NEIGHBOURS, MAX_WALLS = 64, 32
"""The sizes of the arrays in orca.c."""

_ARGUMENTS = [*[c_void_p] * 6, *[c_int] * 4, c_float, c_float, c_void_p]
_library = compiler.shipped_library(
    "orca", [Path(__file__).with_suffix(".c")], {"choose_velocities": (None, _ARGUMENTS)}
)


@dataclass(frozen=True)
class Orca:
    """ORCA's parameters. Among discs, its velocities equal the RVO2 library's to the bit.

    Attributes:
        horizon: For how long a velocity must be free of collisions with others, in s.
        dt: The time until the next choice, within which an overlap is to be undone, in s.
        neighbours: How many of the nearest discs are avoided.
    """

    horizon: float
    dt: float
    neighbours: int = MAX_NEIGHBOURS

    def velocities(
        self,
        states: Array,
        preferred: Array,
        limits: Array,
        radii: Array,
        shares: Array,
        walls: Array | None = None,
    ) -> Array:
        """Return the new velocities (m, 2) of the first m of n discs. All arrays are float64.

        Args:
            states: (n, 4) positions in m and velocities in m/s.
            preferred: (m, 2) preferred velocities.
            limits: (m, 2) each one's top speed in m/s, and its neighbour distance to centres in m.
            radii: (m, n) the radii that each one assumes, its own included, in m.
            shares: (n,) the others' responsibility for avoiding each disc: 0.5 if it
                reciprocates, and 1 if it avoids nobody.
            walls: (m, k, 3) unit normals, and the least speed along each in m/s. Rows of zeros
                are left out.
        """
        count, choosers, most = len(states), len(preferred), min(self.neighbours, MAX_NEIGHBOURS)
        walls = np.empty((choosers, 0, 3)) if walls is None else walls[:, :MAX_WALLS]
        arrays = states, preferred, limits, radii, shares, walls
        if (library := _library()) is None:
            return interpreted_orca.velocities(arrays, most, self.horizon, self.dt)
        chosen: Any = (c_double * (2 * choosers))()
        sizes = count, choosers, walls.shape[1], most
        library.choose_velocities(
            *[array.tobytes() for array in arrays], *sizes, self.horizon, self.dt, chosen
        )
        return np.frombuffer(chosen).reshape(choosers, 2)


def nearest_allowed(preferred: Array, top_speeds: Array, walls: Array) -> Array:
    """Return the velocities (m, 2) nearest to the preferred ones within half-planes (m, k, 3)."""
    count = len(preferred)
    nobody = np.zeros((count, count)), np.zeros(count)
    limits = np.column_stack([top_speeds, np.zeros(count)])
    return Orca(1.0, 1.0, 0).velocities(np.zeros((count, 4)), preferred, limits, *nobody, walls)
