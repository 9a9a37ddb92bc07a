"""Where people who react want to go: about a map, or along recorded tracks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.distance_field import Bounds, DistanceField
from mpcnav_gym.world.geometry.wall_geometry import to_points
from mpcnav_gym.world.movers import walkers
from mpcnav_gym.world.movers.crowd import PERSON_RADIUS, Recording, Replay
from mpcnav_gym.world.movers.reactive import barriers
from mpcnav_gym.world.movers.reactive.pedestrians import PADDING, STRIDE, Errands, at_rest
from mpcnav_gym.world.movers.reactive.social_force import capped

PATIENCE, HEADWAY = 2.0, 0.5
"""Someone on a map who takes this many seconds to get this many m goes another way."""

_LOOK_AHEAD = 0.8
"""A recorded person heads for where their track is this many seconds on."""
_LEASH, _SLOWEST = 0.3, 0.2
"""A track waits for someone who is this many m behind, but keeps this share of its pace."""
_FASTEST = 3.0
"""In m/s. A jump in a recording makes nobody sprint."""


class Wandering(Errands):
    """Each wants to go as `Walkers` do, whose arguments these are."""

    walls: DistanceField
    bounds: Bounds

    def __init__(
        self,
        walls: DistanceField,
        bounds: Bounds,
        positions: Array,
        speeds: Array,
        rng: np.random.Generator,
    ) -> None:
        self.walls, self.bounds, self._speeds, self._rng = walls, bounds, speeds, rng
        self._headings = rng.uniform(-np.pi, np.pi, len(speeds))
        self.first = at_rest(np.arange(len(speeds)), positions)
        self._marks, self._waited = positions.copy(), np.zeros(len(speeds))
        self._look_round(self.first)
        self.first["state"][:, 2:] = self._wishes

    def wishes(self, people: NDArray[Any], stride: int) -> Array:
        if stride and not stride % round(walkers.STRIDE / STRIDE):
            self._look_round(people)
        return self._wishes

    def _look_round(self, people: NDArray[Any]) -> None:
        # All draw, so that one person's trouble does not shift the whims of the others.
        turns = self._rng.uniform(0.5 * np.pi, 1.5 * np.pi, len(people))
        positions = people["state"][:, :2]
        moved = np.hypot(*(positions - self._marks).T) >= HEADWAY
        self._marks[moved] = positions[moved]
        self._waited = np.where(moved, 0.0, self._waited + walkers.STRIDE)
        open_ways, _ = walkers._next_strides(
            self.walls, self.bounds, positions, self._speeds, self._headings, self._rng
        )
        # The most open way may be the blocked one, so the fed-up try any other, each for a second.
        fed_up = self._waited >= PATIENCE
        people["held_up"][fed_up] = 0.0
        others = self._headings + turns * (self._waited % 1.0 == 0)
        self._headings = np.where(fed_up, others, open_ways)
        self._wishes = to_points(self._speeds * np.exp(1j * self._headings))


class Following(Errands):
    """Each enters where and when they did in a recording, and wants to keep to their track.

    The arguments and the ids are those of `Replay`. An entry waits until its spot is free.
    """

    def __init__(self, recording: Recording, offset: float, duration: float, room: float) -> None:
        self._recording, self._room = recording, room
        replay = Replay(recording, offset, duration)
        self._cast, present = replay._people, replay.at(0.0)
        self._due, self._ends = recording.begins[self._cast] - offset, recording.ends[self._cast]
        self._due[present.ids] = np.inf
        # How far each has got, as a time of the recording.
        self._clocks = np.maximum(recording.begins[self._cast], offset)
        self.first = at_rest(present.ids, _parted(present.positions))
        self.first["state"][:, 2:] = self._toward_tracks(self.first)

    def wishes(self, people: NDArray[Any], stride: int) -> Array:
        ids, wishes = people["id"], self._toward_tracks(people)
        lags = self._on_track(ids, 0.0) - people["state"][:, :2]
        behind = np.vecdot(lags, capped(wishes, 0.5) / 0.5)
        self._clocks[ids] += STRIDE * np.clip(1 - behind / _LEASH, _SLOWEST, 1.0)
        return wishes

    def turnover(self, people: NDArray[Any], time: float, robot: Array | None) -> NDArray[Any]:
        staying = self._clocks[people["id"]] < self._ends[people["id"]] - STRIDE / 2
        people = people if staying.all() else people[staying]
        for number in np.flatnonzero(self._due <= time):
            entry = self._recording.entries[self._cast[number]]
            if robot is not None and np.hypot(*(entry - robot[:2])) < self._room:
                continue
            if (np.hypot(*(people["state"][:, :2] - entry).T) >= 2 * PERSON_RADIUS + PADDING).all():
                newcomer, self._due[number] = at_rest(number, entry[None]), np.inf
                newcomer["state"][:, 2:] = self._toward_tracks(newcomer)
                people = np.insert(people, people["id"].searchsorted(number), newcomer)
        return people

    def _toward_tracks(self, people: NDArray[Any]) -> Array:
        ids = people["id"]
        ahead = np.clip(self._ends[ids] - self._clocks[ids], STRIDE / 2, _LOOK_AHEAD)
        offsets = self._on_track(ids, ahead) - people["state"][:, :2]
        paces = np.hypot(*(self._on_track(ids, ahead) - self._on_track(ids, 0.0)).T) / ahead
        return capped(offsets / ahead[:, None], np.minimum(paces + _LEASH / _LOOK_AHEAD, _FASTEST))

    def _on_track(self, ids: NDArray[np.intp], ahead: Array | float) -> Array:
        times = np.minimum(self._clocks[ids] + ahead, self._ends[ids])
        return self._recording.positions(self._cast[ids], times)


def _parted(positions: Array) -> Array:
    """Return positions (n, 2) moved just so far that no two people overlap."""
    count = len(positions)
    radii = np.full(count, PERSON_RADIUS + PADDING / 2)
    positions = positions + 1e-6 * to_points(np.exp(1j * np.arange(count)))  # Some coincide.
    for _ in range(200):
        normals, gaps = barriers.from_discs(positions, radii, count, count)
        if (gaps > -PADDING / 2).all():
            break
        positions = positions - (normals * np.minimum(gaps, 0.0)[..., None]).sum(axis=1) / 2
    return positions
