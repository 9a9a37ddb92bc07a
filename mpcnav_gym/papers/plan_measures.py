"""The quality of an offline plan, by the measures of Schoels et al. (2020), §VI-B."""

import math
from typing import NamedTuple

import numpy as np

from mpcnav_gym.controllers.plan import Plan
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.world.free_space import FreeSpace

SAMPLING = 0.01
"""The longest gap between samples of a plan, in s."""
ARRIVED = 0.5
"""The distance ρ from the goal state below which the robot counts as there."""


class PlanMeasures(NamedTuple):
    """ρ is the Euclidean distance from the goal state in SI units, with angles wrapped.

    Attributes:
        cost: Σ ρ over the stages.
        effort: Σ Δt ‖u − û‖₁, for the neutral input û.
        time_s, path_m: Until ρ < 0.5, sampled at 100 Hz.
        clearance_m: The least gap of the bounding circle or sphere, sampled at 100 Hz.
        dynamics_error: The largest gap between a stage and one Runge-Kutta step from the last.
        integration_error: The same against the finer steps at 100 Hz.
    """

    cost: float
    effort: float
    time_s: float
    path_m: float
    clearance_m: float
    dynamics_error: float
    integration_error: float


def oversample(robot: Robot, plan: Plan) -> tuple[Array, Array]:
    """Return times (N, m + 1) and states (N, m + 1, states) through each stage, ends included."""
    steps, inputs = np.diff(plan.times), robot.to_input(plan.actions).T
    parts = math.ceil(steps.max() / SAMPLING - 1e-9)
    states = [plan.states[:-1].T]
    for _ in range(parts):
        states.append(np.array(robot.advance(states[-1], inputs, steps / parts)))
    times = np.linspace(plan.times[:-1], plan.times[1:], parts + 1).T
    return times, np.transpose(states, (2, 0, 1))


def measure_plan(robot: Robot, space: FreeSpace, plan: Plan) -> PlanMeasures:
    """Measure a plan whose last state is the goal state."""
    times, stages = oversample(robot, plan)
    states = stages.reshape(-1, stages.shape[2])
    positions = np.column_stack(robot.center(states.T))
    steps, inputs = np.diff(plan.times), robot.to_input(plan.actions)

    def from_goal(rows: Array) -> Array:
        errors, angles = rows - plan.states[-1], list(robot.angle_indices)
        errors[:, angles] = (errors[:, angles] + np.pi) % (2 * np.pi) - np.pi
        return np.linalg.norm(errors, axis=1)

    arrival = int((from_goal(states) < ARRIVED).argmax())
    chunks = np.array_split(positions, math.ceil(len(positions) / 2000))
    stepped = np.array(robot.advance(plan.states[:-1].T, inputs.T, steps)).T
    return PlanMeasures(
        cost=float(from_goal(plan.states).sum()),
        effort=float(steps @ np.abs(inputs - robot.neutral_input).sum(axis=1)),
        time_s=float(times.flat[arrival]),
        path_m=float(np.linalg.norm(np.diff(positions[: arrival + 1], axis=0), axis=1).sum()),
        clearance_m=float(min(space.distance(part).min() for part in chunks))
        - robot.footprint.radius,
        dynamics_error=float(np.abs(stepped - plan.states[1:]).max()),
        integration_error=float(np.abs(stages[:, -1] - plan.states[1:]).max()),
    )
