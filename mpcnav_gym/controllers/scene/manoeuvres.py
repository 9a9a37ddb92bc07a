"""Candidate manoeuvres: a few numbers each, which the robot's `steer` law turns into actions.

A manoeuvre has two free legs and then heads for the goal. A leg either holds a direction, given in
a frame that points along the way to the goal, or follows that way.
"""

import casadi as ca
import numpy as np

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Robot


def manoeuvre_size(dimension: int) -> int:
    """Two legs of (direction, follows, speed, end time); then speed, approach gain, lead time."""
    return 2 * (dimension + 3) + 3


def draw_manoeuvres(robot: Robot, duration: float, count: int) -> Array:
    """Return (count, size) manoeuvres for a horizon of `duration` s; always the same ones."""
    random = np.random.Generator(np.random.PCG64(0))

    def either(chance: float, value: float, otherwise: Array) -> Array:
        return np.where(random.random(count) < chance, value, otherwise)

    def leg(follow_chance: float, ends: Array) -> list[Array]:
        # Most directions lie near the way to the goal, and some anywhere.
        spread = random.choice([0.3, 0.8, 5.0], count, p=[0.3, 0.35, 0.35])
        direction = random.standard_normal((robot.dimension, count)) * spread
        direction[0] += 1.0
        follows = (random.random(count) < follow_chance).astype(float)
        share = either(0.45, 1.0, either(0.15, 0.0, random.uniform(-0.6, 1.0, count)))
        return [*direction / np.linalg.norm(direction, axis=0), follows, robot.v_max * share, ends]

    first = duration * random.uniform(0.15, 0.9, count) ** 2
    second = first + either(0.3, 0.0, duration * random.uniform(0.1, 0.7, count))
    arrival = [
        robot.v_max * either(0.7, 1.0, random.uniform(0.2, 1.0, count)),
        random.uniform(3.0, 8.0, count) / duration,
        duration * random.uniform(0.0, 0.1, count),
    ]
    return np.column_stack([*leg(0.3, first), *leg(0.3, second), *arrival])


def lead_time(manoeuvre: ca.SX) -> ca.SX:
    """Return how far ahead of the robot the way to the goal is read, in s."""
    return manoeuvre[-1]


def command(manoeuvre: ca.SX, time: ca.SX, frame: ca.SX, way: ca.SX, to_go: ca.SX) -> list[ca.SX]:
    """Return the direction (d,) and speed that a manoeuvre asks for.

    Args:
        way: (d,) the unit direction of the way to the goal.
        to_go: Its length, in m.
    """
    d = way.numel()
    now = ca.vertcat(ca.SX.zeros(d), 1, manoeuvre[-3])
    for start in (d + 3, 0):
        now = ca.if_else(time < manoeuvre[start + d + 2], manoeuvre[start : start + d + 2], now)
    follows, speed = now[d], now[d + 1]
    direction = follows * way + (1 - follows) * (frame @ now[:d])
    return [direction, ca.if_else(follows, ca.fmin(speed, manoeuvre[-2] * to_go), speed)]
