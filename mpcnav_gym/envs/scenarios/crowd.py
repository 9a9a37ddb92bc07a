"""The diff-drive among recorded people."""

import math
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from mpcnav_gym.envs.layouts.placement import ATTEMPTS
from mpcnav_gym.envs.scenario import Episode, Streams
from mpcnav_gym.envs.scenarios.people import PeopleScenario
from mpcnav_gym.errors import InputError
from mpcnav_gym.formats.named.public_data import find_file, frame_rate
from mpcnav_gym.formats.tracks.reader import read_tracks_and_fps
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.diff_drive import DiffDrive
from mpcnav_gym.world.movers.crowd import Recording, Replay, generated_tracks
from mpcnav_gym.world.movers.reactive.preferences import TrackFollowing
from mpcnav_gym.world.movers.tracks import Tracks
from mpcnav_gym.world.task import Task

SHORTEST_TRIP = 8.0
"""The least distance to the goal if either end is drawn, in m."""
PEOPLE_MARGIN = 2.5
"""The least distance from the robot to anyone at the start or when they appear, in m."""
BOUNDS_MARGIN = 8.0
"""The distance from the walked area to the bounds, in m."""


class Crowd(PeopleScenario):
    """Cross a recorded or generated crowd, from a moment that the seed picks."""

    dt: float = Field(default=0.031, ge=1e-3, le=1.0)
    time_limit: float = Field(default=40.0, gt=0.0, le=1e6)
    v_max: float = Field(default=1.2, gt=0.0, le=10.0)
    """The robot's speed limit, in m/s. With `robot`, that robot's own unless given."""
    tracks: str | None = None
    """A track file, or a name such as eth, hotel or zara01. None generates a crowd."""
    fps: PositiveFloat | None = None
    """The track file's frame rate. It is required if the file has frame numbers and no rate."""

    def make_task(self) -> Task:
        given = [point[:2] for point in (self.start, self.goal) if point is not None]
        points = [*self._walked_area, *given]
        bounds = self.corners(self.bounds) or self.area_around(points, BOUNDS_MARGIN)
        robot = self.chosen_robot or DiffDrive(v_max=self.v_max)
        return self.task_for(robot, bounds=bounds, area=self.area_around(points, 1.0))

    def check(self) -> None:
        super().check()
        self.draw(Streams(0))

    def draw(self, streams: Streams) -> Episode:
        rng, recording, robot = streams.layout, self._recording, self.task.robot
        (lower, upper), far_enough = self._walked_area, False
        for _ in range(ATTEMPTS):
            starts, goals = rng.uniform(lower, upper, (2, 32, 2))
            starts[:] = starts if self.start is None else self.start[:2]
            goals[:] = goals if self.goal is None else self.goal
            headings = np.arctan2(*(goals - starts).T[::-1])
            if self.start is not None and len(self.start) == 3:
                headings[:] = self.start[2]
            # The distances hold for the axle and for the footprint's centre alike.
            points = np.array([starts, np.transpose(robot.center([*starts.T, headings]))])
            fits = np.linalg.norm(points - goals, axis=2).min(axis=0) >= SHORTEST_TRIP
            fits |= self.start is not None and self.goal is not None
            far_enough |= fits.any()
            moment = self._random_time(rng)
            people = recording.positions(recording.present(moment), moment)
            distances = np.linalg.norm(points[:, :, None] - people, axis=3)
            fits &= distances.min(axis=(0, 2), initial=math.inf) >= PEOPLE_MARGIN
            if self.start is None:
                fits &= ((points >= lower) & (points <= upper)).all(axis=(0, 2))
            if len(people) and fits.any():
                pick, margin = fits.argmax(), PEOPLE_MARGIN if self.reactive else 0.0
                replay = Replay(recording, moment, self.time_limit + self.dt, margin)
                motion = self.reacting(TrackFollowing(replay)) if self.people_model else replay
                return Episode([*starts[pick], headings[pick]], goals[pick].tolist(), motion)
        width, depth = upper - lower
        lack = f"start {PEOPLE_MARGIN:g} m from everyone"
        lack = lack if far_enough else f"trip of {SHORTEST_TRIP:g} m"
        raise InputError(
            f"{self.tracks or 'the crowd'}: the walked area of {width:.1f} × {depth:.1f} m has no "
            f"{lack}; check that positions are in metres, or give start= and goal="
        )

    def _random_time(self, rng: np.random.Generator) -> float:
        """Return a random time of the recording, uniform over those at which anyone is present."""
        begins, ends = self._recording.begins, self._recording.ends
        reach = np.maximum.accumulate(ends)
        # The time that each person covers and nobody before them does.
        added = np.cumsum(reach - np.maximum(begins, np.append(begins[0], reach[:-1])))
        share = rng.uniform(0.0, added[-1])
        person = added.searchsorted(share)
        return float(reach[person] - (added[person] - share))

    @cached_property
    def _tracks_and_fps(self) -> tuple[Tracks, float | None]:
        if self.tracks is None:
            return generated_tracks(0), None
        path = find_file("tracks", self.tracks)
        return read_tracks_and_fps(path, frame_rate(self.tracks, self.fps))

    @cached_property
    def _recording(self) -> Recording:
        return Recording(self._tracks_and_fps[0])

    @cached_property
    def _walked_area(self) -> Array:
        """The corners (2, 2) of the box of the 5th–95th percentiles, grown by 1 m."""
        positions = self._tracks_and_fps[0].positions
        return np.percentile(positions, [5, 95], axis=0) + np.array([[-1.0], [1.0]])

    @model_validator(mode="after")
    def _record_fps(self) -> Self:
        # Results record the options, and a replay needs the rate that was really used.
        if self.tracks is not None and (fps := self._tracks_and_fps[1]):
            self.__dict__["fps"] = fps
        return self
