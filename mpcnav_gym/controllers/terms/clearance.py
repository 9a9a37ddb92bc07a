"""The clearance that holds between stages too (Schoels et al. 2020, §IV-C)."""

import functools
from abc import abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

import casadi as ca
import numpy as np

from mpcnav_gym.controllers.terms.base import Term, robot_inputs, smooth_norm
from mpcnav_gym.ocp.problem import Problem
from mpcnav_gym.ocp.solution import Solution
from mpcnav_gym.ocp.terms import Stage, column
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.world.free_space import Balls, FreeSpace

_SPEED_FLOOR = 0.1
"""Rounds off the kink that a speed has at rest, in m/s. It can only add to the margin."""


class MotionBounds(NamedTuple):
    """Bounds on the motion of the footprint's centre, within the robot's limits.

    Attributes:
        speed: In m/s if the inputs set it directly, so that it can jump; otherwise None.
        acceleration: In m/s², while an input is held.
    """

    speed: float | None
    acceleration: float


@functools.lru_cache(maxsize=32)
def motion_bounds(robot: Robot, at_top_speed: bool = False) -> MotionBounds:
    """Sample the model at the corners of its limits and between them, and add 10%.

    With `at_top_speed`, every robot gets a bound on its speed.
    """
    size, rng = len(robot.state_names), np.random.default_rng(0)
    reach = np.full(size, np.pi)
    for value, limit in robot.state_limits(np.eye(size)):
        limited = np.abs(value) > 0.5
        reach[limited] = limit / np.abs(value[limited])
    states = reach[:, None] * rng.uniform(-2, 2, (size, 4096)).clip(-1, 1)
    inputs = robot.to_input(rng.choice([-1.0, 1.0], (4096, len(robot.input_names)))).T
    if robot.command_indices:
        # Only its commands are limited, so its states are those that they lead to.
        states = np.zeros_like(states)
        for _ in range(100):
            states = np.array(robot.advance(states, inputs, 0.05))
            inputs = np.where(rng.random(inputs.shape) < 0.03, inputs[:, ::-1], inputs)
    velocities = np.array(robot.velocity(states, inputs))
    later = np.array(robot.velocity(robot.advance(states, inputs, 1e-6), inputs))
    acceleration = 1.1 * float(np.linalg.norm(later - velocities, axis=0).max()) / 1e-6
    speeds = np.linalg.norm(velocities, axis=0)
    if not np.array_equal(velocities, robot.velocity(states, -inputs)):
        return MotionBounds(float(speeds.max()), acceleration)
    if not at_top_speed:
        return MotionBounds(None, acceleration)
    for value, limit in robot.state_limits(states):
        speeds[np.abs(value) > limit] = 0.0
    return MotionBounds(max(float(speeds.max()), robot.v_max), acceleration)


@dataclass
class Clearance(Term):
    """A formulation of d(pₖ) ≥ dₖ, where dₖ = radius + margin + ‖vₖ‖ Δt/2 + ā Δt²/8 (eq. 7).

    The last two terms bound how far the robot gets in half a stage, so stages that keep dₖ keep
    the margin at every moment.

    Attributes:
        margin: Between the robot's bounding circle or sphere and any obstacle, in m.
        reserve: Extra clearance that the solver is asked to keep, in m.
        penalty: Per stage, for lacking 1 m.
        at_top_speed: Take the top speed for ‖vₖ‖ at every stage, as eq. 7 does.
    """

    robot: Robot
    margin: float
    reserve: float
    penalty: float
    at_top_speed: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        self.least = self.robot.footprint.radius + self.margin
        self._bounds = motion_bounds(self.robot, self.at_top_speed)

    def needed(self, stage: Stage) -> ca.SX:
        """Return dₖ plus the reserve, in m."""
        speed = self._bounds.speed or smooth_norm(
            column(self.robot.velocity(stage.state, robot_inputs(self.robot, stage.action))),
            _SPEED_FLOOR,
        )
        return stage.parameter("clearance_at_rest") + speed * stage.parameter("half_stage")

    def set_up(self, problem: Problem) -> None:
        """Write the constant parameters. Call it once."""
        steps = problem.steps
        self._half = np.maximum(np.append(steps, 0.0), np.append(0.0, steps)) / 2
        self._at_rest = self.least + self._bounds.acceleration * self._half**2 / 2
        problem.parameters["half_stage"][:] = self._half
        problem.parameters["clearance_at_rest"][:] = self._at_rest + self.reserve

    def required(self, states: Array) -> Array:
        """Return dₖ (N + 1,) for states (N + 1, states), in m."""
        if self._bounds.speed is not None:
            return self._at_rest + self._half * self._bounds.speed
        squares = sum(part * part for part in self.robot.velocity(states.T, None))
        return self._at_rest + self._half * np.sqrt(squares)

    @abstractmethod
    def write(self, problem: Problem, space: FreeSpace, seeds: Array, balls: Balls) -> None:
        """Fill in the constraint around the positions `seeds` (N + 1, d) and their balls."""

    def shortfall(self, plan: Solution, space: FreeSpace, balls: Balls) -> float:
        """Return the most by which stages 1 to N lack dₖ, in m; ≤ 0 for a plan without slack."""
        return float((self.required(plan.states) - space.distance(plan.outputs))[1:].max())
