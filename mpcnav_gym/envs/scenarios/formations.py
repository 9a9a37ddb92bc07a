"""Discs that move in rigid groups, after Tarantos et al. (2024), §6.2."""

import math
from abc import abstractmethod
from functools import partial

import numpy as np
from pydantic import Field, PositiveFloat

from mpcnav_gym.envs.layouts.placement import Placer, Point
from mpcnav_gym.envs.scenario import Episode, Streams
from mpcnav_gym.envs.scenarios.discs import MOVING_RADIUS, MOVING_ROOM, OpenField
from mpcnav_gym.world.movers.motion import Mover


class Formation(OpenField):
    """Each group keeps its shape, and every 3.8 s turns its course by 60° toward the robot."""

    v_max: float = Field(default=1.3, gt=0.0, le=10.0)
    groups: int = Field(ge=0, le=500)
    group_size: int = Field(ge=2, le=100)
    gap: PositiveFloat = 0.8
    """Between neighbouring discs, in m."""
    obstacle_speed: float = Field(default=0.65, gt=0.0, le=100.0)
    """In m/s."""
    turn_period: float = Field(default=3.8, ge=1.0)
    """In s."""

    @abstractmethod
    def _arrange(self, heading: float, center: Point) -> list[Point]:
        """Return the centres of one group's discs."""

    def draw(self, streams: Streams) -> Episode:
        rng, speed, movers = streams.layout, self.obstacle_speed, []
        placer, size = Placer(rng, self.region), (MOVING_RADIUS,) * 2
        for group, heading in enumerate(rng.uniform(-np.pi, np.pi, self.groups).tolist()):
            velocity = (speed * math.cos(heading), speed * math.sin(heading))
            arrange = partial(self._arrange, heading)
            for center in placer.group(arrange, MOVING_RADIUS, [(self.start[:2], MOVING_ROOM)]):
                movers.append(
                    Mover(center, size, velocity, turn_period=self.turn_period, group=group)
                )
        return Episode(self.start, self.goal, self.drift(movers, streams))

    @property
    def _spacing(self) -> float:
        return self.gap + 2 * MOVING_RADIUS


class LineFormation(Formation):
    """36 discs in 6 lines, which set off abreast."""

    groups: int = Field(default=6, ge=0, le=500)
    group_size: int = Field(default=6, ge=2, le=100)

    def _arrange(self, heading: float, center: Point) -> list[Point]:
        x, y = -self._spacing * math.sin(heading), self._spacing * math.cos(heading)
        places = [index - (self.group_size - 1) / 2 for index in range(self.group_size)]
        return [(center[0] + place * x, center[1] + place * y) for place in places]


class CircleFormation(Formation):
    """32 discs in 4 rings."""

    groups: int = Field(default=4, ge=0, le=500)
    group_size: int = Field(default=8, ge=2, le=100)

    def _arrange(self, heading: float, center: Point) -> list[Point]:
        radius = self._spacing / (2 * math.sin(math.pi / self.group_size))
        angles = [heading + math.tau * index / self.group_size for index in range(self.group_size)]
        return [
            (center[0] + radius * math.cos(a), center[1] + radius * math.sin(a)) for a in angles
        ]
