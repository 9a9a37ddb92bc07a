"""The base classes of costs and constraints."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import NamedTuple

import casadi as ca
import numpy as np

from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.ocp.problem import Problem
from mpcnav_gym.ocp.terms import Constraint, Cost, Stage
from mpcnav_gym.robots.base import Robot

__all__ = ["ObstacleTerm", "Term", "robot_inputs", "smooth_norm"]

FAR = 1e3
"""The distance of the dummy obstacles that fill unused obstacle slots, in m."""


class Term(ABC):
    """A cost or constraint: expressions that are built once, and parameters set at every step."""

    @abstractmethod
    def build(self, stage: Stage) -> Iterable[Cost | Constraint]:
        """State the term in one stage's symbols, declaring parameters for whatever changes."""

    def update(self, problem: Problem, situation: Situation) -> None:  # noqa: B027
        """Write this step's values into `problem.parameters`."""


def robot_inputs(robot: Robot, action: ca.SX) -> ca.SX:
    """Scale a symbolic action to the robot's inputs, in SI units."""
    lower, upper = robot.input_limits
    return ca.DM(upper + lower) / 2 + ca.DM(upper - lower) / 2 * action


def smooth_norm(vector: ca.SX, floor: float = 1e-3) -> ca.SX:
    """Return √(‖vector‖² + floor²), whose derivatives are finite at zero."""
    return ca.sqrt(ca.sumsqr(vector) + floor**2)


class ObstacleSymbols(NamedTuple):
    """One obstacle's bounding circle or sphere at one stage, in SI units and the world frame."""

    position: ca.SX
    velocity: ca.SX
    reach: ca.SX
    """The distance to keep between its centre and the robot's: both radii and the margin."""


class Margin(NamedTuple):
    """The clearance to keep: `fixed` in m, plus what an obstacle travels in `caution` seconds,
    plus what the robot travels in `overrun` seconds."""

    fixed: float
    caution: float = 0.0
    overrun: float = 0.0


class ObstacleTerm(Term):
    """A term on each of `situation.nearby`, in `count` slots. Unused ones hold far dummies."""

    def __init__(self, robot: Robot, count: int, margin: Margin | float) -> None:
        whole = margin if isinstance(margin, Margin) else Margin(margin)
        fixed, self.caution, self.overrun = whole
        self.robot, self.count, self.padding = robot, count, robot.footprint.radius + fixed
        # Terms share the obstacles' motion, but each kind and margin has its own distances.
        self.reaches = f"reaches of {type(self).__name__} with margin {tuple(whole)}"

    def obstacles(self, stage: Stage) -> list[ObstacleSymbols]:
        """Declare the obstacles' parameters, and return their symbols."""
        shape = (self.count, self.robot.dimension)
        positions = stage.parameter("obstacle_positions", *shape)
        velocities = stage.parameter("obstacle_velocities", *shape)
        reaches = stage.parameter(self.reaches, self.count)
        return [
            ObstacleSymbols(positions[slot, :].T, velocities[slot, :].T, reaches[slot])
            for slot in range(self.count)
        ]

    def update(self, problem: Problem, situation: Situation) -> None:
        nearby, values = situation.nearby, problem.parameters
        used = len(nearby)
        values["obstacle_positions"][:, :used] = nearby.positions
        values["obstacle_velocities"][:, :used] = nearby.velocities
        reaches = nearby.obstacles.radii + self.padding
        if self.caution:
            reaches += self.caution * np.linalg.norm(nearby.obstacles.velocities, axis=1)
        if self.overrun:
            velocity = self.robot.velocity(situation.state.tolist(), self.robot.neutral_input)
            reaches += self.overrun * math.hypot(*velocity)
        values[self.reaches][:, :used] = reaches
        if used < self.count:
            values["obstacle_positions"][:, used:] = situation.state[: self.robot.dimension] + FAR
            values["obstacle_velocities"][:, used:] = 0.0
            values[self.reaches][:, used:] = self.padding
