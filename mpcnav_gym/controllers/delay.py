"""Delay compensation by prediction (Tarantos, Belvedere and Oriolo 2024, §5)."""

import math

import numpy as np

from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.observation import ACTION_HISTORY, Observation
from mpcnav_gym.world.task import Task


class DelayCompensator:
    """Simulates the observed state forward through the actions that have not yet taken effect."""

    def __init__(self, task: Task, delay: float) -> None:
        """`delay` is in seconds, and need not be a whole number of control time steps."""
        pending = math.ceil(delay / task.dt - 1e-9)
        if pending > ACTION_HISTORY:
            raise InputError(
                f"delay={delay}: an observation holds {ACTION_HISTORY} past actions, "
                f"so at most {ACTION_HISTORY * task.dt:g} s can be compensated"
            )
        self._task = task
        self._spans = [(age, min(task.dt, delay - age * task.dt)) for age in range(pending)][::-1]

    def __call__(self, observation: Observation) -> Array:
        """Return the state (states,) at the moment when a new action takes effect."""
        if not self._spans:
            return observation.state
        robot, state = self._task.robot, observation.state.tolist()
        inputs = robot.to_input(observation.last_actions).tolist()
        for age, span in self._spans:
            state = robot.advance(state, robot.govern(state, inputs[age], span), span)
        return np.array(state)
