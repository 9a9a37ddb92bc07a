"""The preferred velocities of reactive people, who wander on a map or follow recorded tracks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.wall_geometry import to_points
from mpcnav_gym.world.movers import walkers
from mpcnav_gym.world.movers.crowd import PERSON_RADIUS, Replay
from mpcnav_gym.world.movers.reactive import barriers
from mpcnav_gym.world.movers.reactive.pedestrians import PADDING, PERIOD, Preferences, at_rest
from mpcnav_gym.world.movers.reactive.social_force import capped

STUCK_TIME, STUCK_DISTANCE = 2.0, 0.5
"""Someone on a map is stuck, and changes direction, after this many s within this many m."""

_LOOK_AHEAD = 0.8
"""A person heads for the point of their track that is this many seconds ahead."""
_MAX_LAG, _MIN_TRACK_RATE = 0.3, 0.2
"""A track slows down for someone who lags by up to this many m, to this fraction of its speed."""
_MAX_SPEED = 3.0
"""The limit on a preferred speed in m/s, so that a jump in a recording makes nobody sprint."""


class Wandering(Preferences):
    """Each person prefers the velocity that they would have as one of `Walkers`."""

    def __init__(self, wanderers: walkers.Wanderers, positions: Array) -> None:
        self._wanderers, self.walls, self.bounds = wanderers, wanderers.walls, wanderers.bounds
        self.initial = at_rest(np.arange(len(positions)), positions)
        self._marks, self._waited = positions.copy(), np.zeros(len(positions))
        self._choose_headings(self.initial)
        self.initial["state"][:, 2:] = self._preferred

    def preferred(self, people: NDArray[Any], step: int) -> Array:
        if step and not step % round(walkers.PERIOD / PERIOD):
            self._choose_headings(people)
        return self._preferred

    def _choose_headings(self, people: NDArray[Any]) -> None:
        # Draw for everybody, so that one stuck person does not shift the others' random numbers.
        turns = self._wanderers.rng.uniform(0.5 * np.pi, 1.5 * np.pi, len(people))
        wanderers, positions = self._wanderers, people["state"][:, :2]
        moved = np.hypot(*(positions - self._marks).T) >= STUCK_DISTANCE
        self._marks[moved] = positions[moved]
        self._waited = np.where(moved, 0.0, self._waited + walkers.PERIOD)
        others = wanderers.headings + turns * (self._waited % 1.0 == 0)
        wanderers.steer(positions)
        # People may block the most open direction, so the stuck try others, each for a second.
        stuck = self._waited >= STUCK_TIME
        people["blocked"][stuck] = 0.0
        wanderers.headings = np.where(stuck, others, wanderers.headings)
        self._preferred = to_points(wanderers.speeds * np.exp(1j * wanderers.headings))


class TrackFollowing(Preferences):
    """Each person enters where and when they did in a recording, and prefers to follow their track.

    The people and their ids are those of a `Replay`. An entry waits until its spot is free.
    """

    def __init__(self, replay: Replay) -> None:
        recording, offset, present = replay.recording, replay.offset, replay.at(0.0)
        self._recording, self._people, self._margin = recording, replay.people, replay.margin
        self._due = recording.begins[self._people] - offset
        self._ends = recording.ends[self._people]
        self._due[present.ids] = np.inf
        # Each person's progress along their track, as a time of the recording.
        self._clocks = np.maximum(recording.begins[self._people], offset)
        self.initial = at_rest(present.ids, _separated(present.positions))
        self.initial["state"][:, 2:] = self._toward_tracks(self.initial)

    def preferred(self, people: NDArray[Any], step: int) -> Array:
        ids, preferred = people["id"], self._toward_tracks(people)
        lags = self._on_track(ids, 0.0) - people["state"][:, :2]
        behind = np.vecdot(lags, capped(preferred, 0.5) / 0.5)
        self._clocks[ids] += PERIOD * np.clip(1 - behind / _MAX_LAG, _MIN_TRACK_RATE, 1.0)
        return preferred

    def update_presence(
        self, people: NDArray[Any], time: float, robot: Array | None
    ) -> NDArray[Any]:
        staying = self._clocks[people["id"]] < self._ends[people["id"]] - PERIOD / 2
        people = people if staying.all() else people[staying]
        for number in np.flatnonzero(self._due <= time):
            entry = self._recording.entries[self._people[number]]
            if robot is not None and np.hypot(*(entry - robot[:2])) < self._margin:
                continue
            if (np.hypot(*(people["state"][:, :2] - entry).T) >= 2 * PERSON_RADIUS + PADDING).all():
                newcomer, self._due[number] = at_rest(number, entry[None]), np.inf
                newcomer["state"][:, 2:] = self._toward_tracks(newcomer)
                people = np.insert(people, people["id"].searchsorted(number), newcomer)
        return people

    def _toward_tracks(self, people: NDArray[Any]) -> Array:
        ids = people["id"]
        ahead = np.clip(self._ends[ids] - self._clocks[ids], PERIOD / 2, _LOOK_AHEAD)
        offsets = self._on_track(ids, ahead) - people["state"][:, :2]
        paces = np.hypot(*(self._on_track(ids, ahead) - self._on_track(ids, 0.0)).T) / ahead
        limits = np.minimum(paces + _MAX_LAG / _LOOK_AHEAD, _MAX_SPEED)
        return capped(offsets / ahead[:, None], limits)

    def _on_track(self, ids: NDArray[np.intp], ahead: Array | float) -> Array:
        times = np.minimum(self._clocks[ids] + ahead, self._ends[ids])
        return self._recording.positions(self._people[ids], times)


def _separated(positions: Array) -> Array:
    """Return positions (n, 2), pushed apart just enough that no two people overlap."""
    count = len(positions)
    radii = np.full(count, PERSON_RADIUS + PADDING / 2)
    positions = positions + 1e-6 * to_points(np.exp(1j * np.arange(count)))  # Some coincide.
    for _ in range(200):
        normals, gaps = barriers.from_discs(positions, radii, count, count)
        if (gaps > -PADDING / 2).all():
            break
        positions = positions - (normals * np.minimum(gaps, 0.0)[..., None]).sum(axis=1) / 2
    return positions
