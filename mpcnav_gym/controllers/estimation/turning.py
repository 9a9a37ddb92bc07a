"""Predicts obstacles' orientations, with turn rates from finite differences."""

import numpy as np
from scipy.spatial.transform import Rotation

from mpcnav_gym.controllers.estimation.association import stable_ids
from mpcnav_gym.controllers.policy import Memory
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.shapes import rotations
from mpcnav_gym.world.obstacles import Obstacles


def forecast_axes(seen: Obstacles, now: float, times: Array, memory: Memory) -> Array:
    """Return each obstacle's axes as columns, if it keeps turning as it did since the last step.

    Args:
        seen: n obstacles, observed at the time `now`.
        times: (T,) seconds after that.

    Returns:
        (T, n, d, d), or (1, n, d, d) if none turns.
    """
    ids = stable_ids(seen, now, 0.0, memory, "turning ids").tolist()
    present = seen.orientations.tolist()
    then, before = memory.get("orientations", (now, {}))
    axes = rotations(seen.orientations)[None]
    memory["orientations"] = now, dict(zip(ids, present, strict=True))
    earlier = [before.get(number, turn) for number, turn in zip(ids, present, strict=True)]
    if earlier == present or now <= then:
        return axes
    rates = _turn_between(np.array(earlier), seen.orientations) / (now - then)
    turns = np.multiply.outer(times, rates).reshape(-1, rates.shape[1])
    return rotations(turns).reshape(len(times), *axes.shape[1:]) @ axes


def _turn_between(first: Array, second: Array) -> Array:
    if first.shape[1] == 1:
        # An ellipse looks the same after half a turn, and a tracker may report either end.
        return (second - first + np.pi / 2) % np.pi - np.pi / 2
    return (Rotation.from_rotvec(second) * Rotation.from_rotvec(first).inv()).as_rotvec()
