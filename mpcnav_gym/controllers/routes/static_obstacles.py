"""The obstacles that stand in a route's way: those in sight, and a fading memory of the others."""

import math
from dataclasses import dataclass, field

import numpy as np

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.wall_geometry import to_complex
from mpcnav_gym.world.obstacles import Obstacles

_LIFETIME = 20.0
"""Of a memory, in s. It doubles whenever a forgotten obstacle turns out to be still there."""
_MISSED = 10.0
"""A memory fades this many times as fast while the robot is as near as at the last sight."""
_SAME_PLACE = 0.15
"""Or an obstacle's shorter semi-axis, if that is more; in m."""
_MOST_UNSEEN = 128
_LONGEST_TRAIL = 1.0
"""How far back the motion of an obstacle is traced, in s."""
_AGE, _SPAN, _RANGE = 5, 6, 7


def ellipses_of(obstacles: Obstacles) -> Array:
    """Return (n, 5) rows of x, y, both semi-axes and yaw."""
    return np.concatenate(
        [obstacles.positions, obstacles.semi_axes, obstacles.orientations], axis=1
    )


@dataclass(eq=False)
class Standing:
    """Tells obstacles apart by place, since a tracker may repeat its ids or renew them.

    Attributes:
        slow: An obstacle below this speed stands, in m/s.
        seen, remembered: (n, 5) ellipses, as of the last `look`.
        avoided: (n, 5) those that the route was planned round. The route's owner sets it.
        looked: The time of that look, in s.
    """

    slow: float
    seen: Array = field(default_factory=lambda: np.empty((0, 5)))
    remembered: Array = field(default_factory=lambda: np.empty((0, 5)))
    avoided: Array = field(default_factory=lambda: np.empty((0, 5)))
    looked: float = -math.inf
    _rows: Array = field(default_factory=lambda: np.empty((0, 8)))
    """An ellipse, then its memory's age and span in s, and its range at the last sight in m."""

    @property
    def known(self) -> Array:
        """(n, 5) the ellipses that are seen or remembered."""
        return np.concatenate([self.seen, self.remembered]) if len(self.remembered) else self.seen

    def look(self, time: float, position: Array, obstacles: Obstacles) -> None:
        """Take in what is seen from a position (2,). It replaces what was known of its place."""
        old, elapsed, self.looked = self._rows, time - self.looked, time
        if not len(old) and not len(obstacles):
            return
        here, places = complex(*position), to_complex(obstacles.positions)
        velocities = to_complex(obstacles.velocities)
        rows = np.zeros((len(obstacles), 8))
        rows[:, :5], rows[:, _SPAN] = ellipses_of(obstacles), _LIFETIME
        rows[:, _RANGE] = np.abs(places - here)
        stands = np.abs(velocities) < self.slow
        if len(old):
            # One that has set off is found on its trail.
            trails = -min(elapsed, _LONGEST_TRAIL) * velocities
            offsets = _places(old)[:, None] - places
            reach = np.maximum.outer(_extents(old), _extents(rows))
            same, forgotten = _off_line(offsets, trails) < reach, old[:, _AGE] > old[:, _SPAN]
            # One that has kept its place stands, whatever noise there is in its velocity.
            stands |= (np.abs(offsets) < reach)[old[:, _AGE] == 0].any(axis=0)
            spans = old[:, _SPAN] * (1 + forgotten)
            rows[:, _SPAN] = (same * spans[:, None]).max(axis=0, initial=_LIFETIME)
            old = old[~same.any(axis=1)][:_MOST_UNSEEN]
            missed = np.abs(_places(old) - here) < old[:, _RANGE] + _SAME_PLACE
            old[:, _AGE] += np.where(missed, _MISSED * elapsed, elapsed)
        rows = rows[stands]
        self._rows = np.concatenate([rows, old])
        self.seen, self.remembered = rows[:, :5], old[old[:, _AGE] <= old[:, _SPAN], :5]

    def choices(self) -> list[Array]:
        """Return the ellipses to plan round, best first. A memory must not bar the only way."""
        with_memories = [self.known] if len(self.remembered) else []
        return with_memories + [self.seen] * bool(len(self.seen))

    def differs_from(self, ellipses: Array) -> bool:
        """Tell whether any obstacle has come, gone or moved, against these (n, 5)."""
        known = self.known
        if len(known) != len(ellipses) or not len(known):
            return len(known) != len(ellipses)
        gaps = np.abs(_places(known)[:, None] - _places(ellipses))
        return bool(max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) > _SAME_PLACE / 2)

    def frees_a_way(self, position: Array, goal: Array, length: float, radius: float) -> bool:
        """Tell whether an avoided obstacle is gone from where a way under `length` m could lead."""
        avoided = self.avoided
        if not len(avoided):
            return False
        places = _places(avoided)
        gaps = np.abs(places[:, None] - _places(self.known)).min(axis=1, initial=np.inf)
        through = np.abs(places - complex(*position)) + np.abs(places - complex(*goal))
        near = through - 2 * (avoided[:, 2:4].max(axis=1) + radius) < length
        return bool((near & (gaps > _extents(avoided))).any())

    def blocks(self, start: Array, end: Array, radius: float) -> bool:
        """Tell whether a known obstacle's bounding circle is within `radius` m of a segment."""
        known, first = self.known, complex(*start)
        gaps = _off_line(_places(known) - first, np.array(complex(*end) - first))
        return bool((gaps < known[:, 2:4].max(axis=1) + radius).any())


def _places(rows: Array) -> np.ndarray:
    return rows[:, 0] + 1j * rows[:, 1]


def _extents(rows: Array) -> Array:
    return np.maximum(np.minimum(rows[:, 2], rows[:, 3]), _SAME_PLACE)


def _off_line(offsets: np.ndarray, legs: np.ndarray) -> Array:
    """Return the distances of complex points from the segments between 0 and `legs`."""
    shares = (offsets * legs.conj()).real / (np.abs(legs) ** 2 + 1e-18)
    return np.abs(offsets - np.minimum(np.maximum(shares, 0.0), 1.0) * legs)
