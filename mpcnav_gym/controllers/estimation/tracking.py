"""What a predictor remembers of each obstacle, and how it updates all of them at once."""

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.native.casadi_functions import ForEachRow, compiled
from mpcnav_gym.robots.algebra import Array


class TrackTable:
    """A row of numbers for each obstacle that was seen lately.

    Attributes:
        rows: (n, width). A new track's row is all zeros.
        last_seen: (n,) in seconds since the reset.
    """

    def __init__(self, width: int, patience: float) -> None:
        """A track is dropped once its obstacle has been out of sight for `patience` seconds."""
        self.rows, self.last_seen = np.zeros((0, width)), np.zeros(0)
        self._patience = patience
        self._places: dict[float, int] = {}

    def match(self, ids: Array, time: float) -> NDArray[np.intp]:
        """Return the index of each id's row, after adding new tracks and dropping stale ones."""
        numbers, places = ids.tolist(), self._places
        if new := [number for number in dict.fromkeys(numbers) if number not in places]:
            places.update(zip(new, range(len(places), len(places) + len(new)), strict=True))
            self.rows = np.concatenate([self.rows, np.zeros((len(new), self.rows.shape[1]))])
            self.last_seen = np.concatenate([self.last_seen, np.zeros(len(new))])
        found = np.array([places[number] for number in numbers], dtype=np.intp)
        self.last_seen[found] = time
        if len(places) > len(found) and not (kept := self.last_seen > time - self._patience).all():
            kept[found] = True
            self.rows, self.last_seen = self.rows[kept], self.last_seen[kept]
            remaining = [number for number, keep in zip(places, kept, strict=True) if keep]
            self._places = {number: place for place, number in enumerate(remaining)}
            found = np.cumsum(kept)[found] - 1
        return found


class ForEachTrack(ForEachRow):
    """Runs a function of one track on a table of them, at a fraction of NumPy's overhead."""


def track_function(arguments: list[ca.SX], results: list[ca.SX]) -> ca.Function:
    """Return a compiled function for `ForEachTrack`."""
    dense = [ca.densify(result) for result in results]
    return compiled(ca.Function("track", arguments, dense, {"cse": True}))[0]
