"""Optimal reciprocal collision avoidance (van den Berg, Guy, Lin and Manocha, 2011)."""

from ctypes import c_double, c_float, c_int, c_void_p
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpcnav_gym.native import compiler
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.movers.reactive import interpreted_orca

MOST_NEIGHBOURS, MOST_WALLS = 64, 32
"""The sizes of the arrays in orca.c."""

_ARGUMENTS = [*[c_void_p] * 6, *[c_int] * 4, c_float, c_float, c_void_p]
_library = compiler.shipped_library(
    "orca", [Path(__file__).with_suffix(".c")], {"choose_velocities": (None, _ARGUMENTS)}
)


@dataclass(frozen=True)
class Orca:
    """The rule, with the same results to the bit as the RVO2 library gives among discs.

    Attributes:
        horizon: For how long a velocity must be free of collisions with others, in s.
        dt: The time until the next choice, within which an overlap is to be undone, in s.
        neighbours: How many of the nearest are heeded.
    """

    horizon: float
    dt: float
    neighbours: int = MOST_NEIGHBOURS

    def velocities(
        self,
        states: Array,
        wishes: Array,
        limits: Array,
        radii: Array,
        shares: Array,
        walls: Array | None = None,
    ) -> Array:
        """Return the new velocities (m, 2) of the first m of n discs. All arrays are float64.

        Args:
            states: (n, 4) positions in m and velocities in m/s.
            wishes: (m, 2) preferred velocities.
            limits: (m, 2) each one's top speed, and how far off it heeds another's centre, in m.
            radii: (m, n) the radii as each one takes them to be, its own included, in m.
            shares: (n,) the part of avoiding each disc that falls to the others: 0.5 if it does
                the same for them, and 1 if it heeds nobody.
            walls: (m, k, 3) unit normals, and the least speed along each in m/s. Rows of zeros
                are left out.
        """
        count, choosers, most = len(states), len(wishes), min(self.neighbours, MOST_NEIGHBOURS)
        walls = np.empty((choosers, 0, 3)) if walls is None else walls[:, :MOST_WALLS]
        arrays = states, wishes, limits, radii, shares, walls
        if (library := _library()) is None:
            return interpreted_orca.velocities(*arrays, most, self.horizon, self.dt)
        chosen: Any = (c_double * (2 * choosers))()
        sizes = count, choosers, walls.shape[1], most
        library.choose_velocities(
            *[array.tobytes() for array in arrays], *sizes, self.horizon, self.dt, chosen
        )
        return np.frombuffer(chosen).reshape(choosers, 2)


def nearest_allowed(wishes: Array, top_speeds: Array, walls: Array) -> Array:
    """Return the velocities (m, 2) nearest to the wishes within half-planes (m, k, 3)."""
    count = len(wishes)
    nobody = np.zeros((count, count)), np.zeros(count)
    limits = np.column_stack([top_speeds, np.zeros(count)])
    return Orca(1.0, 1.0, 0).velocities(np.zeros((count, 4)), wishes, limits, *nobody, walls)
