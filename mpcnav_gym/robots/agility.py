"""Measures a robot's `Agility` by simulating its model under its `steer` law."""

import functools
import math
from typing import Any

import numpy as np

from mpcnav_gym.robots.algebra import Array

_STEP = 0.02
"""In s."""
_MAX_STEPS = 1000
"""The length of the longest trial."""
_STILL = 1e-6


@functools.lru_cache(maxsize=32)
def measured_agility(robot: Any) -> dict[str, Any]:
    """Return the fields of an `Agility`, from a start, a stop, a reversal and two turns."""
    forward, left = np.eye(robot.dimension)[:2]
    rest = robot.state_at_rest(np.zeros(robot.dimension), 0.0).tolist()
    cruising, starting, _ = _simulate(robot, rest, forward, robot.v_max)
    stopping = _simulate(robot, cruising, 0 * forward, 0.0)[1]
    reversing = _simulate(robot, rest, forward, -robot.v_max)[1]
    aside = (left - forward) / math.sqrt(2)
    _, turning, rates = _simulate(robot, rest, aside, robot.v_max)
    sideways = _moves_sideways(robot, rest, left)

    top, rate = max(starting[-1, 0], _STILL), float(np.abs(rates).max())
    on_the_spot = sideways or np.abs(_simulate(robot, rest, aside, 0.0)[2]).max() > _STILL
    radii = np.linalg.norm(turning, axis=1) / np.maximum(np.abs(rates), _STILL)
    # The constant accelerations that give the same distances, which margins and horizons need.
    lost, overrun = (top - starting[:, 0]).sum() * _STEP, stopping[:, 0].sum() * _STEP
    return {
        "acceleration": float(top**2 / (2 * max(lost, 0.0) + top * _STEP)),
        "braking": float(top**2 / (2 * max(overrun, 0.0) + top * _STEP)),
        "reverse_speed": float(np.clip(-reversing[-1, 0], 0.0, robot.v_max)),
        "turn_rate": rate,
        "turn_acceleration": float(np.abs(np.diff(rates, prepend=0.0)).max() / _STEP),
        "turning_radius": 0.0 if on_the_spot else float(radii[np.abs(rates) >= rate / 2].min()),
        "sideways": sideways,
    }


def _moves_sideways(robot: Any, rest: list[float], left: Array) -> bool:
    """Tell whether the state's own position starts off to the left before the robot has turned."""
    state = rest
    for _ in range(5):
        state = robot.advance(state, robot.steer(state, left.tolist(), robot.v_max), _STEP)
    heading = robot.heading(state)
    across = state[1] * math.cos(heading) - state[0] * math.sin(heading)
    return bool(across > 0.5 * math.hypot(state[0], state[1]) > 0)


def _simulate(
    robot: Any, state: list[float], direction: Array, speed: float
) -> tuple[list[float], Array, Array]:
    """Steer to a steady state. Return the state, and each step's velocity and turning rate."""
    motions: list[list[float]] = []
    for _ in range(_MAX_STEPS):
        inputs = robot.govern(state, robot.steer(state, direction.tolist(), speed), _STEP)
        before, state = robot.heading(state), robot.advance(state, inputs, _STEP)
        turn = math.remainder(robot.heading(state) - before, math.tau)
        motions.append([*robot.velocity(state, inputs), turn / _STEP])
        if len(motions) > 10 and math.dist(motions[-1], motions[-11]) < 1e-3 * robot.v_max:
            break
    table = np.array(motions, dtype=float)
    return state, table[:, :-1], table[:, -1]
