"""What the PyBullet world asks of a robot's body."""

import math
from abc import ABC, abstractmethod
from functools import cache
from typing import Any

from mpcnav_gym.physics.client import Client

__all__ = ["Body"]

ROBOT_COLOR = (0.12, 0.47, 0.71, 1.0)
DARK = (0.15, 0.15, 0.17, 1.0)


class Body(ABC):
    """A robot in the engine. It speaks in full states of its plant.

    Attributes:
        id: The engine's number for the body, once it is built.
    """

    id: int
    longest_substep: float
    """Of the engine, in s."""
    camera_distance: float
    """From which the robot and its surroundings are seen well, in m."""
    makes_contact = True
    """If false, the engine keeps no history of it, and `write` alone starts an episode."""

    def __init__(self, client: Client, plant: Any) -> None:
        self.client, self.plant = client, plant

    @abstractmethod
    def build(self) -> None:
        """Add the robot to an empty world."""

    @abstractmethod
    def write(self, full: list[float]) -> None:
        """Put the robot in a state."""

    @abstractmethod
    def read(self) -> list[float]:
        """Return its state."""

    def begin(self, inputs: list[float], substep: float, count: int) -> None:  # noqa: B027
        """Hear of a period of `count` engine steps, before the first `push` of it."""

    def dress(self) -> None:  # noqa: B027
        """Get ready for a picture."""

    @abstractmethod
    def push(self, inputs: list[float], substep: float, weight: float) -> None:
        """Apply the inputs for the next engine step only, with forces scaled by `weight`."""


@cache
def substep_weights(duration: float, longest: float) -> tuple[float, ...]:
    """Split a period into engine steps, and return the factor on the forces in each.

    The engine changes velocity first and moves at the new velocity, so under a constant force it
    runs half a step ahead. Moving a part of the impulse from the first step to the last cancels
    that exactly and keeps the total, which gives the accuracy of many more steps.
    """
    count = max(2, math.ceil(duration / longest - 1e-9))
    moved = count / (2 * (count - 1))
    return (1 - moved, *[1.0] * (count - 2), 1 + moved)
