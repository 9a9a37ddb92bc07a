"""Discs that move in rigid groups, after Tarantos et al. (2024), §6.2."""

import math
from abc import abstractmethod

from pydantic import Field, PositiveFloat

from mpcnav_gym.envs.layouts.placement import Point
from mpcnav_gym.envs.layouts.scatter import Scatter
from mpcnav_gym.envs.scenarios.discs import (
    MOVING_MARGIN,
    MOVING_RADIUS,
    ScatteredField,
    moving_disc,
)
from mpcnav_gym.robots.algebra import Scalar, cos, sin


class Formation(ScatteredField):
    """Each group keeps its shape, and every 3.8 s turns its course by 60° toward the robot."""

    v_max: float = Field(default=1.3, gt=0.0, le=10.0)
    groups: int = Field(ge=0, le=500)
    """How many formations there are."""
    group_size: int = Field(ge=2, le=100)
    """The number of discs in each."""
    gap: PositiveFloat = 0.8
    """The distance between neighbouring discs' edges, in m."""
    obstacle_speed: float = Field(default=0.65, gt=0.0, le=100.0)
    """The groups' speed, in m/s."""
    turn_period: float = Field(default=3.8, ge=1.0)
    """The time between a group's turns, in s."""

    @abstractmethod
    def _members(self) -> list[float]:
        """Return the `Scatter.members`: one value for each disc of a group."""

    @abstractmethod
    def _offset(self, heading: Scalar, member: Scalar) -> Point:
        """Return a member's offset from its group's centre, in m."""

    def scatters(self) -> list[Scatter]:
        groups = Scatter(
            groups=self.groups,
            span=(-math.pi, math.pi),
            traits=moving_disc(self.obstacle_speed),
            keep_out=[(self.start[:2], self.free_margin(MOVING_MARGIN))],
            turn_period=self.turn_period,
            members=self._members(),
            offset=self._offset,
        )
        return [groups]

    @property
    def _spacing(self) -> float:
        return self.gap + 2 * MOVING_RADIUS


class LineFormation(Formation):
    """36 discs in 6 lines, which set off abreast."""

    groups: int = Field(default=6, ge=0, le=500)
    group_size: int = Field(default=6, ge=2, le=100)

    def _members(self) -> list[float]:
        return [index - (self.group_size - 1) / 2 for index in range(self.group_size)]

    def _offset(self, heading: Scalar, member: Scalar) -> Point:
        return member * (-self._spacing * sin(heading)), member * (self._spacing * cos(heading))


class CircleFormation(Formation):
    """32 discs in 4 rings."""

    groups: int = Field(default=4, ge=0, le=500)
    group_size: int = Field(default=8, ge=2, le=100)

    def _members(self) -> list[float]:
        return [math.tau * index / self.group_size for index in range(self.group_size)]

    def _offset(self, heading: Scalar, member: Scalar) -> Point:
        radius = self._spacing / (2 * math.sin(math.pi / self.group_size))
        return radius * cos(heading + member), radius * sin(heading + member)
