"""A small problem that knows no robot: a cart with drag passes a disc."""

import casadi as ca
import numpy as np
import pytest

from mpcnav_gym.ocp.problem import Problem
from mpcnav_gym.ocp.terms import Constraint, Cost, Model


def advance(state, action, dt):
    velocity = state[2:]
    rate = ca.vertcat(velocity, 2 * action - 0.2 * velocity * ca.sumsqr(velocity))
    return state + dt * rate


class PassDisc:
    def __init__(self, copies=1, penalty=1e3, pull=1.0, smooth=0.0):
        self.copies, self.penalty, self.pull, self.smooth = copies, penalty, pull, smooth

    def build(self, stage):
        position = stage.state[:2]
        yield Cost(self.pull * (position - ca.DM([3, 0])), 1.0, 10.0)
        yield Cost(stage.action, 0.1)
        if self.smooth:
            yield Cost(stage.action - stage.previous_action, self.smooth)
        gap = ca.sqrt(ca.sumsqr(position - stage.parameter("disc", 2)) + 1e-6) - 0.5
        yield Constraint([gap] * self.copies, lower=0.0, penalty=self.penalty)


@pytest.fixture
def cart():
    def make(*more, steps=(0.1,) * 20, **options):
        model = Model(4, 2, advance, lambda state: state[:2])
        problem = Problem(model, [PassDisc(**options), *more], steps)
        problem.parameters["disc"][:] = 1.5, 0.2
        problem.set_start(np.array([0.0, 0.0, 0.5, 0.0]), np.zeros(2))
        return problem

    return make
