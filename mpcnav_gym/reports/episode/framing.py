"""The part of the world that a figure of an episode shows."""

from collections.abc import Iterable

import numpy as np

from mpcnav_gym.reports.episode.moments import Moment, StoredEpisode
from mpcnav_gym.reports.episode.static_scene import StaticScene
from mpcnav_gym.robots.algebra import Array


def around_paths(scene: StaticScene, episodes: Iterable[StoredEpisode | None]) -> Array:
    """Return (2, d) corners around the paths, the goal and the static obstacles beside them."""
    d, radius = scene.dimension, scene.footprint.radius
    recorded = [episode for episode in episodes if episode]
    if not recorded:
        return np.outer([-1.0, 1.0], np.ones(d))
    points = np.vstack([[*one.trajectory.positions, one.trajectory.goal[:d]] for one in recorded])
    span = np.ptp(points, axis=0).max()
    box = _enclosing(points, points, max(0.07 * span + radius, 8 * radius - span / 2))
    still = recorded[0].end.obstacles[~recorded[0].moving(recorded[0].end)]
    reach = still.radii[:, None]
    cut = ((still.positions + reach > box[0]) & (still.positions - reach < box[1])).all(axis=1)
    box = _enclosing(box, still.positions[cut], np.minimum(1.1 * reach[cut], 0.25 * span))
    if scene.floor is not None and box[0, 2] < scene.floor + 5 * radius:
        box[0, 2] = scene.floor - 1.5 * radius
    return box


def with_moving_obstacles(box: Array, episode: StoredEpisode, moments: list[Moment]) -> Array:
    """Widen a box to hold the obstacles of some moments, and up to a metre of their tails."""
    for moment in moments:
        places = moment.obstacles.positions
        for place, tail in zip(places, episode.tails(moment), strict=True):
            box = _enclosing(box, tail.clip(place - 1, place + 1), 0.0)
        box = _enclosing(box, places, 1.3 * moment.obstacles.radii[:, None])
    return box


def _enclosing(box: Array, points: Array, room: Array | float) -> Array:
    everything = np.vstack([box, points - room, points + room])
    return np.array([everything.min(axis=0), everything.max(axis=0)])
