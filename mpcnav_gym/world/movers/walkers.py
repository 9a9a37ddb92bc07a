"""People who wander through a map's free space."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.distance_field import Bounds, DistanceField
from mpcnav_gym.world.geometry.wall_geometry import to_complex, to_points
from mpcnav_gym.world.movers.crowd import PERSON_RADIUS, People
from mpcnav_gym.world.obstacles import Obstacles

WALL_MARGIN = 0.3
"""The least distance from a person's centre to any wall, in m."""
PERIOD = 0.5
"""The time for which a person goes straight, in s."""

_TURNS = np.radians([0, 12, -12, 25, -25, 45, -45, 70, -70, 100, -100, 140, -140, 180])
_AHEAD = np.arange(1, 9) / 2
"""The look-ahead times at which each direction is checked for walls, in periods."""
_HEADING_NOISE = 0.1
"""The standard deviation of the random turn in each period, in rad."""
_OPENNESS = 3.0
"""How much a fully free direction is preferred to a fully blocked one, in rad of turning."""


def sample_margin(speed: Array | float) -> Array:
    """Return the wall distance at sampled points that guarantees `WALL_MARGIN` between them."""
    return np.hypot(WALL_MARGIN, np.multiply(speed, PERIOD * _AHEAD[0] / 2))


@dataclass
class Wanderers:
    """Steers people at constant speed, turning them as little as possible to keep free space ahead.

    Attributes:
        walls: What they keep away from.
        bounds: The box that they stay in.
        speeds: (n,) in m/s.
        rng: Draws their initial `headings` and their random turns.
    """

    walls: DistanceField
    bounds: Bounds
    speeds: Array
    rng: np.random.Generator

    def __post_init__(self) -> None:
        self.headings = self.rng.uniform(-np.pi, np.pi, len(self.speeds))

    def steer(self, positions: Array) -> Array:
        """Update `headings`, and return the next period's velocities (n, 2), or 0 if blocked."""
        each, speeds, bounds = np.arange(len(positions)), self.speeds[:, None], self.bounds
        # Turning back gets no noise, so that it retraces a path that is known to be free.
        noise = _HEADING_NOISE * self.rng.standard_normal((len(each), 1)) * (np.pi > _TURNS)
        headings = self.headings[:, None] + _TURNS + noise
        velocities = speeds * np.exp(1j * headings)
        ahead = velocities[..., None] * PERIOD * _AHEAD
        points = to_points(to_complex(positions)[:, None, None] + ahead)
        free = self.walls.distance(points) >= sample_margin(speeds)[..., None] - 1e-9
        free &= ((points >= bounds[:2]) & (points <= bounds[2:])).all(axis=-1)
        view = np.logical_and.accumulate(free, axis=-1).sum(axis=-1)
        possible = view > _AHEAD.searchsorted(1.0)
        scores = np.where(possible, _OPENNESS * view / len(_AHEAD) - np.abs(_TURNS), -np.inf)
        best = each, scores.argmax(axis=1)
        self.headings = headings[best]
        return to_points(velocities[best] * possible[best])


class Walkers(People):
    """People who ignore the robot and each other, so that the seed alone fixes their paths.

    Their initial `positions` (n, 2) must be at least `sample_margin` from the walls.
    """

    def __init__(self, wanderers: Wanderers, positions: Array) -> None:
        self._wanderers, radii = wanderers, np.full(len(positions), PERSON_RADIUS)
        self._periods = {0: Obstacles.spheres(positions, wanderers.steer(positions), radii)}

    def advance(self, start: float, end: float, robot: Sequence[float]) -> float:
        for number in range(max(self._periods), _period_at(end)):
            self._periods[number + 1] = people = self._periods[number].after(PERIOD)
            people.velocities = self._wanderers.steer(people.positions)
        for number in range(min(self._periods), _period_at(start)):
            del self._periods[number]
        return float(self._wanderers.speeds.max())

    def at(self, time: float) -> Obstacles:
        number = _period_at(time)
        return self._periods[number].after(time - number * PERIOD)


def _period_at(time: float) -> int:
    """Return a time's period. A boundary belongs to the earlier one, so no turn shows early."""
    return max(math.ceil(time / PERIOD - 1e-9) - 1, 0)
