"""The objective and the terminal constraint of Schoels et al. (2020), §IV-D, IV-E and V."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from mpcnav_gym.controllers.terms.base import Term, robot_inputs
from mpcnav_gym.ocp.problem import Problem
from mpcnav_gym.ocp.terms import Constraint, Cost, Stage, column
from mpcnav_gym.options import Options
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Robot


class TrackingWeights(Options):
    """The weights of stage 0."""

    position_weight: NonNegativeFloat = 1.0
    """Per m² of distance from the reference."""
    heading_weight: NonNegativeFloat = 0.3
    """Per squared chord between the heading and the reference's, which is about a rad²."""
    velocity_weight: NonNegativeFloat = 0.1
    """Per (m/s)² of difference from the reference's velocity."""
    rest_weight: NonNegativeFloat = 0.01
    """Per squared unit of the states that are zero at rest, such as a turning rate."""
    effort_weight: PositiveFloat = 0.05
    """R, per squared distance of an action from the neutral one."""
    growth: float = Field(default=2.0, ge=1.0, le=1e6)
    """αᴺ: how many times heavier the states of the last stage are than those of the first."""


class Reference(NamedTuple):
    """The reference of stages 0 to N. Each entry broadcasts to a row per stage.

    Attributes:
        positions: (N + 1, d) of the footprint's centre, in m.
        velocities: (N + 1, d), in m/s.
        headings: (N + 1,), in rad.
        heading_factors: (N + 1,) from 0 where the heading is free to 1 where it counts in full.
    """

    positions: Array
    velocities: Array | float
    headings: Array | float
    heading_factors: Array | float


def motion_errors(robot: Robot, state: ca.SX) -> ca.SX:
    """Return the entries of a state other than position and heading, less their values at rest."""
    origin = np.zeros(robot.dimension)
    rest = robot.state_at_rest(origin, 0.0)
    moving = np.flatnonzero(rest == robot.state_at_rest(origin + 1, 1.0)).tolist()
    return column([state[index] - rest[index] for index in moving])


@dataclass(frozen=True)
class Tracking(Term):
    """Σ αᵏ ‖q(xₖ) − q(x̂ₖ)‖²_Q + ‖uₖ − û‖²_R, where q has the heading's cosine and sine (eq. 8)."""

    robot: Robot
    weights: TrackingWeights
    horizon: int

    def build(self, stage: Stage) -> Iterator[Cost]:
        robot, weights, size = self.robot, self.weights, self.robot.dimension
        heading, target = robot.heading(stage.state), stage.parameter("reference_heading")
        chord = column([ca.cos(heading) - ca.cos(target), ca.sin(heading) - ca.sin(target)])
        position = column(robot.center(stage.state))
        velocity = column(robot.velocity(stage.state, robot_inputs(robot, stage.action)))
        rising = weights.growth ** np.linspace(0, 1, self.horizon + 1)[:, None]
        for error, weight in [
            (position - stage.parameter("reference_position", size), weights.position_weight),
            (velocity - stage.parameter("reference_velocity", size), weights.velocity_weight),
            (chord * stage.parameter("reference_heading_factor"), weights.heading_weight),
            (motion_errors(robot, stage.state), weights.rest_weight),
        ]:
            if error.numel():
                yield Cost(error, weight * rising[:-1], terminal=weight * rising[-1])
        neutral = ca.DM(robot.to_action(robot.neutral_input))
        yield Cost(stage.action - neutral, weights.effort_weight)

    def write(self, problem: Problem, reference: Reference) -> None:
        names = "position", "velocity", "heading", "heading_factor"
        for name, values in zip(names, reference, strict=True):
            problem.parameters[f"reference_{name}"][:] = values


@dataclass(frozen=True)
class FullStop(Term):
    """The last stage is at rest (eq. 5c), with `penalty` per unit of violation.

    Attributes:
        arrive: It is also at the reference's position, and at its heading unless that is free.
            Whole turns count there, since a periodic error has no slope when facing away.
    """

    robot: Robot
    horizon: int
    penalty: float
    arrive: bool = False

    def build(self, stage: Stage) -> Iterator[Constraint]:
        robot = self.robot
        errors = [motion_errors(robot, stage.state)]
        if self.arrive:
            target = stage.parameter("reference_position", robot.dimension)
            turn = robot.heading(stage.state) - stage.parameter("reference_heading")
            errors.append(column(robot.center(stage.state)) - target)
            errors.append(turn * stage.parameter("reference_heading_factor"))
        if (rows := column(errors)).numel():
            last = np.append(np.zeros(self.horizon), self.penalty)[:, None]
            yield Constraint(rows, 0.0, 0.0, last, name="stop")
