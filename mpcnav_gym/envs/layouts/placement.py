"""Rejection sampling of discs that do not overlap."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from mpcnav_gym.errors import InputError

__all__ = ["Placer"]

ATTEMPTS = 5_000
"""The number of samples for one obstacle or group, after which the layout counts as impossible."""

Point = Sequence[float]


class Placer:
    """Samples disc centres uniformly in a rectangle, rejecting those that overlap earlier discs.

    Args:
        rng: The layout's random stream.
        region: xmin, ymin, xmax and ymax of the centres, in m.
    """

    def __init__(self, rng: np.random.Generator, region: Sequence[float]) -> None:
        self._rng, self._region = rng, region
        self._placed: list[tuple[Point, float]] = []

    def disc(self, radius: float, keep_out: Iterable[tuple[Point, float]]) -> Point:
        """Return a new disc's centre. Its edge keeps each (point, distance) of `keep_out`."""
        return self.group(lambda center: [center], radius, keep_out)[0]

    def group(
        self,
        arrange: Callable[[Point], Sequence[Point]],
        radius: float,
        keep_out: Iterable[tuple[Point, float]],
    ) -> Sequence[Point]:
        """Place several discs, whose centres `arrange` computes from one sampled point."""
        xmin, ymin, xmax, ymax = self._region
        taken = [*keep_out, *self._placed]
        for _ in range(ATTEMPTS):
            x, y = self._rng.random(2).tolist()
            discs = arrange((xmin + x * (xmax - xmin), ymin + y * (ymax - ymin)))
            if _clear(discs, radius, taken):
                self._placed += [(disc, radius) for disc in discs]
                return discs
        raise InputError(
            f"no room for more than {len(self._placed)} obstacles in the region "
            f"{tuple(self._region)}; ask for fewer or smaller ones, or a larger region="
        )


def _clear(discs: Sequence[Point], radius: float, taken: list[tuple[Point, float]]) -> bool:
    for disc in discs:
        for point, distance in taken:
            if math.dist(disc, point) < radius + distance:
                return False
    return True
