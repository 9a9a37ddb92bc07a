"""Braking trajectories, simulated with the robot's own `steer` law."""

import functools
import math

import casadi as ca
import numpy as np

from mpcnav_gym.controllers.plan import Plan, resampling
from mpcnav_gym.native.casadi_functions import BoundFunction
from mpcnav_gym.ocp.terms import column
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Robot

_STEP = 0.02
"""The shortest step of a simulation, in s."""
_MAX_TIME = 30.0
"""The longest that a robot is given to stop, or to reach its top speed, in s."""
_AT_REST = 0.01
"""In m/s."""
_TAIL = 0.1
"""`steer` eases off near rest, so this fraction of a stop's length may lie beyond a horizon."""
_ADVISED_FACTOR = 1.4
"""The recommended horizon as a multiple of the shortest one. It covers the whole stop."""


def brake(robot: Robot, state: Array) -> Array:
    """Return the action (inputs,) that brakes or hovers."""
    with np.errstate(all="ignore"):
        inputs = np.array(robot.steer(state, np.zeros(robot.dimension), 0.0))
    usable = inputs if np.isfinite(inputs).all() else robot.neutral_input
    return np.clip(robot.to_action(usable), -1.0, 1.0)


@functools.lru_cache(maxsize=32)
def _stopping_step(robot: Robot, step: float) -> ca.Function:
    """Return (state, inputs) → the next state, its centre, the inputs that brake from there, and
    the most that a point of the robot has moved, in one column."""
    state, inputs = (ca.SX.sym("x", len(names)) for names in (robot.state_names, robot.input_names))
    now = robot.advance(state, robot.govern(state, inputs, step), step)
    center, turn = column(robot.center(now)), ca.fabs(robot.heading(now) - robot.heading(state))
    travel = ca.norm_2(center - column(robot.center(state))) + turn * robot.footprint.radius
    braking = robot.reachable(now, robot.steer(now, [0.0] * robot.dimension, 0.0), step)
    return ca.Function("stopping", [state, inputs], [column([*now, center, *braking, travel])])


def prepare(robot: Robot, period: float) -> None:
    """Build the simulation now, so that the first `braking_plan` does not delay a control step."""
    _stopping_step(robot, max(period, _STEP))


def braking_plan(robot: Robot, state: Array, period: float, first: Array | None = None) -> Plan:
    """Return the trajectory to rest from `state` after one `period` s of the action `first`."""
    step, count = max(period, _STEP), len(state)
    advance = BoundFunction(_stopping_step(robot, step))
    braking = np.array(robot.steer(state.tolist(), [0.0] * robot.dimension, 0.0), dtype=float)
    wanted = braking if first is None else robot.to_input(first)
    states, inputs = [state], [np.array(robot.reachable(state, wanted, step))]
    centers = [np.array(robot.center(state.tolist()))]
    for _ in range(math.ceil(_MAX_TIME / step)):
        row = advance(states[-1], inputs[-1])[0].copy()
        states.append(row[:count])
        centers.append(row[count : count + robot.dimension])
        if len(inputs) > 1 and not row[-1] > _AT_REST * step:
            break
        inputs.append(row[count + robot.dimension : -1])
    inputs = inputs[: len(states) - 1]
    actions = robot.to_action(np.array(inputs, dtype=float)).clip(-1.0, 1.0)
    times = np.arange(len(states), dtype=float) * step
    return Plan(times, np.array(states), actions, np.array(centers))


def on_grid(plan: Plan, times: Array) -> Plan:
    """Resample a braking trajectory at `times` (N + 1,), in s. It stays at rest beyond its end."""
    on_actions, on_states = resampling(plan.times, times)
    return Plan(
        times, on_states @ plan.states, on_actions @ plan.actions, on_states @ plan.positions
    )


@functools.lru_cache(maxsize=32)
def stop_from_top_speed(robot: Robot) -> tuple[Array, Array]:
    """Return the times (n,) of a straight stop from `v_max` in s, and the distances left in m."""
    forward = np.eye(robot.dimension)[0].tolist()
    state = robot.state_at_rest(np.zeros(robot.dimension), 0.0).tolist()
    for _ in range(round(_MAX_TIME / _STEP)):
        inputs = robot.steer(state, forward, robot.v_max)
        if robot.velocity(state, inputs)[0] > 0.995 * robot.v_max:
            break
        state = robot.advance(state, inputs, _STEP)
    plan = braking_plan(robot, np.array(state), _STEP)
    return plan.times, plan.positions[-1, 0] - plan.positions[:, 0]


def horizon_warning(robot: Robot, duration: float, margin: float) -> str | None:
    """Return a warning if a stop from `v_max` goes on for more than `margin` m after `duration` s.

    A plan may end at speed against a constraint. The rest of the stop then violates it.
    """
    times, left = stop_from_top_speed(robot)
    needed = times[np.argmax(left <= max(margin, _TAIL * left[0]))]
    if duration >= needed:
        return None
    return (
        f"its horizon of {duration:.2g} s is too short to brake from v_max={robot.v_max:g} m/s; "
        f"give it duration={math.ceil(10 * _ADVISED_FACTOR * needed) / 10:g}, or lower v_max"
    )
