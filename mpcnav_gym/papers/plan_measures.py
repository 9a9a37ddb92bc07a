"""Whether an offline plan is valid, and its quality as in Schoels et al. (2020), §VI-B."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mpcnav_gym.controllers.plan import Plan
from mpcnav_gym.controllers.planning.oversampling import oversample
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.world.free_space import FreeSpace

__all__ = ["check_plan", "measure_plan"]

ARRIVED = 0.5
"""The distance ρ from the goal state below which the robot counts as arrived."""
_END_TOLERANCE = 1e-3
"""By how much a valid plan may miss the start or the goal state, in SI units."""
_STAGE_TOLERANCE = 0.01
"""By how much it may miss a stage, in SI units, or exceed a limit, as a share of that."""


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


def check_plan(
    robot: Robot, space: FreeSpace, start: ArrayLike, goal: ArrayLike, plan: Plan
) -> str | None:
    """Return what is wrong with a plan, or None if it is valid. It uses no planner's code.

    Each stage's input is integrated at 100 Hz. That must lead to the next stage, keep the limits
    and touch nothing, from `start` to rest at `goal`. Both are as in `plan_trajectory`.
    """
    if not (np.isfinite(plan.states).all() and (np.abs(plan.actions) <= 1 + 1e-6).all()):
        return "an input is beyond its limit, or a number is not finite"
    size, start, goal = robot.dimension, np.asarray(start, float), np.asarray(goal, float)
    if len(start) != len(robot.state_names):
        start = robot.state_at_rest(start[:size], [*start, 0.0][size])
    last = plan.states[-1]
    at_rest = robot.state_at_rest(last[:size], [*goal, robot.heading(last)][size])
    at_rest[:size] += goal[:size] - robot.center(at_rest)
    for name, state, wanted in (("start", plan.states[0], start), ("goal", last, at_rest)):
        if (miss := np.abs(_differences(robot, state[None], wanted)).max()) > _END_TOLERANCE:
            return f"it misses the {name} state by {miss:.2g}"
    stages = oversample(robot, plan)[1]
    if (gap := np.abs(stages[:, -1] - plan.states[1:]).max()) > _STAGE_TOLERANCE:
        return f"an input misses the next stage by {gap:.2g}"
    states = stages.reshape(-1, stages.shape[2])
    # The start is given, and may be beyond a limit.
    limits = robot.state_limits(states[stages.shape[1] - 1 :].T)
    for value, limit in [*limits, *robot.combined_limits(robot.to_input(plan.actions).T)]:
        if (excess := np.abs(value).max() / limit - 1) > _STAGE_TOLERANCE:
            return f"it exceeds a limit by {excess:.1%}"
    if (clearance := _clearance(robot, space, states)) <= 0:
        return f"it enters an obstacle by {-clearance:.2g} m"
    return None


def measure_plan(robot: Robot, space: FreeSpace, plan: Plan) -> PlanMeasures:
    """Measure a plan whose last state is the goal state."""
    times, stages = oversample(robot, plan)
    states = stages.reshape(-1, stages.shape[2])
    positions = np.column_stack(robot.center(states.T))
    steps, inputs = np.diff(plan.times), robot.to_input(plan.actions)

    def from_goal(rows: Array) -> Array:
        return np.linalg.norm(_differences(robot, rows, plan.states[-1]), axis=1)

    arrival = int((from_goal(states) < ARRIVED).argmax())
    stepped = np.array(robot.advance(plan.states[:-1].T, inputs.T, steps)).T
    return PlanMeasures(
        cost=float(from_goal(plan.states).sum()),
        effort=float(steps @ np.abs(inputs - robot.neutral_input).sum(axis=1)),
        time_s=float(times.flat[arrival]),
        path_m=float(np.linalg.norm(np.diff(positions[: arrival + 1], axis=0), axis=1).sum()),
        clearance_m=_clearance(robot, space, states),
        dynamics_error=float(np.abs(stepped - plan.states[1:]).max()),
        integration_error=float(np.abs(stages[:, -1] - plan.states[1:]).max()),
    )


def _differences(robot: Robot, states: Array, other: Array) -> Array:
    """Return states (n, states) less one state, with angles wrapped."""
    errors, angles = states - other, list(robot.angle_indices)
    errors[:, angles] = (errors[:, angles] + np.pi) % (2 * np.pi) - np.pi
    return errors


def _clearance(robot: Robot, space: FreeSpace, states: Array) -> float:
    positions = np.column_stack(robot.center(states.T))
    chunks = np.array_split(positions, math.ceil(len(positions) / 2000))
    return float(min(space.distance(part).min() for part in chunks)) - robot.footprint.radius
