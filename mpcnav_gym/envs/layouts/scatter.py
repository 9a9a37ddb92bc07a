"""Layouts of scattered discs, stated as data, so that compiled code can draw them too."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mpcnav_gym.envs.layouts.placement import Placer, Point
from mpcnav_gym.robots.algebra import Scalar
from mpcnav_gym.world.movers.motion import Mover


class Scatter(NamedTuple):
    """Some rigid groups of discs. Its functions take floats and symbols, so they use `algebra`.

    Attributes:
        groups: How many there are.
        span: Each group gets one number, drawn uniformly between these two.
        traits: From that number to the discs' radius in m, and their velocity in m/s.
        keep_out: Points, each with the distance that every disc's edge keeps from it, in m.
        turn_period: The time between a group's turns, in s.
        members: A number for each disc of a group.
        offset: From the group's number and a member's to its way from the group's place, in m.
    """

    groups: int
    span: tuple[float, float]
    traits: Callable[[Scalar], tuple[Scalar, Point]]
    keep_out: Sequence[tuple[Point, float]]
    turn_period: float = math.inf
    members: Sequence[float] = (0.0,)
    offset: Callable[[Scalar, Scalar], Point] = lambda number, member: (0.0, 0.0)


def scattered(
    rng: np.random.Generator, region: Sequence[float], scatters: Sequence[Scatter]
) -> list[Mover]:
    """Return the discs, with their groups' places in a region, and none overlapping another."""
    placer, movers = Placer(rng, region), list[Mover]()
    for scatter in scatters:
        for number in rng.uniform(*scatter.span, scatter.groups).tolist():
            (radius, velocity), group = scatter.traits(number), len(movers)
            offsets = [scatter.offset(number, member) for member in scatter.members]
            centers = placer.group(partial(_around, offsets), radius, scatter.keep_out)
            movers += [
                Mover(
                    center, (radius, radius), velocity, turn_period=scatter.turn_period, group=group
                )
                for center in centers
            ]
    return movers


def _around(offsets: list[Point], place: Point) -> list[Point]:
    return [(place[0] + x, place[1] + y) for x, y in offsets]
