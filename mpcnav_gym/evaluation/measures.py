"""The measures of an episode, which make its row in `episodes.csv`."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mpcnav_gym.evaluation import social_metrics
from mpcnav_gym.evaluation.episode import Episode
from mpcnav_gym.evaluation.trajectory import Trajectory
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.snapshot import Snapshot

COLUMNS = (
    "policy",
    "seed",
    "outcome",
    "time_s",
    "path_m",
    "effort",
    "min_clearance_m",
    "min_center_distance_m",
    "mean_speed_mps",
    "peak_speed_mps",
    "reward",
    "steps",
    "solve_mean_ms",
    "solve_max_ms",
    "iterations_mean",
    "deadline_misses",
    "solver_failures",
    "error",
    *social_metrics.MEASURES,
)
OUTCOMES = ("goal", "collision", "out_of_bounds", "timeout", "error")
_BINS_PER_DECADE = 200
"""Solve times are counted in bins 1.2% wide, so pooling any number of them takes no memory."""


def measure(episode: Episode, trajectory: Trajectory) -> dict[str, Any]:
    """Return every column after `seed`, and `solve_bins` for `SolveTimes`."""
    row: dict[str, Any] = {
        "outcome": episode.outcome,
        "steps": len(episode.actions),
        "solver_failures": int(episode.failures),
        "error": episode.error,
    }
    if not episode.actions:
        return row
    times, seconds = trajectory.times, trajectory.solve_seconds
    path = np.linalg.norm(np.diff(trajectory.positions, axis=0), axis=1).sum()
    inputs = trajectory.inputs - episode.task.robot.neutral_input
    numbers = {
        "time_s": round(times[-1], 9),
        "path_m": path,
        "effort": np.sum(np.diff(times) * np.square(inputs).sum(axis=1)),
        "min_clearance_m": episode.min_clearance,
        "min_center_distance_m": closest_approach(episode.snapshots),
        "mean_speed_mps": path / times[-1],
        "peak_speed_mps": trajectory.speeds.max(),
        "reward": episode.reward,
        "solve_mean_ms": round(1e3 * seconds.mean(), 5),
        "solve_max_ms": round(1e3 * seconds.max(), 5),
        "iterations_mean": np.mean(episode.iterations or math.nan),
        **episode.social,
    }
    bins = np.rint(_BINS_PER_DECADE * np.log10(np.maximum(1e3 * seconds, 1e-6))).astype(int)
    return row | {
        **{name: float(value) for name, value in numbers.items() if math.isfinite(value)},
        "deadline_misses": int(np.sum(seconds > episode.task.dt)),
        "solve_bins": [part.tolist() for part in np.unique(bins, return_counts=True)],
    }


def closest_approach(snapshots: Sequence[Snapshot]) -> float:
    """Return the least distance between the robot's centre and an obstacle's, in m.

    Motion is interpolated linearly, since a fast obstacle may be nearest between two steps.
    """
    counts = [len(snapshot.obstacles) for snapshot in snapshots]
    if not any(counts):
        return math.inf
    ids = np.concatenate([snapshot.obstacles.ids for snapshot in snapshots])
    offsets = np.concatenate([snapshot.obstacles.positions for snapshot in snapshots])
    offsets -= np.repeat([snapshot.position for snapshot in snapshots], counts, axis=0)
    order = np.argsort(ids, kind="stable")
    ids, offsets, steps = ids[order], offsets[order], np.repeat(range(len(counts)), counts)[order]
    follows = (np.diff(ids) == 0) & (np.diff(steps) == 1)
    moves = np.vstack([np.diff(offsets, axis=0) * follows[:, None], np.zeros_like(offsets[:1])])
    along = -np.einsum("ij,ij->i", offsets, moves) / (np.einsum("ij,ij->i", moves, moves) + 1e-300)
    nearest = offsets + along.clip(0, 1)[:, None] * moves
    return math.sqrt(np.einsum("ij,ij->i", nearest, nearest).min())


class SolveTimes:
    """The distribution of one policy's solve times, over the steps of many episodes."""

    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()

    def add(self, row: Mapping[str, Any]) -> None:
        """Count the steps of one episode."""
        self._counts.update(dict(zip(*row.get("solve_bins", ((), ())), strict=True)))

    def histogram(self) -> tuple[Array, Array]:
        """Return the times that occur, in ms and in rising order, and how often each does."""
        bins, counts = np.reshape(sorted(self._counts.items()), (-1, 2)).T
        return 10.0 ** (bins / _BINS_PER_DECADE), counts

    def quantile(self, share: float) -> float:
        """Return a quantile of the solve times in ms, accurate to 0.6%."""
        times, counts = self.histogram()
        if not len(times):
            return math.nan
        return float(times[np.searchsorted(np.cumsum(counts), share * counts.sum())])
