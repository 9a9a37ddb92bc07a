"""The errors of a policy's lidar tracks of dynamic obstacles, against the ground truth."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.trajectory import Trajectory
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.obstacles import Obstacles

__all__ = ["tracking_errors"]

_MIN_SPEED = 0.2
"""An obstacle counts as dynamic from this speed up, in m/s."""
_MIN_RETURNS, _RIM_TOLERANCE = 3, 0.06
"""An obstacle or track is in sight if this many lidar returns lie within this many m of its rim."""
_GATE = 0.5
"""A track and an obstacle are paired only within this distance, in m."""
_WARM_UP = 0.5
"""How long an obstacle must have been in sight for `missed_later`, in s."""


class TrackingErrors(NamedTuple):
    """Errors over all frames. A sighting is a true dynamic obstacle in sight at one frame.

    Attributes:
        sightings: The number of sightings.
        missed: The share of sightings with no track.
        missed_later: The same, for obstacles that have been in sight for 0.5 s.
        false: The share of tracks in sight that match no dynamic obstacle.
        position: The mean error of a paired track's centre, in m.
        velocity, velocity_95: The mean and 95th percentile of its velocity error, in m/s.
    """

    sightings: int
    missed: float
    missed_later: float
    false: float
    position: float
    velocity: float
    velocity_95: float


def tracking_errors(trajectories: Iterable[Trajectory]) -> TrackingErrors:
    """Pair tracks with obstacles at each frame, by least total distance; return the errors.

    A track with no returns on it is only predicted, and counts as neither right nor false. A track
    on a static obstacle is false only if its speed is 0.2 m/s or more. An empty mean is NaN.

    Raises:
        InputError: A trajectory is not from `sensing="lidar"`.
    """
    sightings, false = [], []
    for trajectory in trajectories:
        if trajectory.lidar is None:
            raise InputError("this episode has no tracks; run it with sensing='lidar'")
        since: dict[int, float] = {}
        # No policy sees the last scan.
        for frame, time in enumerate(trajectory.times[trajectory.frames[:-1]].tolist()):
            truth, (returns, _, tracks) = trajectory.obstacles(frame), trajectory.lidar.at(frame)
            assert returns is not None
            assert tracks is not None
            owners, errors = _pair(truth, tracks)
            moves = np.append(_speeds(truth) >= _MIN_SPEED, False)
            seen = np.flatnonzero(moves[:-1] & _in_sight(truth, returns))
            since = {number: since.get(number, time) for number in truth.ids[seen].tolist()}
            ages = time - np.array(list(since.values()))
            sightings.append(np.column_stack([ages, errors[seen]]))
            is_right = moves[owners] | ((owners >= 0) & (_speeds(tracks) < _MIN_SPEED))
            false.append(~is_right[_in_sight(tracks, returns)])
    ages, positions, velocities = np.concatenate([np.empty((0, 3)), *sightings]).T
    found = np.isfinite(positions)
    return TrackingErrors(
        len(ages),
        _mean(~found),
        _mean(~found[ages >= _WARM_UP - 1e-9]),
        _mean(np.concatenate([[], *false])),
        _mean(positions[found]),
        _mean(velocities[found]),
        float(np.percentile(velocities[found], 95)) if found.any() else np.nan,
    )


def _pair(truth: Obstacles, tracks: Obstacles) -> tuple[np.ndarray, Array]:
    """Return each track's obstacle or −1, and each obstacle's errors (n, 2) or NaN."""
    gaps = np.linalg.norm(truth.positions[:, None] - tracks.positions, axis=2)
    # Where a dynamic obstacle passes through a static one, the dynamic one gets the track.
    costs = np.where(gaps < _GATE, gaps + _GATE * (_speeds(truth) == 0)[:, None], 3 * _GATE)
    rows, columns = linear_sum_assignment(costs)
    rows, columns = (part[gaps[rows, columns] < _GATE] for part in (rows, columns))
    owners, errors = np.full(len(tracks), -1), np.full((len(truth), 2), np.nan)
    owners[columns], errors[rows, 0] = rows, gaps[rows, columns]
    errors[rows, 1] = np.linalg.norm(truth.velocities[rows] - tracks.velocities[columns], axis=1)
    return owners, errors


def _in_sight(discs: Obstacles, returns: Array) -> np.ndarray:
    gaps = np.linalg.norm(discs.positions[:, None] - returns, axis=2)
    inner, outer = discs.semi_axes.min(axis=1) - _RIM_TOLERANCE, discs.radii + _RIM_TOLERANCE
    return ((gaps > inner[:, None]) & (gaps < outer[:, None])).sum(axis=1) >= _MIN_RETURNS


def _speeds(obstacles: Obstacles) -> Array:
    return np.linalg.norm(obstacles.velocities, axis=1)


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else np.nan
