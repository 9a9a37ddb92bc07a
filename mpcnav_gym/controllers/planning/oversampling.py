"""The motion of a robot between the stages of a plan."""

import math

import numpy as np

from mpcnav_gym.controllers.plan import Plan
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Robot

SAMPLING = 0.01
"""The longest gap between samples of a plan, in s."""


def oversample(robot: Robot, plan: Plan) -> tuple[Array, Array]:
    """Return times (N, m + 1) and states (N, m + 1, states) through each stage, ends included."""
    steps, inputs = np.diff(plan.times), robot.to_input(plan.actions).T
    parts = math.ceil(steps.max() / SAMPLING - 1e-9)
    states = [plan.states[:-1].T]
    # A robot that remembers its commands ramps them evenly over a stage.
    before = states[0][list(robot.command_indices)] if robot.command_indices else inputs
    for ramp in np.linspace(before, inputs, parts + 1)[1:]:
        states.append(np.array(robot.advance(states[-1], ramp, steps / parts)))
    times = np.linspace(plan.times[:-1], plan.times[1:], parts + 1).T
    return times, np.transpose(states, (2, 0, 1))
