"""The part of the world that a figure of an episode shows."""

from collections.abc import Iterable

import numpy as np

from mpcnav_gym.reports.episode.moments import Moment, Story
from mpcnav_gym.reports.episode.setting import Setting
from mpcnav_gym.robots.algebra import Array


def around_paths(setting: Setting, stories: Iterable[Story | None]) -> Array:
    """Return (2, d) corners around the paths, the goal and the still obstacles beside them."""
    d, radius = setting.dimension, setting.footprint.radius
    told = [story for story in stories if story]
    if not told:
        return np.outer([-1.0, 1.0], np.ones(d))
    points = np.vstack([[*one.trajectory.positions, one.trajectory.goal[:d]] for one in told])
    span = np.ptp(points, axis=0).max()
    box = _holding(points, points, max(0.07 * span + radius, 8 * radius - span / 2))
    still = told[0].end.obstacles[~told[0].moving(told[0].end)]
    reach = still.radii[:, None]
    cut = ((still.positions + reach > box[0]) & (still.positions - reach < box[1])).all(axis=1)
    box = _holding(box, still.positions[cut], np.minimum(1.1 * reach[cut], 0.25 * span))
    if setting.floor is not None and box[0, 2] < setting.floor + 5 * radius:
        box[0, 2] = setting.floor - 1.5 * radius
    return box


def with_movers(box: Array, story: Story, moment: Moment) -> Array:
    """Widen a box to hold a moment's obstacles, and up to a metre of their tails."""
    places = moment.obstacles.positions
    for place, tail in zip(places, story.tails(moment), strict=True):
        box = _holding(box, tail.clip(place - 1, place + 1), 0.0)
    return _holding(box, places, 1.3 * moment.obstacles.radii[:, None])


def _holding(box: Array, points: Array, room: Array | float) -> Array:
    everything = np.vstack([box, points - room, points + room])
    return np.array([everything.min(axis=0), everything.max(axis=0)])
