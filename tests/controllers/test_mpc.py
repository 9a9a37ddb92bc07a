"""What all MPC policies share, shown on db with no simulator."""

import copy
import functools
import math
import pickle

import numpy as np
import pytest

from mpcnav_gym.controllers.delay import DelayCompensator
from mpcnav_gym.controllers.mpc import time_grid
from mpcnav_gym.controllers.plan import Plan, shift
from mpcnav_gym.controllers.registry import make_controller
from mpcnav_gym.envs.registration import make_env
from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.crazyflie import Crazyflie
from mpcnav_gym.world.observation import Observation, ObservationLayout
from mpcnav_gym.world.obstacles import Obstacles
from mpcnav_gym.world.task import Task

TASK = make_env("DiffDriveDynamicObstacles-v0", physics="analytic").unwrapped.task
LAYOUT = ObservationLayout(TASK)
GROUND = ["db", "da", "da-v", "guided"]


@functools.cache
def shared(name):
    """Return the one default policy of this name. An observation at time zero resets it."""
    return make_controller(name, TASK)


def observe(state, goal=(6, 0), time=0.0, discs=(), task=TASK):
    d = task.robot.dimension
    rows = np.array(discs, dtype=float).reshape(-1, 2 * d + 1)
    obstacles = Obstacles.spheres(rows[:, :d], rows[:, d:-1], rows[:, -1])
    actions = np.zeros((8, len(task.robot.input_names)))
    seen = Observation(np.array(state, float), np.array(goal, float), time, actions, obstacles)
    return ObservationLayout(task).pack(seen)


def drive(policy, state, steps, goal=lambda state: (6, 0), discs=(), first=0):
    robot, states, actions = TASK.robot, [np.array(state, float)], []
    for step in range(first, first + steps):
        now = states[-1].copy()
        now[2] = math.remainder(now[2], math.tau)
        actions.append(policy.predict(observe(now, goal(now), step * TASK.dt, discs))[0])
        inputs = robot.govern(now, robot.to_input(actions[-1]), TASK.dt)
        states.append(np.array(robot.advance(states[-1], inputs, TASK.dt)))
    return np.array(states), np.array(actions)


DISCS = [(2.0, 0.1, 0, 0, 0.4), (4.0, -1.0, 0, 0, 0.3)]


@pytest.mark.parametrize("name", GROUND)
@pytest.mark.parametrize(
    "disc",
    [(0.25, 0, 0, 0, 0.3), (0.9, 0, -0.5, 0, 0.3), (0.25, 0.6, 0, 0, 0.3), (9, 9, 0, 0, 0.3)],
    ids=["at its centre", "inside the margin ahead", "inside the margin beside", "far"],
)
def test_at_rest_on_the_goal_any_obstacle_gives_a_finite_solve(name, disc):
    policy = shared(name)
    action, _ = policy.predict(observe(np.zeros(5), goal=(0.25, 0), discs=[disc]))
    assert policy.last_solve.success
    assert (np.abs(action) <= 1).all()


@pytest.mark.parametrize("name", GROUND)
def test_inside_a_margin_the_robot_moves_out_and_not_in(name):
    disc = (0.87, 0, 0, 0, 0.3)
    states, _ = drive(shared(name), np.zeros(5), 25, discs=[disc])
    assert states[-1, 0] < -0.01


def test_three_full_turns_cause_no_failure_and_no_jerk():
    policy = make_controller("db", TASK)

    def beside(state):
        return state[:2] + 1.0 * np.array([math.cos(state[2] + 1.4), math.sin(state[2] + 1.4)])

    states, actions = drive(policy, np.zeros(5), 900, beside)
    assert states[-1, 2] > 3 * math.tau
    assert policy.failures == 0
    assert np.abs(np.diff(actions[150:], axis=0)).max() < 0.1


def test_from_179_to_minus_179_degrees_goes_the_short_way():
    goal = 5 * np.array([math.cos(math.radians(-170)), math.sin(math.radians(-170))])
    start = [0, 0, math.radians(179), 0, 0]
    states, _ = drive(shared("db"), start, 80, lambda state: goal)
    assert math.radians(181) < states[-1, 2] < math.radians(200)


@pytest.mark.parametrize("name", GROUND)
def test_a_used_policy_survives_pickle_and_deepcopy(name):
    policy = shared(name)
    states, _ = drive(policy, np.zeros(5), 20, discs=DISCS)
    twins = [pickle.loads(pickle.dumps(policy)), copy.deepcopy(policy), policy]
    runs = [drive(twin, states[-1], 10, discs=DISCS, first=20)[1] for twin in twins]
    np.testing.assert_array_equal(runs[0], runs[2])
    np.testing.assert_array_equal(runs[1], runs[2])


def test_each_slot_of_a_batch_keeps_its_own_memory():
    batched, singles = make_controller("db", TASK), [make_controller("db", TASK) for _ in range(2)]
    for step in range(6):
        times = [step * TASK.dt, step % 3 * TASK.dt]
        seen = [observe([0.02 * step, i, 0, 1, 0], time=times[i], discs=DISCS) for i in range(2)]
        actions, _ = batched.predict({key: np.stack([s[key] for s in seen]) for key in seen[0]})
        if step == 3:
            singles[1] = make_controller("db", TASK)
        for action, policy, one in zip(actions, singles, seen, strict=True):
            np.testing.assert_array_equal(action, policy.predict(one)[0])


@pytest.mark.parametrize("fault", [np.nan, np.inf])
def test_an_invalid_observation_is_refused_by_name(fault):
    seen = observe(np.zeros(5), discs=DISCS)
    seen["obstacle_positions"][0] = fault
    with pytest.raises(ValueError, match="obstacle_positions"):
        make_controller("db", TASK).predict(seen)


def break_solver(policy):
    solve = policy.solver.solve

    def failing(guess):
        solution = solve(guess)
        solution.success, solution.actions[:] = False, np.nan
        return solution

    policy.solver.solve = failing


def test_failed_solves_follow_the_last_plan_then_brake_and_a_reset_clears_them():
    policy = make_controller("db", TASK)
    states, fresh = drive(policy, np.zeros(5), 30)
    planned = policy.last_solve.plan.actions.copy()
    break_solver(policy)
    states, actions = drive(policy, states[-1], 120, first=30)
    np.testing.assert_allclose(actions[:31], planned[1:], atol=1e-6)
    assert policy.failures == 120
    assert abs(states[-1, 3]) < 0.01
    del policy.solver.solve
    policy.reset()
    assert policy.failures == 0
    np.testing.assert_array_equal(drive(policy, np.zeros(5), 30)[1], fresh)


def test_a_failed_solve_never_cuts_the_thrust(untranslated):
    task = Task(robot=Crazyflie(), dt=0.02)
    policy = make_controller("db", task)
    break_solver(policy)
    action, _ = policy.predict(observe([0, 0, 1] + [0] * 9, goal=(1, 1, 1), task=task))
    np.testing.assert_allclose(task.robot.to_input(action), task.robot.neutral_input, atol=1e-9)


def test_an_overflowing_state_is_a_counted_failure():
    policy = make_controller("db", TASK)
    action, _ = policy.predict(observe([0, 0, 0, 1e100, 1e100]))
    assert policy.failures == 1
    assert (np.abs(action) <= 1).all()


class Constant:
    def __init__(self, value, stages=32):
        self.plan = np.full((stages, 2), value)

    def guess(self, situation):
        return self.plan


def first_cost(**options):
    policy = make_controller("db", TASK, **options)
    situation = policy.prepare(LAYOUT.unpack(observe(np.zeros(5))), {})
    return policy.solver.evaluate(policy.guess(situation)).cost


def test_the_guard_keeps_the_better_of_the_guess_and_the_shifted_plan(untranslated):
    shifted = first_cost()
    assert first_cost(warm_start=Constant(1.0)) < shifted
    assert first_cost(warm_start=Constant(-1.0)) == shifted
    assert first_cost(warm_start=Constant(-1.0), guard=False) > shifted
    assert first_cost(warm_start="search") < shifted


def test_a_guess_with_nan_is_counted_and_dropped():
    policy = make_controller("db", TASK, warm_start=Constant(np.nan), guard=False)
    _, actions = drive(policy, np.zeros(5), 5)
    assert (policy.dropped_guesses, policy.failures) == (5, 0)
    np.testing.assert_array_equal(actions, drive(shared("db"), np.zeros(5), 5)[1])


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("dbb", {}, "did you mean 'db'"),
        ("db", {"horizn": 5}, "did you mean 'horizon'"),
        ("db", {"solver": "ipot"}, "did you mean 'ipopt'"),
        ("db", {"warm_start": "shfit"}, "did you mean 'shift'"),
        ("db", {"predictor": 3}, "forecast"),
        ("db", {"margin": -1}, "margin"),
        ("db", {"horizon": 100_000}, "horizon"),
        ("db", {"duration": 0.1}, "duration"),
        ("db", {"delay": 1.0}, "at most 0.248 s"),
        ("db", {"warm_start": Constant(0.0, stages=5)}, r"\(32, 2\)"),
    ],
)
def test_bad_options_name_their_cause(name, options, message, untranslated):
    with pytest.raises(InputError, match=message):
        make_controller(name, TASK, **options).predict(observe(np.zeros(5)))


@pytest.mark.parametrize("delay", [0.031, 0.05, 0.093])
def test_delay_compensation_predicts_the_simulated_state(delay):
    env = make_env("DiffDriveStaticObstacles-v0", physics="analytic", action_delay=delay).unwrapped
    random, compensate = np.random.default_rng(0), DelayCompensator(env.task, delay)
    seen, _ = env.reset(seed=0)
    for _ in range(12):
        seen, *_ = env.step(random.uniform(-1, 1, 2))
    predicted = compensate(ObservationLayout(env.task).unpack(seen))
    # Hold a known input from then on, and compare at the next whole period.
    periods = math.ceil(delay / env.dt - 1e-9)
    for _ in range(periods):
        seen, *_ = env.step(np.zeros(2))
    predicted = env.task.robot.advance(predicted, np.zeros(2), periods * env.dt - delay)
    np.testing.assert_allclose(predicted, seen["state"], atol=1e-6)


def test_shifting_on_an_uneven_grid_keeps_a_linear_motion():
    times = np.append(0, np.cumsum(time_grid(0.1, 8, 2.0)))
    assert (times[1], times[-1]) == pytest.approx((0.1, 2.0))
    plan = Plan(times, np.column_stack([3 * times, times + 3.1]), np.ones((8, 1)), times)
    guess = shift(plan, 0.1, np.array([0.3, 3.2 - math.tau]), [1], None)
    np.testing.assert_allclose(guess.actions, 1)
    np.testing.assert_allclose(guess.states[:-1, 0], 3 * times[:-1] + 0.3)
    np.testing.assert_allclose(guess.states[:-1, 1], times[:-1] + 3.2 - math.tau)
