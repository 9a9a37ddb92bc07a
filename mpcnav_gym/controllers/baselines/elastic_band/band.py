"""The band of bubbles, and the forces on it. Points of the plane are complex numbers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpcnav_gym.controllers.baselines.elastic_band.clearance import Room
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.wall_geometry import Complex

_INSERT, _REMOVE = 0.75, 0.6
"""Bubbles get one between them if they are farther apart than the first share of their radii's
sum, and lose it if they are nearer than the second. The gap keeps one from coming and going."""
_RELAXATION = 0.7
"""The share of the way to its balance that a bubble moves. Its neighbours move too."""
_GIVE = 0.005
"""A bubble may lack this and half the margin before the band counts as broken, in m."""
_SIDES = np.array([[0.0], [1.0], [-1.0]])
_MOST_BUBBLES = 2000


class Elasticity(NamedTuple):
    """The band's constants.

    Attributes:
        margin: What a bubble leaves of the robot's room, in m.
        influence: ρ₀, the radius from which a bubble feels no repulsion, in m.
        repulsion: k_r ρ₀ / k_c, that on a bubble of no size, in units of the band's tension.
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
        radii: (n,) ρ in m. It is negative where the robot would lack its margin.
        arcs: (n,) the length from the robot to each bubble, in m.
        broken: The first bubble that has no room, or None.
    """

    constants: Elasticity
    centers: Complex
    radii: Array
    arcs: Array
    broken: int | None = None

    @classmethod
    def along(cls, corners: Complex, room: Room, constants: Elasticity) -> "Band":
        """Return a band on a polyline, with about as many bubbles as it needs."""
        arcs = _arcs(corners)
        count = int(min(arcs[-1] / constants.smallest, _MOST_BUBBLES)) + 2
        even = np.linspace(0, arcs[-1], count)
        centers = np.interp(even, arcs, corners)
        radii = room.at(centers, even / constants.speed) - constants.margin
        band = cls(constants, centers, radii, even)
        for _ in range(3):
            band._respace()
        band.arcs = _arcs(band.centers)
        return band

    def deform(self, robot: complex, goal: complex, room: Room, sweeps: int) -> None:
        """Move the ends, and then every other bubble so many times."""
        self._attach(robot, goal)
        for _ in range(sweeps):
            self._respace()
            self._move(room)
        self.arcs = _arcs(self.centers)
        self.broken = self._first_break()

    def _attach(self, robot: complex, goal: complex) -> None:
        """Move the ends, and drop the bubbles that the robot has passed."""
        centers, first = self.centers, 0
        while first < len(centers) - 2:
            here, ahead = centers[first + 1 : first + 3].tolist()
            if ((robot - here) * (ahead - here).conjugate()).real <= 0:
                break
            if abs(robot - here) > abs(robot - centers[first]) + self.constants.smallest:
                break
            first += 1
        self.centers, self.radii = centers[first:], self.radii[first:]
        self.centers[0], self.centers[-1] = robot, goal

    def _move(self, room: Room) -> None:
        """Move each inner bubble across the band, by the forces on it."""
        chosen, centers = self.constants, self.centers
        legs = centers[1:] - centers[:-1]
        lengths = np.abs(legs) + 1e-9
        normals, times = np.zeros_like(centers), np.zeros(len(centers))
        chords = legs[1:] + legs[:-1]
        normals[1:-1] = 1j * chords / (np.abs(chords) + 1e-9)
        times[1:] = lengths.cumsum() / chosen.speed
        # A difference across the bubble, unlike the gradient, has no jump in the middle of a gap.
        sizes = self._sizes()
        radii, left, right = room.at(centers + _SIDES * (sizes * normals), times) - chosen.margin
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
        """Return the first bubble that has no room. Near an end that lacks some, it may too."""
        radii, arcs, slack = self.radii, self.arcs, self.constants.margin / 2 + _GIVE
        if radii.min() >= -slack:
            return None
        excused = np.minimum(radii[0] + arcs / 8, radii[-1] + (arcs[-1] - arcs) / 8)
        broken = radii < np.minimum(excused, 0.0) - slack
        return int(broken.argmax()) if broken.any() else None

    def _sizes(self) -> Array:
        return np.minimum(np.maximum(self.radii, self.constants.smallest), self.constants.largest)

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


def _arcs(points: Complex) -> Array:
    arcs = np.zeros(len(points))
    np.abs(points[1:] - points[:-1]).cumsum(out=arcs[1:])
    return arcs
