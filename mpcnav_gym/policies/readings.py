"""From the plain numbers of a user's loop to checked states, goals and obstacles."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats.limits import COORDINATE
from mpcnav_gym.robots.algebra import Array, wrap_angle
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.world.obstacles import ORIENTATION_SIZE, Obstacles
from mpcnav_gym.world.task import Task

_MAX_TIME = 1e11
"""In s: the year 5138. A larger reading must be in a smaller unit."""


def numbers(name: str, value: Any, largest: float = COORDINATE) -> Array:
    """Return a copy as an array of finite floats."""
    try:
        array = np.array(np.nan if value is None else value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        shown = " ".join(repr(value).split())[:60]
        raise InputError(f"{name} must be numbers, in rows of one length; got {shown}") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds None, NaN or an infinite value")
    if (np.abs(array) > largest).any():
        raise InputError(f"{name} holds {np.abs(array).max():g}, which is too large for SI units")
    return array


def read_time(time: Any, name: str = "time") -> float:
    """Return a clock's reading, in s."""
    seconds = numbers(name, time, np.inf)
    if seconds.size != 1:
        raise InputError(f"{name} must be one number of seconds, got {seconds.size}")
    if abs(seconds.item()) > _MAX_TIME:
        raise InputError(
            f"{name}={seconds.item():g} is not in seconds; divide ms by 1e3, ns by 1e9"
        )
    return seconds.item()


def read_state(robot: Robot, pose: Any, velocity: Any) -> Array:
    """Return the state (states,). A pose is its position and angles, and a velocity the rest.

    Entries that hold the last command are left at zero.
    """
    names = robot.state_names
    posed = [*range(robot.dimension), *robot.angle_indices]
    moving = [index for index in range(len(names)) if index not in (*posed, *robot.command_indices)]
    state = np.zeros(len(names))
    state[posed] = _vector("pose", pose, [names[index] for index in posed])
    if moving:
        state[moving] = _vector("velocity", velocity, [names[index] for index in moving])
    for index in robot.angle_indices:
        state[index] = wrap_angle(state[index])
    return state


def read_goal(task: Task, goal: Any) -> Array:
    """Return a position, and then a heading if the task has one."""
    names = list("xyz"[: task.robot.dimension])
    if task.heading_tolerance is not None:
        return _vector("goal", goal, [*names, "heading"])
    if numbers("goal", goal).size == len(names) + 1:
        raise InputError(
            f"goal needs ({', '.join(names)}); to meet a heading too, give heading_tolerance="
        )
    return _vector("goal", goal, names)


def read_obstacles(obstacles: Any, dimension: int) -> tuple[Obstacles, bool]:
    """Return the obstacles, and whether they came with velocities."""
    if isinstance(obstacles, Obstacles):
        return _checked(obstacles, dimension), True
    rows, d = numbers("obstacles", () if obstacles is None else obstacles), dimension
    rows = np.atleast_2d(rows) if rows.size else np.zeros((0, 2 * d + 1))
    if rows.ndim != 2 or rows.shape[1] not in (d + 1, 2 * d + 1):
        place, speed = ", ".join("xyz"[:d]), ", ".join(f"v{axis}" for axis in "xyz"[:d])
        raise InputError(
            f"obstacles need rows of ({place}, radius) or ({place}, {speed}, radius), "
            f"got the shape {rows.shape}"
        )
    if (rows[:, -1] < 0).any():
        raise InputError(f"an obstacle's radius, its last number, is {rows[:, -1].min():g}")
    moving = rows.shape[1] > d + 1
    velocities = rows[:, d:-1] if moving else np.zeros((len(rows), d))
    # A point gets a millimetre: the terms for ellipses divide by the semi-axes.
    return Obstacles.spheres(rows[:, :d], velocities, np.maximum(rows[:, -1], 1e-3)), moving


def _checked(given: Obstacles, dimension: int) -> Obstacles:
    ids, turns = numbers("obstacles.ids", given.ids, np.inf).ravel(), ORIENTATION_SIZE[dimension]
    widths = dict.fromkeys(("positions", "velocities", "semi_axes"), dimension)
    parts = []
    for name, width in (widths | {"orientations": turns}).items():
        part = numbers(f"obstacles.{name}", getattr(given, name))
        if part.size != len(ids) * width:
            raise InputError(f"obstacles.{name} has the shape {part.shape}, not {len(ids), width}")
        parts.append(part.reshape(len(ids), width))
    if (parts[2] <= 0).any():
        raise InputError("obstacles.semi_axes must be above zero")
    return Obstacles(ids, *parts)


def _vector(name: str, value: Any, entries: Sequence[str]) -> Array:
    array = numbers(name, value).ravel()
    if len(array) != len(entries):
        raise InputError(f"{name} needs ({', '.join(entries)}), got {len(array)} numbers")
    return array
