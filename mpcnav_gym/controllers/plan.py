"""Planned trajectories, and how they are shifted and resampled in time."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpcnav_gym.ocp.solution import Guess
from mpcnav_gym.robots.algebra import Array


@dataclass(slots=True)
class Plan:
    """A trajectory of N stages.

    Attributes:
        times: (N + 1,) seconds since the plan's start.
        states: (N + 1, states). Angles are continuous, not wrapped.
        actions: (N, inputs) in [−1, 1], each held for its stage.
        positions: (N + 1, d) of the footprint's centre, in m.
    """

    times: Array
    states: Array
    actions: Array
    positions: Array


@dataclass(slots=True)
class SolveRecord:
    """The outcome of one control step.

    Attributes:
        success: If false, the action came from the fallback, and `plan` is unreliable.
        iterations: The solver's outer iterations.
        seconds: The wall-clock time of the step, prediction and warm start included.
        cost: The plan's cost, with the penalties of violated constraints.
        violation: The largest violation of a soft constraint, in its own unit.
    """

    success: bool
    iterations: int
    seconds: float
    cost: float
    plan: Plan
    violation: float = 0.0


def shift(plan: Plan, elapsed: float, state: Array, angles: Sequence[int], duals: Any) -> Guess:
    """Return the plan shifted by `elapsed` seconds, with its last action held.

    The `angles` entries of its states move by multiples of 2π to match `state`, which is wrapped.
    """
    on_actions, on_states = shift_matrices(plan.times.tobytes(), round(elapsed, 9))
    states = on_states @ plan.states
    for index in angles:
        if turns := round((state[index] - states[0, index]) / math.tau):
            states[:, index] += math.tau * turns
    return Guess(on_actions @ plan.actions, states, duals)


def resampling(times: Array, new_times: Array) -> tuple[Array, Array]:
    """Return the matrices that take a plan's actions and its states to another grid.

    Actions are averaged over each new stage, and states interpolated. Both are held past the end.
    """
    starts, lengths = times[:-1], times[1:] - times[:-1]
    ends = np.concatenate([times[1:-1], [np.inf]])
    overlap = np.minimum(new_times[1:, None], ends) - np.maximum(new_times[:-1, None], starts)
    # The elapsed fraction of each stage. A state's weight is the difference of two of these.
    passed = np.zeros((len(new_times), len(times) + 1))
    passed[:, 0], passed[:, 1:-1] = 1.0, ((new_times[:, None] - starts) / lengths).clip(0.0, 1.0)
    on_actions = overlap.clip(0.0) / (new_times[1:] - new_times[:-1])[:, None]
    return on_actions, passed[:, :-1] - passed[:, 1:]


@functools.lru_cache(maxsize=64)
def shift_matrices(grid: bytes, elapsed: float) -> tuple[Array, Array]:
    """Return the `resampling` that shifts by `elapsed` s. `grid` is `Plan.times` as bytes."""
    times = np.frombuffer(grid)
    return resampling(times, times + elapsed)
