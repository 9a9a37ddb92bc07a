"""Motion primitives: a few numbers each, which the robot's `steer` law turns into actions.

A primitive has two legs and then follows the global path to the goal. A leg either holds a
direction, given in a frame that points along that path, or follows the path.
"""

import casadi as ca
import numpy as np

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Robot


def primitive_size(dimension: int) -> int:
    """Two legs of (direction, follows, speed, end time); then speed, approach gain, lead time."""
    return 2 * (dimension + 3) + 3


def sample_primitives(robot: Robot, duration: float, count: int) -> Array:
    """Return (count, size) primitives for a horizon of `duration` s, from a fixed seed."""
    random = np.random.Generator(np.random.PCG64(0))

    def either(chance: float, value: float, otherwise: Array) -> Array:
        return np.where(random.random(count) < chance, value, otherwise)

    def leg(follow_chance: float, ends: Array) -> list[Array]:
        # Most directions lie near that of the global path, and some anywhere.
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


def lead_time(primitive: ca.SX) -> ca.SX:
    """Return the look-ahead time at which the global path's direction is sampled, in s."""
    return primitive[-1]


def command(primitive: ca.SX, time: ca.SX, frame: ca.SX, along: ca.SX, to_go: ca.SX) -> list[ca.SX]:
    """Return the direction (d,) and speed that a primitive commands at a time.

    Args:
        along: (d,) the unit direction of the global path.
        to_go: The cost-to-go, in m.
    """
    d = along.numel()
    now = ca.vertcat(ca.SX.zeros(d), 1, primitive[-3])
    for start in (d + 3, 0):
        now = ca.if_else(time < primitive[start + d + 2], primitive[start : start + d + 2], now)
    follows, speed = now[d], now[d + 1]
    direction = follows * along + (1 - follows) * (frame @ now[:d])
    return [direction, ca.if_else(follows, ca.fmin(speed, primitive[-2] * to_go), speed)]
