"""People who follow preferred velocities, and avoid walls, each other and the robot."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.distance_field import Bounds, DistanceField
from mpcnav_gym.world.geometry.wall_geometry import to_complex, to_points
from mpcnav_gym.world.movers.crowd import PERSON_RADIUS, People
from mpcnav_gym.world.movers.reactive import barriers
from mpcnav_gym.world.movers.reactive.orca import Orca, nearest_allowed
from mpcnav_gym.world.movers.reactive.social_force import SocialForce
from mpcnav_gym.world.obstacles import Obstacles

PERIOD = 0.1
"""The time between their velocity updates in s, whatever the robot's control time step."""
PADDING = 0.05
"""The margin that ORCA adds around everybody, and that both models keep from walls, in m."""
TOP_SPEED_RATIO = 1.3
"""The ratio of a person's top speed to their preferred speed."""

_ORCA, _SIGHT = Orca(horizon=2.0, dt=PERIOD, neighbours=10), 5.0
_WALL_HORIZON, _WALL_SPREAD = 0.25, 0.25
_MIN_GAP, _MAX_TOUCHING = 0.01, 8
"""The least gap between two people in m, and the most neighbours that can be at that gap."""
_SLOW = 0.3
"""A preferred speed below this, in m/s, counts as nearly standing."""
_SIDESTEP, _LONGEST_SIDESTEP = 1.0, 1.6
"""A blocked person veers right at this rate in rad/s, for at most this many seconds."""

PERSON = np.dtype([("id", np.intp), ("state", float, 4), ("blocked", float)])
"""An id, a position and velocity, and the time in s for which the person has been blocked."""


def shortfalls(preferred: Array, velocities: Array) -> Array:
    """Return (n,) the fraction by which each velocity falls short along the preferred one."""
    squares = np.maximum(np.vecdot(preferred, preferred), _SLOW**2)
    return np.vecdot(preferred - velocities, preferred) / squares


def at_rest(ids: Any, positions: Array) -> NDArray[Any]:
    """Return `PERSON` rows for people at rest."""
    people = np.zeros(len(positions), PERSON)
    people["id"], people["state"][:, :2] = ids, positions
    return people


class Preferences(ABC):
    """Decides which people are present, and the velocity that each prefers in free space.

    Attributes:
        initial: The rows of `PERSON` at time 0, by rising id.
    """

    initial: NDArray[Any]
    walls: DistanceField | None = None
    bounds: Bounds | None = None

    @abstractmethod
    def preferred(self, people: NDArray[Any], step: int) -> Array:
        """Return the preferred velocities (n, 2). It is called once for each `PERIOD`."""

    def update_presence(
        self, people: NDArray[Any], time: float, robot: Array | None
    ) -> NDArray[Any]:
        """Return those present at the start of a period: `people` itself, if that is unchanged."""
        return people


class Pedestrians(People):
    """People who steer by the model `orca` or `social-force`.

    They avoid a robot of `robot_radius`, unless that is None. Neither model rules out overlaps, so
    each velocity is also constrained to keep the bodies apart.
    """

    def __init__(self, preferences: Preferences, model: str, robot_radius: float | None) -> None:
        self._preferences, self._people = preferences, preferences.initial
        self._model, self._robot_radius = model, robot_radius
        self._ids, self._lost = self._people["id"].copy(), 0.0
        self._robot: tuple[float, Array] | None = None
        # The people at the end of each period, by its number.
        self._periods = {0: self._obstacles()}

    def advance(self, start: float, end: float, robot: Sequence[float]) -> float:
        position = np.array(robot, dtype=float)
        then, before = self._robot or (start - 1.0, position)
        velocity, self._robot = (position - before) / max(start - then, 1e-9), (start, position)
        for number in range(max(self._periods), _period_at(end)):
            guess = position + (number * PERIOD - start) * velocity
            self._step(number, np.append(guess, velocity))
        for number in range(min(self._periods), _period_at(start)):
            del self._periods[number]
        speeds = (np.hypot(*each.velocities.T).max(initial=0.0) for each in self._periods.values())
        return float(max(speeds))

    def at(self, time: float) -> Obstacles:
        number = _period_at(time)
        return self._periods[number].after(time - number * PERIOD)

    def delay(self, duration: float, restarted: Callable[[], Any]) -> float | None:
        if self._robot_radius is None:
            return None
        alone = restarted()
        for number in range(_period_at(duration)):
            alone._step(number, None)
        return self._lost - alone._lost

    def _step(self, number: int, robot: Array | None) -> None:
        present = self._preferences.update_presence(self._people, number * PERIOD, robot)
        if present is not self._people:
            self._people, self._ids = present, present["id"].copy()
        preferred, states = self._preferences.preferred(present, number), present["state"]
        if len(present):
            aims = to_points(to_complex(preferred) * np.exp(-1j * _SIDESTEP * present["blocked"]))
            states[:, 2:] = self._choose(states, aims, robot)
            states[:, :2] += PERIOD * states[:, 2:]
            self._lost += PERIOD * float(shortfalls(preferred, states[:, 2:]).sum())
            slow = np.hypot(*states[:, 2:].T) < np.hypot(*preferred.T) / 2 - _SLOW / 2
            change = np.where(slow, PERIOD, -2 * PERIOD)
            present["blocked"] = np.clip(present["blocked"] + change, 0.0, _LONGEST_SIDESTEP)
        self._periods[number + 1] = self._obstacles()

    def _choose(self, states: Array, preferred: Array, robot: Array | None) -> Array:
        count, preferences, positions = len(states), self._preferences, states[:, :2].copy()
        radii = np.full(count, PERSON_RADIUS)
        if robot is not None and self._robot_radius is not None:
            states, radii = np.vstack([states, robot]), np.append(radii, self._robot_radius)
        # Each of two may close half of their gap.
        bodies = barriers.from_discs(states[:, :2], radii + _MIN_GAP / 2, count, _MAX_TOUCHING)
        fixed, walls = [bodies.limits(2 * PERIOD)], None
        if preferences.walls is not None:
            margin = PERSON_RADIUS + PADDING
            walls = barriers.from_walls(preferences.walls, positions, margin, _WALL_SPREAD)
            fixed.append(walls.limits(_WALL_HORIZON))
        if preferences.bounds is not None:
            fixed.append(barriers.from_box(preferences.bounds, positions).limits(_WALL_HORIZON))
        planes = np.hstack(fixed)
        tops = TOP_SPEED_RATIO * np.maximum(np.hypot(*preferred.T), 2 * _SLOW)
        if self._model == "orca":
            limits, shares = np.column_stack([tops, [_SIGHT] * count]), np.full(len(radii), 0.5)
            padded = np.broadcast_to(radii + PADDING, (count, len(radii)))
            return _ORCA.velocities(states, preferred, limits, padded, shares, planes)
        pushed = states[:count, 2:] + PERIOD * SocialForce().forces(states, preferred, radii, walls)
        return nearest_allowed(pushed, tops, planes)

    def _obstacles(self) -> Obstacles:
        states, count = self._people["state"], len(self._ids)
        sizes, orientations = np.full((count, 2), PERSON_RADIUS), np.zeros((count, 1))
        return Obstacles(self._ids, states[:, :2].copy(), states[:, 2:].copy(), sizes, orientations)


def _period_at(time: float) -> int:
    """Return the number of periods that have begun before a time."""
    return math.ceil(time / PERIOD - 1e-9)
