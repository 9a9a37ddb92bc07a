"""Turns a policy's action into motor inputs: checked, scaled and delayed."""

import math
from typing import Any

import numpy as np

from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Robot


def checked_action(action: Any, shape: tuple[int, ...], keep_direction: bool = False) -> Array:
    """Return a copy that is limited to [−1, 1], by clipping or else by scaling the whole vector.

    Raises:
        InputError: It has another shape, or is not finite.
    """
    try:
        array = np.asarray(action, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"an action must be an array of numbers, got {action!r:.60}") from None
    if array.shape != shape:
        raise InputError(f"the action has shape {array.shape}, expected {shape}")
    if array.size <= 8 and all(-1.0 <= value <= 1.0 for value in array.ravel().tolist()):
        return array.copy()  # The usual case, in a third of the time.
    if not math.isfinite(np.vdot(array, array)) and not np.isfinite(array).all():
        raise InputError("the action holds NaN or an infinite value")
    if keep_direction:
        return array / max(np.abs(array).max(), 1.0)
    return np.minimum(np.maximum(array, -1.0), 1.0)


def input_scaling(robot: Robot) -> list[list[float]]:
    """Return each input's midpoint and half range in SI units: input = midpoint + half · action."""
    middle = robot.to_input(np.zeros(len(robot.input_names)))
    return np.column_stack([middle, robot.input_limits[1] - middle]).tolist()


def delay_schedule(delay: float, dt: float) -> list[tuple[int, float]]:
    """Split a time step under a delay into (age of the active action in steps, duration in s)."""
    whole = math.floor(delay / dt + 1e-6)
    rest = delay - whole * dt
    return [(whole + 1, rest), (whole, dt - rest)] if rest > 1e-6 * dt else [(whole, dt)]
