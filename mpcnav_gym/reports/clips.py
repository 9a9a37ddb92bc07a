"""The episodes that a report can play: which ones, and how they are packed."""

import base64
import gzip
import json
import warnings
from itertools import chain, zip_longest
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.lidar_record import LidarRecord
from mpcnav_gym.evaluation.results import Results
from mpcnav_gym.evaluation.trajectory import Trajectory
from mpcnav_gym.world.geometry.shapes import rotations

BYTE_BUDGET = 4_000_000
MAX_EPISODES = 120
_PLAN_POINTS, _RAYS = 12, 240
_MAX_CURVE_POINTS = 2500
_MAX_VALUE = 1e9


def seeds_by_interest(episodes: pd.DataFrame) -> list[int]:
    """Return all seeds, the most informative first.

    Seeds are grouped by how each policy ended, and the groups take turns, those where policies
    disagree first. Within a group, a wider spread of times comes first. Seeds that some policy
    has not run go behind the others, and errors behind other failures.
    """
    if episodes.empty:
        return []
    outcomes = episodes.pivot(index="seed", columns="policy", values="outcome").fillna("")
    times = episodes.groupby("seed").time_s
    spread = (times.max() - times.min()).fillna(0).sort_values(ascending=False, kind="stable")
    groups: dict[tuple[str, ...], list[int]] = {}
    for seed, *pattern in outcomes.loc[spread.index].itertuples():
        groups.setdefault(tuple(pattern), []).append(int(seed))

    def rank(pattern: tuple[str, ...]) -> tuple[int, bool, bool, bool, int]:
        wins, everyone = pattern.count("goal"), len(pattern)
        agreement = wins in (0, everyone), wins == everyone
        return pattern.count(""), *agreement, "error" in pattern, -len(groups[pattern])

    turns = zip_longest(*(groups[pattern] for pattern in sorted(groups, key=rank)))
    return [seed for seed in chain.from_iterable(turns) if seed is not None]


def pack_clips(results: Results) -> dict[int, str]:
    """Return, for the most informative seeds that fit, every policy's episode as gzip in base64."""
    clips, room = {}, BYTE_BUDGET
    most = max(3, MAX_EPISODES // len(results.policies))
    for seed in seeds_by_interest(results.episodes)[:most]:
        try:
            trajectories = results.trajectories(seed)
        except InputError as error:
            warnings.warn(f"the report cannot play seed {seed}: {error}", stacklevel=1)
            continue
        rows = results.episodes[results.episodes.seed == seed]
        clip = [
            {
                "policy": results.policies.index(row.policy),
                "outcome": row.outcome,
                "error": row.error,
            }
            | (_pack(trajectories[row.policy]) if row.policy in trajectories else {})
            for row in rows.itertuples()
        ]
        text = json.dumps(clip, separators=(",", ":"))
        packed = base64.b64encode(gzip.compress(text.encode(), 4, mtime=0)).decode()
        if len(packed) <= room:
            clips[seed], room = packed, room - len(packed)
        elif room < BYTE_BUDGET / 4:
            break
    return clips


def _pack(trajectory: Trajectory) -> dict[str, Any]:
    """Return an episode for `player.js`, with its tables encoded by `_series`."""
    frames, d = trajectory.frames, trajectory.positions.shape[1]
    rows = trajectory.obstacle_rows.astype(float)
    # An obstacle is the image of the unit ball under its matrix of scaled axes.
    axes = (
        rotations(rows[:, 1 + 3 * d :]) * rows[:, None, 1 + 2 * d : 1 + 3 * d] if len(rows) else []
    )
    obstacles = np.column_stack(
        [
            np.repeat(range(len(frames)), np.diff(trajectory.obstacle_starts)),
            rows[:, 1 + d : 1 + 2 * d].any(axis=1),
            rows[:, 1 : 1 + d],
            np.reshape(axes, (len(rows), d * d)),
        ]
    )
    order = np.argsort(rows[:, 0], kind="stable")
    tracks = np.split(obstacles[order], np.flatnonzero(np.diff(rows[order, 0])) + 1)
    planned = np.flatnonzero(np.diff(trajectory.plan_starts))
    starts, counts = trajectory.plan_starts[planned], np.diff(trajectory.plan_starts)[planned]
    picks = starts[:, None] + np.rint(np.outer(counts - 1, np.linspace(0, 1, _PLAN_POINTS)))
    plans = trajectory.plan_rows[picks.astype(int)].reshape(len(planned), _PLAN_POINTS * d)
    every = slice(None, None, 1 + len(trajectory.inputs) // _MAX_CURVE_POINTS)
    pose = np.column_stack([trajectory.times, np.unwrap(trajectory.headings), trajectory.positions])
    # Actions have no unit, so thousandths serve a drone's torques as well as a wheel's.
    curves = [trajectory.times[1:], trajectory.speeds[1:], trajectory.actions.clip(-1, 1)]
    return {
        "goal": trajectory.goal.tolist(),
        "robot": _series(pose[frames]),
        "obstacles": [_series(track) for track in tracks if len(track)],
        "plans": _series(np.column_stack([planned, plans])),
        "curves": _series(np.column_stack(curves)[every]),
    } | ({} if trajectory.lidar is None else {"lidar": _pack_lidar(trajectory.lidar)})


def _pack_lidar(record: LidarRecord) -> dict[str, Any]:
    """Scans are thinned. They are in cm already, so they are packed as if in tens of metres."""
    rays = slice(None, None, -(-len(record.angles) // _RAYS))
    frames = np.repeat(range(len(record.poses)), np.diff(record.track_starts))
    order = np.argsort(record.track_rows[:, 0], kind="stable")
    return {
        "angles": record.angles[rays].round(4).tolist(),
        "poses": _series(record.poses),
        "scans": _series(record.scans[:, rays] / 1000),
        "tracks": _series(np.column_stack([frames, record.track_rows[:, 1:]])[order]),
        "map": _series(record.map_rows.round(2)),
    }


def _series(table: ArrayLike) -> list[list[int]]:
    """Return each column in thousandths, as differences between rows, which compress well."""
    whole = np.rint(1000 * np.nan_to_num(table).clip(-_MAX_VALUE, _MAX_VALUE)).astype(np.int64)
    return np.diff(whole, axis=0, prepend=0).T.tolist()
