"""Data association of observed obstacles with tracks. Real trackers repeat, renew and swap ids.

Tracks are the rows of a table: the tracker's last id, the time of the last sighting, the position
and velocity at that time, and then the columns of the estimator that owns the table.
"""

import casadi as ca
import numpy as np

from mpcnav_gym.controllers.policy import Memory
from mpcnav_gym.native.casadi_functions import compiled
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.obstacles import Obstacles

_ID, _SEEN = 0, 1
_NEAR = 0.15
"""Within this of its expected position, an obstacle with unchanged id and index matches, in m."""
_ID_BONUS = 0.3
"""A track with the same id wins against one that is this much nearer, in m."""
_GATE = (0.5, 2.0)
"""The gate for an obstacle with another id: in m, plus m/s times the time out of sight."""
_ID_GATE = (1.0, 15.0)
"""The gate for one with the track's own id, which may have been thrown."""


def header_size(dimension: int) -> int:
    """Return the number of columns before the owner's."""
    return 2 + 2 * dimension


def unseen_for(tracks: Array, time: float) -> Array:
    """Return the seconds (m,) since each track's last sighting."""
    return time - tracks[:, _SEEN]


def associate(tracks: Array, seen: Obstacles, time: float, patience: float, noise: float) -> Array:
    """Return the tracks of the obstacles in `seen`, in its order, and then those out of sight.

    The owner's columns of a new track are zero.

    Args:
        patience: A track is dropped after this many seconds out of sight.
        noise: The standard deviation of an observed position, in m.
    """
    count, d = seen.positions.shape
    ages = unseen_for(tracks, time)
    expected = tracks[:, 2 : 2 + d] + ages[:, None] * tracks[:, 2 + d : 2 + 2 * d]
    if not count:
        return tracks[ages < patience]
    if not len(tracks):
        table = np.zeros((count, tracks.shape[1]))
    elif len(tracks) == count and _unchanged(tracks, expected, seen):
        table = tracks
    else:
        table = _match(tracks, expected, ages, seen, patience, 6 * noise)
    table = table.copy()
    table[:count, _ID], table[:count, _SEEN] = seen.ids, time
    table[:count, 2 : 2 + d], table[:count, 2 + d : 2 + 2 * d] = seen.positions, seen.velocities
    return table


def _unchanged(tracks: Array, expected: Array, seen: Obstacles) -> bool:
    return (tracks[:, _ID] == seen.ids).all() and np.abs(expected - seen.positions).max() < _NEAR


def _match(
    tracks: Array, expected: Array, ages: Array, seen: Obstacles, patience: float, slack: float
) -> Array:
    """Pair an obstacle and a track if each is the other's best, and they are near enough."""
    unique = (seen.ids[:, None] == seen.ids).sum(axis=1) == 1
    same_id = (seen.ids[:, None] == tracks[:, _ID]) & unique[:, None]
    distances = np.sqrt(np.square(seen.positions[:, None] - expected).sum(axis=2))
    gate = np.where(same_id, _ID_GATE[0] + _ID_GATE[1] * ages, _GATE[0] + _GATE[1] * ages)
    costs = np.where(distances < gate + slack, distances - (_ID_BONUS + slack) * same_id, np.inf)
    best_track, best_obstacle = costs.argmin(axis=1), costs.argmin(axis=0)
    indices = np.arange(len(seen))
    paired = (best_obstacle[best_track] == indices) & (costs[indices, best_track] < np.inf)
    # A track whose id has turned up elsewhere is not hidden but gone.
    hidden = (ages < patience) & ~same_id.any(axis=0)
    hidden[best_track[paired]] = False
    return np.concatenate([tracks[best_track] * paired[:, None], tracks[hidden]])


def stable_ids(seen: Obstacles, time: float, patience: float, memory: Memory, key: str) -> Array:
    """Return distinct ids (n,) that each stay with one obstacle, whatever the tracker's ids do."""
    nothing = np.zeros((0, header_size(seen.positions.shape[1]) + 1))
    tracks, issued = memory.get(key, (nothing, 0))
    tracks = associate(tracks, seen, time, patience, 0.0)
    new = np.flatnonzero(tracks[:, -1] == 0)
    tracks[new, -1] = issued + 1 + np.arange(len(new))
    memory[key] = tracks, issued + len(new)
    return tracks[: len(seen), -1]


def track_function(arguments: list[ca.SX], results: list[ca.SX]) -> ca.Function:
    """Return a compiled function of one track, for `ForEachRow`."""
    dense = [ca.densify(result) for result in results]
    return compiled(ca.Function("track", arguments, dense, {"cse": True}))[0]
