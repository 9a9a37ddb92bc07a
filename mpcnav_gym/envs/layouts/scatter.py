"""Layouts of randomly placed discs, described as data so that compiled code can sample them too."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mpcnav_gym.envs.layouts.placement import Placer, Point
from mpcnav_gym.robots.algebra import Scalar
from mpcnav_gym.world.movers.motion import Mover


class Scatter(NamedTuple):
    """Rigid groups of discs. Its functions must take floats and symbols, so they use `algebra`.

    Attributes:
        groups: The number of groups.
        span: The range of a uniform random parameter, such as a radius, that each group draws.
        traits: Maps that parameter to the discs' radius in m and their velocity in m/s.
        keep_out: Points, each with the least distance to any disc's edge, in m.
        turn_period: The time between a group's turns, in s.
        members: One value for each disc of a group, such as its angle in a ring.
        offset: Maps the parameter and a member's value to its offset from the group's centre, in m.
    """

    groups: int
    span: tuple[float, float]
    traits: Callable[[Scalar], tuple[Scalar, Point]]
    keep_out: Sequence[tuple[Point, float]]
    turn_period: float = math.inf
    members: Sequence[float] = (0.0,)
    offset: Callable[[Scalar, Scalar], Point] = lambda parameter, member: (0.0, 0.0)


def scattered(
    rng: np.random.Generator, region: Sequence[float], scatters: Sequence[Scatter]
) -> list[Mover]:
    """Return discs that do not overlap, with each group's centre in a region."""
    placer, movers = Placer(rng, region), list[Mover]()
    for scatter in scatters:
        for parameter in rng.uniform(*scatter.span, scatter.groups).tolist():
            (radius, velocity), group = scatter.traits(parameter), len(movers)
            offsets = [scatter.offset(parameter, member) for member in scatter.members]
            centers = placer.group(partial(_around, offsets), radius, scatter.keep_out)
            mover = partial(Mover, turn_period=scatter.turn_period, group=group)
            movers += [mover(center, (radius, radius), velocity) for center in centers]
    return movers


def _around(offsets: list[Point], place: Point) -> list[Point]:
    return [(place[0] + x, place[1] + y) for x, y in offsets]
