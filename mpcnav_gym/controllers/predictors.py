"""Predictors: where the observed obstacles will be."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.controllers.policy import Memory
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.observation import Observation
from mpcnav_gym.world.obstacles import Obstacles
from mpcnav_gym.world.task import Task

__all__ = ["Forecast"]


@dataclass(slots=True)
class Forecast:
    """The predicted paths of n obstacles at T times, in the world frame.

    Attributes:
        obstacles: Their ids and shapes, and their estimated motion at the time of the observation.
        positions: (T, n, d), in m.
        velocities: (T, n, d) in m/s, or (1, n, d) if they are constant.
    """

    obstacles: Obstacles
    positions: Array
    velocities: Array

    def __len__(self) -> int:
        return len(self.obstacles)

    def __getitem__(self, which: slice | NDArray[Any]) -> "Forecast":
        return Forecast(self.obstacles[which], self.positions[:, which], self.velocities[:, which])


class Predictor(Protocol):
    """Any object with this method can be a controller's `predictor=`."""

    def forecast(self, observation: Observation, times: Array, memory: Memory) -> Forecast:
        """Predict for `times` (T,), in seconds after the observation. Keep the nearest first."""


def extrapolate(obstacles: Obstacles, times: Array) -> Forecast:
    """Return the constant-velocity prediction for `times` (T,), in s."""
    positions = np.multiply.outer(times, obstacles.velocities)
    positions += obstacles.positions
    return Forecast(obstacles, positions, obstacles.velocities[None])


@dataclass(frozen=True)
class ConstantVelocity:
    """Every obstacle keeps its observed velocity."""

    task: Task

    def forecast(self, observation: Observation, times: Array, memory: Memory) -> Forecast:
        return extrapolate(observation.obstacles, times)


@dataclass(frozen=True)
class Still:
    """Every obstacle stays where it was seen."""

    task: Task

    def forecast(self, observation: Observation, times: Array, memory: Memory) -> Forecast:
        seen = observation.obstacles
        at_rest = np.zeros_like(seen.velocities)
        still = Obstacles(seen.ids, seen.positions, at_rest, seen.semi_axes, seen.orientations)
        return extrapolate(still, times)
