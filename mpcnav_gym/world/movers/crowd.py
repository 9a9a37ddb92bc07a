"""The base class of moving people, and the replay of recorded or generated tracks."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.movers.motion import Motion
from mpcnav_gym.world.movers.tracks import Tracks
from mpcnav_gym.world.obstacles import Obstacles

PERSON_RADIUS = 0.25
"""In m."""
VELOCITY_WINDOW = 0.2
"""A person's velocity is their mean over this much of the past, in s."""


class People(Motion):
    """Obstacles that are people. Episodes among them get the social metrics."""

    radius = PERSON_RADIUS
    """The nominal radius of a person, in m."""

    def predict(self, steps: int) -> Array | None:
        """Return a benchmark's own prediction (steps, n, 2) of its people, for evaluation only."""
        return None

    def delay(self, duration: float, restarted: Callable[[], Any]) -> float | None:
        """Return the total time that the robot has cost the people in s, if they avoid it.

        `duration` is the time so far, and `restarted` returns this motion in its initial state.
        """
        return None


class Recording:
    """Tracks that are interpolated linearly, so that they can be queried at any time.

    People are numbered from 0 in the order in which they appear.

    Attributes:
        begins: (people,) when each appears, in s.
        ends: (people,) when each leaves.
        entries: (people, 2) where each appears, in m.
        top_speeds: (people,) in m/s.
    """

    def __init__(self, tracks: Tracks) -> None:
        spans = sorted(tracks.spans(), key=lambda span: tracks.times[span.start])
        self.begins = np.array([tracks.times[span.start] for span in spans])
        self.ends = np.array([tracks.times[span.stop - 1] for span in spans])
        self.entries = np.array([tracks.positions[span.start] for span in spans])
        # With the tracks laid end to end on one axis, one interpolation serves everybody.
        lengths = self.ends - self.begins + 1.0
        self._shifts = np.cumsum(lengths) - lengths - self.begins
        pieces = zip(spans, self._shifts, strict=True)
        self._axis = np.concatenate([tracks.times[span] + shift for span, shift in pieces])
        self._points = np.concatenate([tracks.positions[span] for span in spans]) @ [1, 1j]
        speeds = np.append(np.abs(np.diff(self._points)) / np.diff(self._axis), 0.0)
        stops = np.cumsum([span.stop - span.start for span in spans])
        speeds[stops - 1] = 0.0
        self.top_speeds = np.maximum.reduceat(speeds, np.append(0, stops[:-1]))

    def present(self, time: float) -> NDArray[np.intp]:
        """Return the numbers of those who are there at a time."""
        return np.flatnonzero((self.begins <= time) & (time <= self.ends))

    def positions(self, people: NDArray[np.intp], times: Array | float) -> Array:
        """Return (n, 2) positions, in m, at times within each person's track."""
        points = np.interp(times + self._shifts[people], self._axis, self._points)
        return points.view(float).reshape(-1, 2)


class Replay(People):
    """Replays a recording from `offset` seconds on.

    Args:
        recording: The people's tracks.
        offset: The recording's time at the episode's start, in s.
        duration: The episode's longest duration, in s.
        margin: Someone who would appear within this distance of the robot is left out, in m.

    Attributes:
        people: For each obstacle id, the person's number in the recording.
    """

    def __init__(
        self, recording: Recording, offset: float, duration: float, margin: float = 0.0
    ) -> None:
        self.recording, self.offset, self.margin = recording, offset, margin
        included = (recording.ends >= offset) & (recording.begins <= offset + duration)
        self.people = people = np.flatnonzero(included)
        self._begins, self._ends = recording.begins[people], recording.ends[people]
        self._speeds = recording.top_speeds[people]
        self._next = int(self._begins.searchsorted(offset, side="right"))
        self._semi_axes = np.full((len(people), 2), PERSON_RADIUS)
        self._orientations = np.zeros((len(people), 1))

    def advance(self, start: float, end: float, robot: Sequence[float]) -> float:
        while self._next < len(self.people) and self._begins[self._next] <= self.offset + end:
            entry = self.recording.entries[self.people[self._next]]
            if np.linalg.norm(entry - robot) < self.margin:
                self._ends[self._next] = -np.inf
            self._next += 1
        staying = self._ends[: self._next] >= self.offset + start
        return float(self._speeds[: self._next].max(initial=0.0, where=staying))

    def at(self, time: float) -> Obstacles:
        now = self.offset + time
        ids = np.flatnonzero((self._begins <= now) & (now <= self._ends))
        people, count = self.people[ids], len(ids)
        window: Array = np.minimum(now - self._begins[ids], VELOCITY_WINDOW)
        positions = self.recording.positions(people, now)
        moved = positions - self.recording.positions(people, now - window)
        velocities = moved / np.maximum(window, 1e-6)[:, None]
        return Obstacles(
            ids, positions, velocities, self._semi_axes[:count], self._orientations[:count]
        )


@cache
def generated_tracks(seed: int) -> Tracks:
    """Return 30 minutes of people who cross a plaza of 16 × 12 m, about 12 at a time.

    Each walks a gentle curve from one side to another at about 1.25 m/s, ignoring the others.
    """
    rng, size, period, count = np.random.default_rng(seed), np.array([16.0, 12.0]), 0.4, 1900
    times, ids, positions = [], [], []
    for person, begin in enumerate(np.sort(rng.uniform(0.0, 1800.0, count))):
        ends = rng.uniform(0.0, 1.0, (2, 2))
        ends[:, int(rng.random() < 0.35)] = rng.permutation(2)
        first, last = ends * size
        bend = (first + last) / 2 + rng.normal(0.0, 1.5, 2)
        speed = np.clip(rng.normal(1.25, 0.25), 0.6, 1.9)
        share = np.linspace(0, 1, round(np.linalg.norm(last - first) / speed / period) + 1)[:, None]
        curve = (1 - share) ** 2 * first + 2 * share * (1 - share) * bend + share**2 * last
        positions.append(curve)
        times.append(begin + period * np.arange(len(share)))
        ids.append(np.full(len(share), person))
    return Tracks(np.concatenate(times) - times[0][0], np.concatenate(ids), np.vstack(positions))
