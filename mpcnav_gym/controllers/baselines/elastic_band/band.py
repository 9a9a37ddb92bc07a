"""The band of bubbles, and the forces on it. Points of the plane are complex numbers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpcnav_gym.controllers.baselines.elastic_band.clearance import Clearance
from mpcnav_gym.controllers.planning.paths import lengths_along
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.wall_geometry import Complex

_INSERT, _REMOVE = 0.75, 0.6
"""A bubble is inserted between two that are farther apart than the first share of their radii's
sum, and removed if they are nearer than the second. The hysteresis prevents oscillation."""
_RELAXATION = 0.7
"""The share of the distance to its equilibrium that a bubble moves, as its neighbours move too."""
_BREAK_TOLERANCE = 0.005
"""A bubble may penetrate by this plus half the margin before the band is broken, in m."""
_SIDES = np.array([[0.0], [1.0], [-1.0]])
_MOST_BUBBLES = 2000


class BandParameters(NamedTuple):
    """The band's parameters.

    Attributes:
        margin: A bubble's radius is the robot's clearance minus this, in m.
        influence: ρ₀, the radius above which a bubble is not repelled, in m.
        repulsion: k_r ρ₀ / k_c, the force at zero radius, in units of the band's tension.
        smallest, largest: Bubbles are spaced as if their radii were within these, in m.
        speed: Turns a length along the band into the time at which the robot is there, in m/s.
    """

    margin: float
    influence: float
    repulsion: float
    smallest: float
    largest: float
    speed: float


@dataclass
class Band:
    """Bubbles from the robot to the goal.

    Attributes:
        centers: (n,), n ≥ 2.
        radii: (n,) ρ in m. It is negative where the robot would violate its margin.
        arcs: (n,) the length from the robot to each bubble, in m.
        broken: The index of the first bubble that is in collision, or None.
    """

    parameters: BandParameters
    centers: Complex
    radii: Array
    arcs: Array
    broken: int | None = None

    @classmethod
    def along(cls, corners: Complex, clearance: Clearance, parameters: BandParameters) -> "Band":
        """Return a band on a polyline, with about as many bubbles as it needs."""
        arcs = lengths_along(corners)
        count = int(min(arcs[-1] / parameters.smallest, _MOST_BUBBLES)) + 2
        even = np.linspace(0, arcs[-1], count)
        centers = np.interp(even, arcs, corners)
        radii = clearance.at(centers, even / parameters.speed) - parameters.margin
        band = cls(parameters, centers, radii, even)
        for _ in range(3):
            band._respace()
        band.arcs = lengths_along(band.centers)
        return band

    def deform(self, robot: complex, goal: complex, clearance: Clearance, sweeps: int) -> None:
        """Move the ends to the robot and the goal, and then each inner bubble `sweeps` times."""
        self._attach(robot, goal)
        for _ in range(sweeps):
            self._respace()
            self._move(clearance)
        self.arcs = lengths_along(self.centers)
        self.broken = self._first_break()

    def _attach(self, robot: complex, goal: complex) -> None:
        """Move the ends, and drop the bubbles that the robot has passed."""
        centers, first = self.centers, 0
        while first < len(centers) - 2:
            here, ahead = centers[first + 1 : first + 3].tolist()
            if ((robot - here) * (ahead - here).conjugate()).real <= 0:
                break
            if abs(robot - here) > abs(robot - centers[first]) + self.parameters.smallest:
                break
            first += 1
        self.centers, self.radii = centers[first:], self.radii[first:]
        self.centers[0], self.centers[-1] = robot, goal

    def _move(self, clearance: Clearance) -> None:
        """Move each inner bubble across the band, by the forces on it."""
        chosen, centers = self.parameters, self.centers
        legs = centers[1:] - centers[:-1]
        lengths = np.abs(legs) + 1e-9
        normals, times = np.zeros_like(centers), np.zeros(len(centers))
        chords = legs[1:] + legs[:-1]
        normals[1:-1] = 1j * chords / (np.abs(chords) + 1e-9)
        times[1:] = lengths.cumsum() / chosen.speed
        # A difference across the bubble, unlike the gradient, has no jump in the middle of a gap.
        sizes = self._sizes()
        samples = centers + _SIDES * (sizes * normals)
        radii, left, right = clearance.at(samples, times) - chosen.margin
        slopes = ((left - right) / (2 * sizes))[1:-1]
        sizes, normals, pulls = sizes[1:-1], normals[1:-1], legs / lengths
        contraction = ((pulls[1:] - pulls[:-1]) * normals.conj()).real
        pressure = chosen.repulsion * np.maximum(1 - radii[1:-1] / chosen.influence, 0.0)
        stiffness = 1 / lengths[1:] + 1 / lengths[:-1] + pressure / sizes
        stiffness += chosen.repulsion / chosen.influence
        shifts = _RELAXATION * (contraction + pressure * slopes) / stiffness
        # A bubble that stays within itself keeps the band on its side of every obstacle.
        shifts = np.minimum(np.maximum(shifts, -sizes), sizes)
        centers[1:-1] += shifts * normals
        radii[1:-1] += shifts * slopes
        self.radii = radii

    def _first_break(self) -> int | None:
        """Return the first bubble in collision. One near an end may violate as much as that end."""
        radii, arcs, slack = self.radii, self.arcs, self.parameters.margin / 2 + _BREAK_TOLERANCE
        if radii.min() >= -slack:
            return None
        allowed = np.minimum(radii[0] + arcs / 8, radii[-1] + (arcs[-1] - arcs) / 8)
        broken = radii < np.minimum(allowed, 0.0) - slack
        return int(broken.argmax()) if broken.any() else None

    def _sizes(self) -> Array:
        return np.minimum(np.maximum(self.radii, self.parameters.smallest), self.parameters.largest)

    def _respace(self) -> None:
        """Remove bubbles whose neighbours overlap, and insert some where neighbours do not."""
        centers, sizes = self.centers, self._sizes()
        spare = np.abs(centers[2:] - centers[:-2]) < _REMOVE * (sizes[2:] + sizes[:-2])
        if spare.any():
            kept = np.ones(len(centers), bool)
            for index in np.flatnonzero(spare).tolist():  # Never two in a row.
                kept[index + 1] = not kept[index]
            self.centers, self.radii, sizes = centers[kept], self.radii[kept], sizes[kept]
            centers = self.centers
        apart = np.abs(centers[1:] - centers[:-1]) > _INSERT * (sizes[1:] + sizes[:-1])
        if apart.any() and len(centers) < _MOST_BUBBLES:
            both = np.arange(len(centers)).repeat(np.append(apart, False) + 1)
            other = both.copy()
            other[1:] += both[1:] == both[:-1]
            self.centers = (centers[both] + centers[other]) / 2
            self.radii = (self.radii[both] + self.radii[other]) / 2
