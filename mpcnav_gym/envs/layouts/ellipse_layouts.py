"""Random ellipses and ellipsoids between a start and a goal."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.overlap import separation
from mpcnav_gym.world.geometry.shapes import rotations
from mpcnav_gym.world.movers.motion import Mover

DEPTH = 0.7
"""A blocking obstacle still meets the direct line when it is shrunk by this factor."""
GATE_SLANT = 0.3
"""The largest angle between the y axis and a gate's ellipses or its gap, in rad."""
ASPECT_RATIOS = (0.3, 0.6)
"""The range of an obstacle's shorter semi-axes, as fractions of its longest."""
_LAYOUT_ATTEMPTS = 1000


@dataclass
class EllipseLayout:
    """Samples obstacles that overlap neither each other, nor the start or the goal.

    Attributes:
        rng: The layout's random stream.
        start: (d,) in m.
        goal: (d,) in m.
        margin: The least distance from both to any obstacle's bounding circle or sphere, in m.
        longest: The range of an obstacle's longest semi-axis, in m.
    """

    rng: np.random.Generator
    start: Array
    goal: Array
    margin: float
    longest: tuple[float, float]
    _placed: list[Mover] = field(default_factory=list, init=False)

    def add(self, draw: Callable[[], Sequence[Mover]]) -> list[Mover]:
        """Call `draw` until its obstacles are clear, add them, and return all obstacles so far."""
        for _ in range(_LAYOUT_ATTEMPTS):
            group = list(draw())
            if all(self._is_clear(mover, group[:i]) for i, mover in enumerate(group)):
                self._placed += group
                return self._placed
        raise InputError(
            "there is no room for the obstacles between start and goal; "
            "move those apart, or ask for fewer obstacles"
        )

    def blockers(self, count: int, first: float = 0.2, last: float = 0.8) -> list[Mover]:
        """Return obstacles on the direct line, one per equal part between two fractions of it."""
        shares = first + (last - first) * (np.arange(count) + self.rng.random(count)) / count
        movers = [self.around(self.start + share * (self.goal - self.start)) for share in shares]
        for mover in movers:
            inside = self.rng.standard_normal(len(self.start))
            inside *= DEPTH * self.rng.random() / np.linalg.norm(inside)
            mover.position = mover.position + inside @ frame_of(mover)
        return movers

    def around(self, center: Array) -> Mover:
        """Return an obstacle of random size and orientation."""
        rng, planar = self.rng, len(center) == 2
        shares = np.append(1.0, rng.uniform(*ASPECT_RATIOS, len(center) - 1))
        turn = rng.uniform(-np.pi, np.pi, 1) if planar else Rotation.random(rng=rng).as_rotvec()
        return Mover(center, rng.uniform(*self.longest) * shares, orientation=turn)

    def gate(self, share: float, gap: float, sides: tuple[float, float]) -> list[Mover]:
        """Return two ellipses that close a corridor along x, but for a gap beside the direct line.

        Args:
            share: The gate's position, as a fraction of the direct line.
            gap: The exact distance between the two, in m.
            sides: The corridor's lowest and highest y, in m. Each ellipse's tip lies beyond one.
        """
        rng = self.rng
        crossing = self.start + share * (self.goal - self.start)
        middle = crossing + np.array([0.0, rng.choice([-1, 1]) * rng.uniform(0.8, 1.3) * gap])
        slant, *turns = np.pi / 2 + rng.uniform(-GATE_SLANT, GATE_SLANT, 3)
        across, movers = np.array([math.cos(slant), math.sin(slant)]), []
        for sign, side, turn in zip((-1, 1), sides, turns, strict=True):
            longest = max(0.6 * sign * (side - middle[1]), self.longest[0])
            semi_axes = np.array([longest, rng.uniform(*ASPECT_RATIOS) * self.longest[0]])
            mover = Mover(middle, semi_axes, orientation=[turn])
            # Its nearest point to the other ellipse is its extreme one against `across`.
            frame = frame_of(mover)
            extreme = frame @ across @ frame / np.linalg.norm(frame @ across)
            mover.position = middle + sign * (gap / 2 * across + extreme)
            movers.append(mover)
        return movers

    def _is_clear(self, mover: Mover, group: list[Mover]) -> bool:
        center, frame = np.asarray(mover.position), frame_of(mover).tolist()
        reach = self.margin + np.max(mover.semi_axes)
        return min(math.dist(center, self.start), math.dist(center, self.goal)) >= reach and all(
            separation((center - other.position).tolist(), frame, frame_of(other).tolist()) > 1
            for other in self._placed + group
        )


def frame_of(mover: Mover) -> Array:
    """Return a matrix (d, d) whose rows are the obstacle's semi-axes as world vectors."""
    return (rotations(np.array([mover.orientation]))[0] * mover.semi_axes).T
