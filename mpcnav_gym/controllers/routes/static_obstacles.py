"""The static obstacles that a global path avoids: those in sight, and those remembered."""

import math

import numpy as np

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.wall_geometry import to_complex
from mpcnav_gym.world.obstacles import Obstacles

NO_ELLIPSES = np.empty((0, 5))
STATIC_SPEED = 0.05
"""An obstacle slower than this is static, in m/s."""
STATIC_SHARE = 0.05
"""For some methods, one slower than this share of the robot's top speed is."""
_LIFETIME = 20.0
"""How long an unseen obstacle is remembered, in s. It doubles if a forgotten one reappears."""
_MISSED_FACTOR = 10.0
"""It is forgotten this many times as fast while the robot is as near as when it was last seen."""
_SAME_PLACE = 0.15
"""Obstacles within this distance, or their shorter semi-axis if longer, are the same, in m."""
_MOST_UNSEEN = 128
_LONGEST_TRAIL = 1.0
"""How far back the motion of an obstacle is traced, in s."""
_AGE, _SPAN, _RANGE = 5, 6, 7


def ellipses_of(obstacles: Obstacles) -> Array:
    """Return (n, 5) rows of x, y, both semi-axes and yaw."""
    return np.hstack([obstacles.positions, obstacles.semi_axes, obstacles.orientations])


class StaticObstacles:
    """Identifies obstacles by position, since a tracker may reuse or change its ids.

    Attributes:
        slow: An obstacle below this speed is static, in m/s.
        seen, remembered: (n, 5) ellipses, as of the last `observe`.
        observed_at: The time of that call, in s.
        avoided: (n, 5) those that the current path avoids. The path's owner sets it.
    """

    def __init__(self, slow: float) -> None:
        self.slow, self.observed_at = slow, -math.inf
        self.seen = self.remembered = self.avoided = NO_ELLIPSES
        # An ellipse, then its memory's age and lifetime in s, and its range when last seen in m.
        self._rows = np.empty((0, 8))

    @property
    def known(self) -> Array:
        """(n, 5) the ellipses that are seen or remembered."""
        return np.concatenate([self.seen, self.remembered]) if len(self.remembered) else self.seen

    def observe(self, time: float, position: Array, obstacles: Obstacles) -> None:
        """Record the obstacles seen from a position (2,), replacing those known at their places."""
        old, elapsed, self.observed_at = self._rows, time - self.observed_at, time
        if not len(old) and not len(obstacles):
            return
        here, places = complex(*position), to_complex(obstacles.positions)
        velocities = to_complex(obstacles.velocities)
        rows = np.zeros((len(obstacles), 8))
        rows[:, :5], rows[:, _SPAN] = ellipses_of(obstacles), _LIFETIME
        rows[:, _RANGE] = np.abs(places - here)
        is_static = np.abs(velocities) < self.slow
        if len(old):
            # One that has started to move is matched along its recent track.
            trails = -min(elapsed, _LONGEST_TRAIL) * velocities
            offsets = _places(old)[:, None] - places
            reach = np.maximum.outer(_extents(old), _extents(rows))
            same = _segment_distances(offsets, trails) < reach
            forgotten = old[:, _AGE] > old[:, _SPAN]
            # One that has kept its place is static, whatever noise there is in its velocity.
            is_static |= (np.abs(offsets) < reach)[old[:, _AGE] == 0].any(axis=0)
            spans = old[:, _SPAN] * (1 + forgotten)
            rows[:, _SPAN] = (same * spans[:, None]).max(axis=0, initial=_LIFETIME)
            old = old[~same.any(axis=1)][:_MOST_UNSEEN]
            missed = np.abs(_places(old) - here) < old[:, _RANGE] + _SAME_PLACE
            old[:, _AGE] += np.where(missed, _MISSED_FACTOR * elapsed, elapsed)
        rows = rows[is_static]
        self._rows = np.concatenate([rows, old])
        self.seen, self.remembered = rows[:, :5], old[old[:, _AGE] <= old[:, _SPAN], :5]

    def choices(self) -> list[Array]:
        """Return the sets of ellipses to avoid: with the remembered ones first, then without."""
        with_memories = [self.known] if len(self.remembered) else []
        return with_memories + [self.seen] * bool(len(self.seen))

    def differs_from(self, ellipses: Array) -> bool:
        """Tell whether any obstacle has appeared, gone or moved, compared with these (n, 5)."""
        known = self.known
        if len(known) != len(ellipses) or not len(known):
            return len(known) != len(ellipses)
        gaps = np.abs(_places(known)[:, None] - _places(ellipses))
        return bool(max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) > _SAME_PLACE / 2)

    def opens_shortcut(self, position: Array, goal: Array, length: float, radius: float) -> bool:
        """Tell whether an avoided obstacle has gone from where a path under `length` m can pass."""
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
        gaps = _segment_distances(_places(known) - first, np.array(complex(*end) - first))
        return bool((gaps < known[:, 2:4].max(axis=1) + radius).any())


def _places(rows: Array) -> np.ndarray:
    return rows[:, 0] + 1j * rows[:, 1]


def _extents(rows: Array) -> Array:
    return np.maximum(np.minimum(rows[:, 2], rows[:, 3]), _SAME_PLACE)


def _segment_distances(offsets: np.ndarray, legs: np.ndarray) -> Array:
    """Return the distances of complex points from the segments between 0 and `legs`."""
    shares = (offsets * legs.conj()).real / (np.abs(legs) ** 2 + 1e-18)
    return np.abs(offsets - np.minimum(np.maximum(shares, 0.0), 1.0) * legs)
