"""Evaluates a stored episode again, with the robot as its bounding circle.

The circle contains the robot, so it touches no later than the true shape does, and up to that
moment the episode is the same. A goal on circles is a goal in which the circle touched nothing.
"""

import math

import numpy as np

from mpcnav_gym.evaluation.trajectory import Trajectory

_SAMPLES = 12
"""Between two frames, which are at most 0.1 s apart. A gap is then right to about 0.1 mm."""


def least_gap(episode: Trajectory, radius: float) -> float:
    """Return the least gap between a circle about the robot and the obstacles' own, in m.

    An obstacle must move straight between two frames, but for at most one turn.
    """
    d = episode.positions.shape[1]
    times = np.repeat(episode.times[episode.frames], np.diff(episode.obstacle_starts))
    order = np.argsort(episode.obstacle_rows[:, 0], kind="stable")
    rows, times = episode.obstacle_rows[order].astype(float), times[order]
    ids, positions, velocities, semi_axes, _ = np.split(rows, 1 + d * np.arange(4), axis=1)
    [first] = np.nonzero(np.diff(ids[:, 0]) == 0)
    if not len(first):
        return math.inf
    span, before, after = np.diff(times)[first], velocities[first], velocities[first + 1]

    # The moment of the turn is the one that leads to the position in the next frame.
    change = before - after
    rest = positions[first + 1] - positions[first] - span[:, None] * after
    turn = (np.vecdot(rest, change) / np.maximum(np.vecdot(change, change), 1e-12)).clip(0, span)
    elapsed = np.linspace(0, span, _SAMPLES + 1)
    early = np.minimum(elapsed, turn)[..., None]
    centers = positions[first] + early * before + (elapsed[..., None] - early) * after
    own = [np.interp(times[first] + elapsed, episode.times, axis) for axis in episode.positions.T]
    distances = np.linalg.norm(centers - np.stack(own, axis=-1), axis=-1)
    return float((distances - semi_axes[first].max(axis=1)).min() - radius)
