"""Recorded positions of people over time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.distance_field import Bounds, bounds_of


@dataclass(frozen=True, eq=False)
class Tracks:
    """Samples sorted by id, then by time. Nobody has two samples at one time.

    Attributes:
        times: (n,) seconds from the first sample of the recording.
        ids: (n,) whole numbers, one for each person; they need not be consecutive.
        positions: (n, 2), in m.
    """

    times: Array
    ids: NDArray[np.int64]
    positions: Array

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def agents(self) -> int:
        """The number of people."""
        return len(np.unique(self.ids))

    @property
    def duration(self) -> float:
        """Seconds from the first sample to the last."""
        return float(np.ptp(self.times))

    @property
    def bounds(self) -> Bounds:
        return bounds_of(self.positions)

    @property
    def speeds(self) -> Array:
        """The speed between each two successive samples of one person, in m/s."""
        same = self.ids[1:] == self.ids[:-1]
        steps = np.diff(self.positions, axis=0)[same]
        return np.hypot(steps[:, 0], steps[:, 1]) / np.diff(self.times)[same]

    def spans(self) -> list[slice]:
        """Return, for each person in order of id, the slice that holds their samples."""
        starts = np.unique(self.ids, return_index=True)[1].tolist()
        return [slice(a, b) for a, b in zip(starts, [*starts[1:], len(self)], strict=True)]
