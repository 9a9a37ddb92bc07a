"""How obstacles move: in closed form, so that any moment within a step can be looked at."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from mpcnav_gym.robots.algebra import Array, Vector, wrap_angle
from mpcnav_gym.world.obstacles import ORIENTATION_SIZE, Obstacles

__all__ = ["Motion", "Mover"]


class Motion(ABC):
    """The obstacles of one episode."""

    _person_radius: float | None = None
    """If they are people, the nominal radius of one in m. Results then have the social measures."""

    @abstractmethod
    def advance(self, start: float, end: float, robot: Sequence[float]) -> float:
        """Settle what happens between two times, given the robot's position at the first.

        Returns:
            A bound on the speed of any obstacle's surface in that time, in m/s.
        """

    @abstractmethod
    def at(self, time: float) -> Obstacles:
        """Return those present, by rising id, at 0 or a time in the last settled interval.

        The arrays are shared between calls; do not write to them.
        """

    def hidden(self, time: float) -> dict[int, dict[str, Any]]:
        """Return by id what no sensor shows: the class of `motion`, and any hidden parameters."""
        return _told_by_velocity(self.at(time))

    def _foreseen(self, steps: int) -> Array | None:
        """Return a benchmark's own forecast (steps, n, 2) of its people, for evaluation only."""
        return None

    def _delay(self, duration: float, anew: Callable[[], Any]) -> float | None:
        """Return the seconds that the robot has cost its people in all, if they avoid it.

        `duration` is the time so far, and `anew` gives this motion as it was at the start.
        """
        return None


def _told_by_velocity(present: Obstacles) -> dict[int, dict[str, Any]]:
    return {
        int(number): {"motion": "linear" if velocity.any() else "static"}
        for number, velocity in zip(present.ids, present.velocities, strict=True)
    }


@dataclass
class Mover:
    """One obstacle that stands or goes straight, and may turn toward the robot now and then.

    Attributes:
        position: (d,) at the start, in m.
        semi_axes: (d,) in m.
        velocity: (d,) in m/s. None is at rest.
        orientation: A yaw (1,) or a rotation vector (3,), in rad. None is unturned.
        spin: The rate at which its shape turns about the vertical, in rad/s.
        departure: It waits until this time, in s.
        turn_period: The time between its turns, in s.
        turn_angle: The size of each, in rad.
        group: Movers with the same number turn as one, judging the side from their centroid.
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
    """Movers on straight legs. They pass through each other.

    Args:
        movers: They get the ids `first_id`, `first_id + 1`, ...
        dimension: Of the world.
        sides: If given, it draws the side of each turn, and the robot has no influence.
        first_id: Lets another motion come before this one in `Together`.
    """

    def __init__(
        self,
        movers: Sequence[Mover],
        dimension: int,
        sides: np.random.Generator | None = None,
        first_id: int = 0,
    ) -> None:
        still, unturned = (0.0,) * dimension, (0.0,) * ORIENTATION_SIZE[dimension]
        values: list[float] = []
        for mover in movers:
            values += (mover.spin, mover.departure, mover.turn_period, mover.turn_angle)
            values.extend(mover.position)
            values.extend(mover.semi_axes)
            values.extend(still if mover.velocity is None else mover.velocity)
            values.extend(unturned if mover.orientation is None else mover.orientation)
        edges = list(accumulate([0, 1, 1, 1, 1, dimension, dimension, dimension, len(unturned)]))
        table = np.array(values, dtype=float).reshape(len(movers), edges[-1])
        columns = [table[:, first:last].copy() for first, last in pairwise(edges)]
        self._spins, self._departures, self._periods, self._angles = columns[:4]
        positions, self._semi_axes, self._velocities, self._orientations = columns[4:]
        self._sides, self._ids = sides, first_id + np.arange(len(movers))
        self._spinning = bool(self._spins.any())
        self._last_departure = float(self._departures.max(initial=0.0))
        # A leg is kept as the position it would have had at time 0.
        self._anchors = positions - self._departures * self._velocities
        self._turns = self._departures + self._periods
        self._next_turn = float(self._turns.min(initial=math.inf))
        self._last_turn = -math.inf
        # For each round of turns in the last interval that had any: when, and the legs until then.
        self._old_legs: list[tuple[Array, Array, Array]] = []
        numbers: dict[object, int] = {}
        self._groups = np.array([numbers.setdefault(m.group, len(numbers)) for m in movers])
        rim = np.abs(self._spins[:, 0]) * self._semi_axes.max(axis=1)
        self._speed = float((np.linalg.norm(self._velocities, axis=1) + rim).max(initial=0.0))

    def advance(self, start: float, end: float, robot: Sequence[float]) -> float:
        if self._next_turn <= end:
            self._old_legs = []
            while self._next_turn <= end:
                self._turn(self._turns[:, 0] <= end, robot)
        return self._speed

    def at(self, time: float) -> Obstacles:
        anchors, velocities = self._anchors, self._velocities
        if time < self._last_turn:
            for turned_at, old_anchors, old_velocities in reversed(self._old_legs):
                anchors = np.where(time < turned_at, old_anchors, anchors)
                velocities = np.where(time < turned_at, old_velocities, velocities)
        if time < self._last_departure:
            positions = anchors + np.maximum(time, self._departures) * velocities
            velocities = np.where(time < self._departures, 0.0, velocities)
        else:
            positions = anchors + time * velocities
        orientations = self._spun(time) if self._spinning else self._orientations
        return Obstacles(self._ids, positions, velocities, self._semi_axes, orientations)

    def legs(self, time: float) -> tuple[Array, float]:
        """Return anchors (n, d), and until when the positions are `anchors + t * velocities`.

        That holds from `time` on, which must be the end of the last settled interval.
        """
        steady = time >= self._last_departure and not self._spinning
        return self._anchors, self._next_turn if steady else time

    def _is_plain(self, dt: float) -> bool:
        """Tell whether ids start at 0, and none waits, is turned, or turns twice in `dt` s."""
        more = (self._ids[:1], self._spins, self._departures, self._orientations)
        return not any(map(np.count_nonzero, more)) and bool((self._periods > 1.001 * dt).all())

    def _spun(self, time: float) -> Array:
        if self._orientations.shape[1] == 1:
            return wrap_angle(self._orientations + time * self._spins)
        spun = Rotation.from_rotvec(time * self._spins * [0.0, 0.0, 1.0])
        return (spun * Rotation.from_rotvec(self._orientations)).as_rotvec()

    def _turn(self, due: Array, robot: Sequence[float]) -> None:
        times = np.where(due[:, None], self._turns, 0.0)
        self._old_legs.append((times, self._anchors, self._velocities))
        positions, old = self._anchors + times * self._velocities, self._velocities
        if self._sides is None:
            toward = robot - positions
            leftward = old[:, 0] * toward[:, 1] - old[:, 1] * toward[:, 0]
        else:
            leftward = self._sides.standard_normal(len(old))
        left = np.bincount(self._groups, leftward)[self._groups] >= 0
        angles = np.where(left, 1.0, -1.0) * self._angles[:, 0] * due
        new = old.copy()
        new[:, 0] = np.cos(angles) * old[:, 0] - np.sin(angles) * old[:, 1]
        new[:, 1] = np.sin(angles) * old[:, 0] + np.cos(angles) * old[:, 1]
        self._anchors, self._velocities = positions - times * new, new
        self._turns = np.where(due[:, None], self._turns + self._periods, self._turns)
        self._last_turn = max(self._last_turn, float(times.max()))
        self._next_turn = float(self._turns.min())


class Together(Motion):
    """Several motions in one world. Their ids must rise from each to the next."""

    def __init__(self, *parts: Motion) -> None:
        self._parts = parts

    def advance(self, start: float, end: float, robot: Sequence[float]) -> float:
        return max(part.advance(start, end, robot) for part in self._parts)

    def at(self, time: float) -> Obstacles:
        sets = [part.at(time) for part in self._parts]
        return Obstacles(
            np.concatenate([each.ids for each in sets]),
            np.concatenate([each.positions for each in sets]),
            np.concatenate([each.velocities for each in sets]),
            np.concatenate([each.semi_axes for each in sets]),
            np.concatenate([each.orientations for each in sets]),
        )

    def hidden(self, time: float) -> dict[int, dict[str, Any]]:
        return {key: value for part in self._parts for key, value in part.hidden(time).items()}
