"""The interface of a robot's PyBullet body."""

import math
from abc import ABC, abstractmethod
from functools import cache
from typing import Any

from mpcnav_gym.physics.client import Client

__all__ = ["Body"]

ROBOT_COLOR = (0.12, 0.47, 0.71, 1.0)
DARK = (0.15, 0.15, 0.17, 1.0)


class Body(ABC):
    """A robot in PyBullet. Its states are the full states of its plant.

    Attributes:
        id: PyBullet's id of the body, once it is built.
        robot: The plant's, with the true mass.
    """

    id: int
    longest_substep: float
    """The longest engine step, in s."""
    camera_distance: float
    """The distance from the camera to the robot, in m."""
    makes_contact = True
    """If false, the engine holds no contact history, so `write` alone can start an episode."""

    def __init__(self, client: Client, plant: Any) -> None:
        self.client, self.plant, self.robot = client, plant, plant.robot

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
        """Prepare a control step of `count` engine steps. Called before its first `push`."""

    def dress(self) -> None:  # noqa: B027
        """Load or move any visuals. Called before an image is rendered."""

    @abstractmethod
    def push(self, inputs: list[float], substep: float, weight: float) -> None:
        """Apply the inputs for the next engine step only, with forces scaled by `weight`."""


@cache
def substep_weights(duration: float, longest: float) -> tuple[float, ...]:
    """Split a control step into engine steps, and return the factor on the forces in each.

    The engine changes velocity first and moves at the new velocity, so under a constant force it
    runs half a step ahead. Moving a part of the impulse from the first step to the last cancels
    that exactly and keeps the total, which gives the accuracy of many more steps.
    """
    count = max(2, math.ceil(duration / longest - 1e-9))
    moved = count / (2 * (count - 1))
    return (1 - moved, *[1.0] * (count - 2), 1 + moved)
