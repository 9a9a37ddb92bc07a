"""The social force model (Helbing and Molnár, 1995)."""

from dataclasses import dataclass

import numpy as np

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.wall_geometry import to_complex, to_points
from mpcnav_gym.world.movers.reactive.barriers import Barriers


@dataclass(frozen=True)
class SocialForce:
    """Attraction to the preferred velocity, and repulsive forces that decay exponentially.

    A disc's repulsion is the gradient of a potential with elliptical contours. Their foci are its
    relative positions now and after `foresight`, so the force acts early and sideways.

    Attributes:
        relaxation: The time constant of the attraction, in s.
        strength: The repulsion of another disc or a wall at contact, in m/s².
        reach: The gap over which a disc's repulsion falls to 1/e, in m.
        wall_reach: The same for a wall.
        foresight: The look-ahead time for discs, in s.
        wall_foresight: The same for walls.
        behind: The weight of a disc behind, where one ahead has 1.
    """

    relaxation: float = 0.5
    strength: float = 2.5
    reach: float = 0.3
    wall_reach: float = 0.15
    foresight: float = 1.5
    wall_foresight: float = 0.25
    behind: float = 0.5

    def forces(
        self, states: Array, preferred: Array, radii: Array, walls: Barriers | None
    ) -> Array:
        """Return the accelerations (m, 2) of the first m of n discs, in m/s².

        Args:
            states: (n, 4) positions in m and velocities in m/s.
            preferred: (m, 2) preferred velocities.
            radii: (n,) in m.
            walls: Only one repels each disc: that with the least gap after `wall_foresight`.
        """
        count, wanted = len(preferred), to_complex(preferred)
        positions, velocities = to_complex(states[:, :2]), to_complex(states[:, 2:])
        now = positions[:count, None] - positions
        shift = self.foresight * (velocities[:count, None] - velocities)
        span = np.abs(now) + np.abs(now + shift)
        minor = np.sqrt(np.maximum(span**2 - np.abs(shift) ** 2, 1e-12)) / 2
        slope = span / (4 * minor) * (np.sign(now) + np.sign(now + shift))
        gaps = minor - radii - radii[:count, None]
        ahead = (1 - (np.sign(now).conj() * np.sign(wanted)[:, None]).real) / 2
        weights = (self.behind + (1 - self.behind) * ahead) * _decay(gaps / self.reach)
        pushes = to_points((weights * slope).sum(axis=1))
        if walls is not None:
            closing = np.minimum(np.vecdot(walls.normals, states[:count, None, 2:]), 0.0)
            left = walls.gaps + self.wall_foresight * closing
            tightest = np.arange(count), left.argmin(axis=1)
            pushes += _decay(left[tightest] / self.wall_reach)[:, None] * walls.normals[tightest]
        return (preferred - states[:count, 2:]) / self.relaxation + self.strength * pushes


def _decay(gaps: Array) -> Array:
    """Return exp(−gaps), capped at e so that a course deep through a large disc stays bounded."""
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
    preferred = ahead * (speeds / np.maximum(np.hypot(*ahead.T), 1e-9))[:, None]
    forces = preferred - own[:, 2:] + (pushes[..., None] * offsets).sum(axis=1)
    return capped(own[:, 2:] + dt * forces, speeds)
