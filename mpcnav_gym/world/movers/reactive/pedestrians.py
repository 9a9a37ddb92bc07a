"""People who go about their errands, and steer around walls, each other and the robot."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.distance_field import Bounds, DistanceField
from mpcnav_gym.world.geometry.wall_geometry import to_complex, to_points
from mpcnav_gym.world.movers.crowd import PERSON_RADIUS
from mpcnav_gym.world.movers.motion import Motion
from mpcnav_gym.world.movers.reactive import barriers
from mpcnav_gym.world.movers.reactive.orca import Orca, nearest_allowed
from mpcnav_gym.world.movers.reactive.social_force import SocialForce
from mpcnav_gym.world.obstacles import Obstacles

STRIDE = 0.1
"""The time between their choices, in s, whatever the robot's period."""
PADDING = 0.05
"""The room that ORCA leaves around everybody, and that all leave to walls, in m."""
HURRY = 1.3
"""A person's top speed over their preferred one."""

_ORCA, _SIGHT = Orca(horizon=2.0, dt=STRIDE, neighbours=10), 5.0
_WALL_HORIZON, _PROBE_SPREAD = 0.25, 0.25
_SKIN, _TOUCHING = 0.01, 8
"""No step brings two nearer than this many m, and no more others than this can be so near."""
_SLOW = 0.3
"""A wish below this many m/s is hardly one to walk."""
_SIDESTEP, _LONGEST_SIDESTEP = 1.0, 1.6
"""Whoever is held up bears right by this many rad a second, for at most this many seconds."""

PERSON = np.dtype([("id", np.intp), ("state", float, 4), ("held_up", float)])
"""Position and velocity, and for how many seconds the person has made little headway."""


def shortfalls(wishes: Array, velocities: Array) -> Array:
    """Return (n,) the share of each wished-for headway that is not made."""
    return np.vecdot(wishes - velocities, wishes) / np.maximum(np.vecdot(wishes, wishes), _SLOW**2)


def at_rest(ids: Any, positions: Array) -> NDArray[Any]:
    """Return rows of `PERSON`."""
    people = np.zeros(len(positions), PERSON)
    people["id"], people["state"][:, :2] = ids, positions
    return people


class Errands(ABC):
    """Who is there, and where each would go if nobody were in the way.

    Attributes:
        first: The rows of `PERSON` at time 0, by rising id.
    """

    first: NDArray[Any]
    walls: DistanceField | None = None
    bounds: Bounds | None = None

    @abstractmethod
    def wishes(self, people: NDArray[Any], stride: int) -> Array:
        """Return the preferred velocities (n, 2). It is called once for each stride."""

    def turnover(self, people: NDArray[Any], time: float, robot: Array | None) -> NDArray[Any]:
        """Return those present at the start of a stride: `people` itself, if they are the same."""
        return people


class Manners(NamedTuple):
    """How people steer: by `orca` or `social-force`, and around a robot of this radius, if any."""

    model: str
    robot_radius: float | None


class Pedestrians(Motion):
    """Neither model rules out overlaps, so each choice is also held to what bodies allow."""

    _person_radius = PERSON_RADIUS

    def __init__(self, errands: Errands, manners: Manners) -> None:
        self._errands, self._manners, self._people = errands, manners, errands.first
        self._ids, self._lost = self._people["id"].copy(), 0.0
        self._robot: tuple[float, Array] | None = None
        # By the number of each stride, the people as they are at its end.
        self._strides = {0: self._obstacles()}

    def advance(self, start: float, end: float, robot: Sequence[float]) -> float:
        position = np.array(robot, dtype=float)
        then, before = self._robot or (start - 1.0, position)
        velocity, self._robot = (position - before) / max(start - then, 1e-9), (start, position)
        for number in range(max(self._strides), _stride_at(end)):
            guess = position + (number * STRIDE - start) * velocity
            self._stride(number, np.append(guess, velocity))
        for number in range(min(self._strides), _stride_at(start)):
            del self._strides[number]
        speeds = (np.hypot(*each.velocities.T).max(initial=0.0) for each in self._strides.values())
        return float(max(speeds))

    def at(self, time: float) -> Obstacles:
        number = _stride_at(time)
        last = self._strides[number]
        positions = last.positions + (time - number * STRIDE) * last.velocities
        return Obstacles(last.ids, positions, last.velocities, last.semi_axes, last.orientations)

    def _delay(self, duration: float, anew: Callable[[], Any]) -> float | None:
        if self._manners.robot_radius is None:
            return None
        alone = anew()
        for number in range(_stride_at(duration)):
            alone._stride(number, None)
        return self._lost - alone._lost

    def _stride(self, number: int, robot: Array | None) -> None:
        present = self._errands.turnover(self._people, number * STRIDE, robot)
        if present is not self._people:
            self._people, self._ids = present, present["id"].copy()
        wishes, states = self._errands.wishes(present, number), present["state"]
        if len(present):
            aims = to_points(to_complex(wishes) * np.exp(-1j * _SIDESTEP * present["held_up"]))
            states[:, 2:] = self._choose(states, aims, robot)
            states[:, :2] += STRIDE * states[:, 2:]
            self._lost += STRIDE * float(shortfalls(wishes, states[:, 2:]).sum())
            slow = np.hypot(*states[:, 2:].T) < np.hypot(*wishes.T) / 2 - _SLOW / 2
            change = np.where(slow, STRIDE, -2 * STRIDE)
            present["held_up"] = np.clip(present["held_up"] + change, 0.0, _LONGEST_SIDESTEP)
        self._strides[number + 1] = self._obstacles()

    def _choose(self, states: Array, wishes: Array, robot: Array | None) -> Array:
        count, errands, positions = len(states), self._errands, states[:, :2].copy()
        radii = np.full(count, PERSON_RADIUS)
        if robot is not None and self._manners.robot_radius is not None:
            states, radii = np.vstack([states, robot]), np.append(radii, self._manners.robot_radius)
        # Each of two may close half of their gap.
        bodies = barriers.from_discs(states[:, :2], radii + _SKIN / 2, count, _TOUCHING)
        fixed, walls = [bodies.limits(2 * STRIDE)], None
        if errands.walls is not None:
            room = PERSON_RADIUS + PADDING
            walls = barriers.from_walls(errands.walls, positions, room, _PROBE_SPREAD)
            fixed.append(walls.limits(_WALL_HORIZON))
        if errands.bounds is not None:
            fixed.append(barriers.from_box(errands.bounds, positions).limits(_WALL_HORIZON))
        planes, tops = np.hstack(fixed), HURRY * np.maximum(np.hypot(*wishes.T), 2 * _SLOW)
        if self._manners.model == "orca":
            limits, shares = np.column_stack([tops, [_SIGHT] * count]), np.full(len(radii), 0.5)
            padded = np.broadcast_to(radii + PADDING, (count, len(radii)))
            return _ORCA.velocities(states, wishes, limits, padded, shares, planes)
        pushed = states[:count, 2:] + STRIDE * SocialForce().forces(states, wishes, radii, walls)
        return nearest_allowed(pushed, tops, planes)

    def _obstacles(self) -> Obstacles:
        states, count = self._people["state"], len(self._ids)
        sizes, unturned = np.full((count, 2), PERSON_RADIUS), np.zeros((count, 1))
        return Obstacles(self._ids, states[:, :2].copy(), states[:, 2:].copy(), sizes, unturned)


def _stride_at(time: float) -> int:
    """Return the number of strides that have begun before a time."""
    return math.ceil(time / STRIDE - 1e-9)
