import math

import casadi as ca
import numpy as np
import pytest

from mpcnav_gym.native import compiler
from mpcnav_gym.ocp.problem import Problem
from mpcnav_gym.ocp.solution import Guess
from mpcnav_gym.ocp.solvers import SolverOptions, make_solver
from mpcnav_gym.ocp.terms import Constraint, Cost, Model

HORIZON = 12
GUESS = Guess(np.zeros((HORIZON, 2)))


class Detour:
    """A point goes to (2, 0), round a disc that is in its way."""

    def __init__(self, penalty):
        self.penalty = penalty

    def build(self, stage):
        yield Cost(stage.state - ca.DM([2, 0]), 1.0, terminal=5.0)
        yield Cost(stage.state[1], terminal=2.0)
        yield Cost(stage.action - stage.previous_action, 0.5)
        yield Constraint(ca.norm_2(stage.state - ca.DM([1, -0.1])), 0.4, penalty=self.penalty)


def detour(penalty=1e3, horizon=HORIZON):
    model = Model(2, 2, lambda state, action, dt: state + dt * action, lambda state: state)
    return Problem(model, [Detour(penalty)], [0.2] * horizon)


def solve(problem, solver="panoc", guess=GUESS, **options):
    return make_solver(problem, SolverOptions(solver=solver, **options)).solve(guess)


@pytest.mark.parametrize("penalty", [0.5, 1e3, math.inf])
def test_it_finds_ipopts_solution_and_prints_nothing(penalty, capfd):
    problem = detour(penalty)
    ours = solve(problem)
    assert capfd.readouterr() == ("", "")
    reference = solve(problem, "ipopt", Guess(ours.actions), tolerance=1e-9)
    assert ours.success
    assert reference.converged
    np.testing.assert_allclose(ours.states, reference.states, atol=5e-3)
    assert ours.actions.max() == 1.0
    # A penalty that is too low to enforce the constraint is the same price for both.
    assert ours.violation == pytest.approx(reference.violation, abs=1e-3)
    assert (ours.violation > 0.05) == (penalty < 1)
    if math.isfinite(penalty):
        assert ours.cost == pytest.approx(reference.cost, rel=1e-3)


def test_a_hard_constraint_that_cannot_hold_is_a_failure():
    problem = detour(math.inf)
    problem.set_start(np.array([1.0, -0.05]))
    assert not solve(problem).success


def test_nan_is_a_silent_failure_that_leaves_no_trace(capfd):
    problem = detour()
    solver = make_solver(problem, SolverOptions(solver="panoc"))
    before = solver.solve(GUESS)
    problem.start[0] = math.nan
    assert not solver.solve(GUESS).success
    problem.start[0] = 0.0
    np.testing.assert_array_equal(solver.solve(GUESS).actions, before.actions)
    assert capfd.readouterr() == ("", "")


def test_the_iteration_limit_is_no_failure():
    capped = solve(detour(), max_iterations=1)
    assert capped.success
    assert not capped.converged
    assert capped.cost > solve(detour()).cost


def test_one_stage_is_enough():
    assert solve(detour(horizon=1), guess=Guess(np.zeros((1, 2)))).actions[0, 0] == 1.0


def test_it_runs_without_a_compiler(monkeypatch):
    expected = solve(detour()).states
    monkeypatch.setattr(compiler, "load_library", lambda *arguments: None)
    np.testing.assert_allclose(solve(detour()).states, expected, atol=5e-3)
