"""Obstacle motion in closed form, so that it can be evaluated at any time within a step."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from mpcnav_gym.robots.algebra import Array, Vector, wrap_angle
from mpcnav_gym.world.obstacles import ORIENTATION_SIZE, Obstacles

__all__ = ["Motion", "Mover"]


class Motion(ABC):
    """How the obstacles of one episode move."""

    @abstractmethod
    def advance(self, start: float, end: float, robot: Sequence[float]) -> float:
        """Simulate from `start` to `end`, in s, given the robot's position at `start`.

        Returns:
            A bound on the speed of any obstacle's surface in that time, in m/s.
        """

    @abstractmethod
    def at(self, time: float) -> Obstacles:
        """Return the obstacles in order of id, at time 0 or within the last `advance`.

        The arrays are shared between calls; do not write to them.
        """

    def hidden(self, time: float) -> dict[int, dict[str, Any]]:
        """Return by id the state that no sensor shows: the `motion` class, and any parameters."""
        return motion_classes(self.at(time))


def motion_classes(present: Obstacles) -> dict[int, dict[str, Any]]:
    """Return the `hidden` state of obstacles that are either static or at constant velocity."""
    return {
        int(number): {"motion": "linear" if velocity.any() else "static"}
        for number, velocity in zip(present.ids, present.velocities, strict=True)
    }


@dataclass
class Mover:
    """An obstacle that is static or moves straight, and may periodically turn toward the robot.

    Attributes:
        position: (d,) at the start, in m.
        semi_axes: (d,) in m.
        velocity: (d,) in m/s. None is at rest.
        orientation: A yaw (1,) or a rotation vector (3,), in rad. None is no rotation.
        spin: The rate at which its shape turns about the vertical, in rad/s.
        departure: It waits until this time, in s.
        turn_period: The time between its turns, in s.
        turn_angle: The angle of each turn, in rad.
        group: Obstacles with an equal value turn as one, to the robot's side of their centroid.
    """

    position: Vector
    semi_axes: Vector
    velocity: Vector | None = None
    orientation: Vector | None = None
    spin: float = 0.0
    departure: float = 0.0
    turn_period: float = math.inf
    turn_angle: float = math.pi / 3
    group: object = field(default_factory=object)


class Drift(Motion):
    """The piecewise linear motion of `Mover`s, which pass through each other.

    Args:
        movers: They get the ids `first_id`, `first_id + 1`, ...
        dimension: The world's, 2 or 3.
        side_rng: If given, it picks the side of each turn, and the robot has no influence.
        first_id: Leaves lower ids for another part of a `CombinedMotion`.

    Attributes:
        periods: (n, 1) the times between turns, in s. `angles` holds the turns' angles, in rad.
        groups: (n,) equal numbers for obstacles that turn as one.
        next_turn: The time of the next turn of any obstacle, in s.
        top_speed: A bound on the speed of any obstacle's surface, in m/s.
    """

    def __init__(
        self,
        movers: Sequence[Mover],
        dimension: int,
        side_rng: np.random.Generator | None = None,
        first_id: int = 0,
    ) -> None:
        still, unrotated = (0.0,) * dimension, (0.0,) * ORIENTATION_SIZE[dimension]
        values: list[float] = []
        for mover in movers:
            values += (mover.spin, mover.departure, mover.turn_period, mover.turn_angle)
            values.extend(mover.position)
            values.extend(mover.semi_axes)
            values.extend(still if mover.velocity is None else mover.velocity)
            values.extend(unrotated if mover.orientation is None else mover.orientation)
        edges = list(accumulate([0, 1, 1, 1, 1, dimension, dimension, dimension, len(unrotated)]))
        table = np.array(values, dtype=float).reshape(len(movers), edges[-1])
        columns = [table[:, first:last].copy() for first, last in pairwise(edges)]
        self._spins, self._departures, self.periods, self.angles = columns[:4]
        positions, self._semi_axes, self._velocities, self._orientations = columns[4:]
        self.side_rng, self._ids = side_rng, first_id + np.arange(len(movers))
        self._spinning = bool(self._spins.any())
        self._last_departure = float(self._departures.max(initial=0.0))
        # A straight segment's anchor is its position extrapolated back to time 0.
        self._anchors = positions - self._departures * self._velocities
        self._turns = self._departures + self.periods
        self.next_turn = float(self._turns.min(initial=math.inf))
        self._last_turn = -math.inf
        # For each round of turns in the latest `advance` with any: times, and segments before them.
        self._old_segments: list[tuple[Array, Array, Array]] = []
        numbers: dict[object, int] = {}
        self.groups = np.array([numbers.setdefault(m.group, len(numbers)) for m in movers])
        rim = np.abs(self._spins[:, 0]) * self._semi_axes.max(axis=1)
        self.top_speed = float((np.linalg.norm(self._velocities, axis=1) + rim).max(initial=0.0))

    def advance(self, start: float, end: float, robot: Sequence[float]) -> float:
        if self.next_turn <= end:
            self._old_segments = []
            while self.next_turn <= end:
                self._turn(self._turns[:, 0] <= end, robot)
        return self.top_speed

    def at(self, time: float) -> Obstacles:
        anchors, velocities = self._anchors, self._velocities
        if time < self._last_turn:
            for turned_at, old_anchors, old_velocities in reversed(self._old_segments):
                anchors = np.where(time < turned_at, old_anchors, anchors)
                velocities = np.where(time < turned_at, old_velocities, velocities)
        if time < self._last_departure:
            positions = anchors + np.maximum(time, self._departures) * velocities
            velocities = np.where(time < self._departures, 0.0, velocities)
        else:
            positions = anchors + time * velocities
        orientations = self._orientations_at(time) if self._spinning else self._orientations
        return Obstacles(self._ids, positions, velocities, self._semi_axes, orientations)

    def segments(self, time: float) -> tuple[Array, float]:
        """Return anchors (n, d), and until when the positions are `anchors + t * velocities`.

        That holds from `time` on, which must be the end of the last `advance`.
        """
        steady = time >= self._last_departure and not self._spinning
        return self._anchors, self.next_turn if steady else time

    def is_simple(self, dt: float) -> bool:
        """Tell whether ids start at 0, and none is delayed, rotated or turns twice in `dt` s."""
        more = (self._ids[:1], self._spins, self._departures, self._orientations)
        return not any(map(np.count_nonzero, more)) and bool((self.periods > 1.001 * dt).all())

    def _orientations_at(self, time: float) -> Array:
        if self._orientations.shape[1] == 1:
            return wrap_angle(self._orientations + time * self._spins)
        spun = Rotation.from_rotvec(time * self._spins * [0.0, 0.0, 1.0])
        return (spun * Rotation.from_rotvec(self._orientations)).as_rotvec()

    def _turn(self, due: Array, robot: Sequence[float]) -> None:
        times = np.where(due[:, None], self._turns, 0.0)
        self._old_segments.append((times, self._anchors, self._velocities))
        positions, old = self._anchors + times * self._velocities, self._velocities
        if self.side_rng is None:
            toward = robot - positions
            leftward = old[:, 0] * toward[:, 1] - old[:, 1] * toward[:, 0]
        else:
            leftward = self.side_rng.standard_normal(len(old))
        left = np.bincount(self.groups, leftward)[self.groups] >= 0
        angles = np.where(left, 1.0, -1.0) * self.angles[:, 0] * due
        new = old.copy()
        new[:, 0] = np.cos(angles) * old[:, 0] - np.sin(angles) * old[:, 1]
        new[:, 1] = np.sin(angles) * old[:, 0] + np.cos(angles) * old[:, 1]
        self._anchors, self._velocities = positions - times * new, new
        self._turns = np.where(due[:, None], self._turns + self.periods, self._turns)
        self._last_turn = max(self._last_turn, float(times.max()))
        self.next_turn = float(self._turns.min())


class CombinedMotion(Motion):
    """Several motions in one world. Each part's ids must exceed those of the part before."""

    def __init__(self, *parts: Motion) -> None:
        self._parts = parts

    def advance(self, start: float, end: float, robot: Sequence[float]) -> float:
        return max(part.advance(start, end, robot) for part in self._parts)

    def at(self, time: float) -> Obstacles:
        sets = [part.at(time) for part in self._parts]
        columns = ([getattr(each, part.name) for each in sets] for part in fields(Obstacles))
        return Obstacles(*map(np.concatenate, columns))

    def hidden(self, time: float) -> dict[int, dict[str, Any]]:
        return {key: value for part in self._parts for key, value in part.hidden(time).items()}
