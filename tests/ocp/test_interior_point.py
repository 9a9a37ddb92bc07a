"""The compiled QP solver against DAQP, on the controllers' own problems."""

import math

import gymnasium as gym
import numpy as np
import pytest

import mpcnav_gym
from mpcnav_gym.ocp import compiled
from mpcnav_gym.ocp.condensing import solve_condensed
from mpcnav_gym.ocp.solution import Guess
from mpcnav_gym.ocp.solvers import SolverOptions, make_solver

DAMPING = 1e-6
PROBLEMS = [
    ("db", "DiffDriveCluttered-v0"),
    ("da", "DiffDriveCluttered-v0"),
    ("guided", "DiffDriveCluttered-v0"),
    ("ciao", "DiffDriveCluttered-v0"),
    ("db", "CrazyflieDynamicObstacles-v0"),
    ("db", "CrazyflieProjectile-v0"),
    ("predictive", "CrazyflieMultipleObstacles-v0"),
    ("ellipsoid", "CrazyflieEllipsoids-v0"),
]


def violated_qps(name, env_id, count):
    """Yield a workspace whose QP has a violated row, and the multipliers of the step before.

    `blind` drives, so the controller is led to where it would never go.
    """
    env = gym.make(env_id, physics="analytic")
    driver, policy = (
        mpcnav_gym.make_policy("blind", env),
        mpcnav_gym.make_policy(name, env, solver="rti"),
    )
    work = policy.solver.workspace
    for seed in range(1_000_000, 1_000_100):
        observation, info = env.reset(seed=seed)
        driver.reset(), policy.reset()
        violated = 0
        while info["outcome"] == "running":
            before = work.multipliers.copy()
            policy.predict(observation)
            violated += work.violations[0] > 0.01
            if work.violations[0] > 0.01 and violated % 4 == 1:
                work.point[:] = work.trial
                work.linearise()
                yield work, before
                if not (count := count - 1):
                    return
            observation, _, _, _, info = env.step(driver.predict(observation)[0])
    raise AssertionError("too few violated constraints")


def solve(work, multipliers, method):
    work.multipliers[:] = multipliers
    promise = method()
    return promise, work.step[:-1, work.problem.states : work.point.shape[1]].copy()


@pytest.mark.filterwarnings("ignore::mpcnav_gym.ControlWarning")
@pytest.mark.parametrize(("name", "env_id"), PROBLEMS)
def test_violated_constraints_take_few_iterations_to_reach_daqps_step(name, env_id, monkeypatch):
    monkeypatch.setattr(compiled, "_MOST_QP_ITERATIONS", 30)
    for work, before in violated_qps(name, env_id, count=15):
        promise, step = solve(work, 0.0, lambda work=work: solve_condensed(work, DAMPING))
        for multipliers in (before, 0.0):
            _, rough = solve(work, multipliers, lambda work=work: work.solve_qp(DAMPING, 0.03))
            fall, fine = solve(work, multipliers, lambda work=work: work.solve_qp(DAMPING, 1e-4))
            assert rough == pytest.approx(step, abs=0.1)
            assert fine == pytest.approx(step, abs=0.002)
            assert fall == pytest.approx(promise, rel=1e-3, abs=1e-2)


@pytest.mark.parametrize("penalty", [1.0, 1e3, 1e6, math.inf])
def test_a_violation_that_no_action_mends_converges_at_any_penalty(cart, penalty):
    problem = cart(penalty=penalty)
    problem.set_start(np.array([0.9, 0.15, 2.0, 0.0]))
    guess = Guess(np.zeros((20, 2)))
    ours, theirs = (
        make_solver(problem, SolverOptions(qp=qp)).solve(guess) for qp in ("riccati", "daqp")
    )
    assert ours.violation > 0.05
    assert ours.iterations == 1
    assert ours.cost == pytest.approx(theirs.cost, rel=1e-3)


def test_a_qp_that_runs_out_of_iterations_is_a_failure(cart, monkeypatch):
    solver, guess = make_solver(cart(), SolverOptions()), Guess(np.tile([0.5, 0.0], (20, 1)))
    assert solver.solve(guess).success
    monkeypatch.setattr(compiled, "_MOST_QP_ITERATIONS", 2)
    solution = solver.solve(guess)
    assert not solution.success
    assert solution.duals is None
