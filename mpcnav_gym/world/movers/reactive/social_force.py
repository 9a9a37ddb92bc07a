"""The social force model (Helbing and Molnár, 1995)."""

from dataclasses import dataclass

import numpy as np

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.wall_geometry import to_complex, to_points
from mpcnav_gym.world.movers.reactive.barriers import Barriers


@dataclass(frozen=True)
class SocialForce:
    """A pull toward the preferred velocity, and pushes that fall off exponentially.

    Another's push is the slope of a potential whose contours are ellipses. Their foci are where the
    other is, and where it will be relative to us after `foresight`, so it acts early and sideways.

    Attributes:
        relaxation: The time in which the pull would restore the preferred velocity, in s.
        strength: Of the push of another disc or a wall on contact, in m/s².
        reach: The gap over which a disc's push falls to 1/e, in m.
        wall_reach: The same for a wall's.
        foresight: In s.
        wall_foresight: In s.
        behind: The weight of a push from behind, where one from ahead has 1.
    """

    relaxation: float = 0.5
    strength: float = 2.5
    reach: float = 0.3
    wall_reach: float = 0.15
    foresight: float = 1.5
    wall_foresight: float = 0.25
    behind: float = 0.5

    def forces(self, states: Array, wishes: Array, radii: Array, walls: Barriers | None) -> Array:
        """Return the accelerations (m, 2) of the first m of n discs, in m/s².

        Args:
            states: (n, 4) positions in m and velocities in m/s.
            wishes: (m, 2) preferred velocities.
            radii: (n,) in m.
            walls: Of each disc's, one pushes: that with the least gap after `wall_foresight`.
        """
        count, wanted = len(wishes), to_complex(wishes)
        positions, velocities = to_complex(states[:, :2]), to_complex(states[:, 2:])
        now = positions[:count, None] - positions
        shift = self.foresight * (velocities[:count, None] - velocities)
        span = np.abs(now) + np.abs(now + shift)
        minor = np.sqrt(np.maximum(span**2 - np.abs(shift) ** 2, 1e-12)) / 2
        slope = span / (4 * minor) * (np.sign(now) + np.sign(now + shift))
        gaps = minor - radii - radii[:count, None]
        ahead = (1 - (np.sign(now).conj() * np.sign(wanted)[:, None]).real) / 2
        weights = (self.behind + (1 - self.behind) * ahead) * _falling(gaps / self.reach)
        pushes = to_points((weights * slope).sum(axis=1))
        if walls is not None:
            closing = np.minimum(np.vecdot(walls.normals, states[:count, None, 2:]), 0.0)
            left = walls.gaps + self.wall_foresight * closing
            tightest = np.arange(count), left.argmin(axis=1)
            pushes += _falling(left[tightest] / self.wall_reach)[:, None] * walls.normals[tightest]
        return (wishes - states[:count, 2:]) / self.relaxation + self.strength * pushes


def _falling(gaps: Array) -> Array:
    """A course deep through a large disc would push without bound, so the growth ends at e."""
    return np.exp(-np.maximum(gaps, -1.0))


def capped(vectors: Array, limits: Array | float) -> Array:
    """Return vectors (n, 2), each shortened to its limit if it is longer."""
    return vectors / np.maximum(np.hypot(vectors[:, 0], vectors[:, 1]) / limits, 1.0)[:, None]


def crowdnav_velocities(
    states: Array, goals: Array, radii: Array, speeds: Array, dt: float
) -> Array:
    """Return the new velocities (m, 2) of the first m of n discs, by CrowdNav++'s plain form.

    Args:
        states: (n, 4) positions in m and velocities in m/s.
        goals: (m, 2) in m.
        radii: (n,) in m.
        speeds: (m,) preferred and top speeds, in m/s.
        dt: In s.
    """
    own = states[: len(goals)]
    offsets, ahead = own[:, None, :2] - states[:, :2], goals - own[:, :2]
    distances = np.hypot(offsets[..., 0], offsets[..., 1])
    pushes = 2 * np.exp(radii[: len(own), None] + radii - distances) / np.maximum(distances, 1e-9)
    wishes = ahead * (speeds / np.maximum(np.hypot(*ahead.T), 1e-9))[:, None]
    forces = wishes - own[:, 2:] + (pushes[..., None] * offsets).sum(axis=1)
    return capped(own[:, 2:] + dt * forces, speeds)
