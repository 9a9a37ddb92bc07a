import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import minimize

from mpcnav_gym import InputError, compare, make_policy
from mpcnav_gym.controllers.safety_filter import SafetyFilter

ENV = "DiffDriveStaticObstacles-v0"
LANE = {"physics": "analytic", "start": (0, 0, 0), "goal": (6, 0)}
BLOCKED = LANE | {"obstacles": [{"position": (3, 0.1), "radius": 0.4}], "time_limit": 6.0}


def test_safe_actions_pass_untouched_even_at_the_speed_limit():
    env = gym.make(ENV, **LANE, obstacles=[{"position": (3, 4), "radius": 0.4}])
    guard, rng, (obs, _) = SafetyFilter(env.unwrapped.task), np.random.default_rng(0), env.reset()
    for _ in range(90):
        wanted = rng.uniform(0.7, 1.0, 2)
        np.testing.assert_array_equal(guard.filter(obs, wanted), wanted)
        obs = env.step(wanted)[0]
    assert obs["state"][3] == pytest.approx(1.2, abs=0.01)


@pytest.mark.parametrize("robot", [None, "omni"])
def test_a_robot_with_a_limit_on_its_speeds_norm_keeps_its_full_speed(robot):
    env = gym.make(ENV, **LANE, robot=robot) if robot else gym.make("CrowdNav20-v0")
    guard, (obs, _) = SafetyFilter(env.unwrapped.task), env.reset(seed=0)
    for wanted in np.random.default_rng(0).uniform(-1, 1, (12, *env.action_space.shape)):
        wanted[0] = np.sign(wanted[0])
        alone = obs | {"obstacle_mask": 0 * obs["obstacle_mask"]}
        np.testing.assert_array_equal(guard.filter(alone, wanted), wanted)


def test_the_correction_is_the_least_that_an_independent_solver_finds():
    env = gym.make(
        "OmniEllipses-v0",
        physics="analytic",
        start=(0, 0, 0),
        goal=(0, -1, 0),
        obstacles=[{"position": (0.41, 0.42), "radius": 0.2, "velocity": (-0.1, -0.05)}],
    )
    task, wanted, (obs, _) = env.unwrapped.task, np.array([0.9, 0.6, 0.3]), env.reset(seed=0)
    guard = SafetyFilter(
        task,
        horizon=4,
        duration=None,
        growth=0,
        margin=0.03,
        backup_weight=1e-6,
        solver="sqp",
        max_iterations=50,
    )
    reach, clock = 0.2 + task.robot.footprint.radius + 0.03, task.dt * np.arange(1, 5)[:, None]

    def gaps(plan):
        path = np.cumsum(task.robot.to_input(plan.reshape(4, 3))[:, :2] * task.dt, axis=0)
        return np.linalg.norm([0.41, 0.42] + clock * [-0.1, -0.05] - path, axis=1) - reach

    best = minimize(
        lambda plan: np.sum((plan[:3] - wanted) ** 2),
        np.zeros(12),
        bounds=[(-1, 1)] * 12,
        constraints={"type": "ineq", "fun": gaps},
        tol=1e-10,
    )
    assert best.success
    assert best.fun > 0.1
    np.testing.assert_allclose(guard.filter(obs, wanted), best.x[:3], atol=5e-3)


def test_it_keeps_a_blind_controller_from_crashing_in_a_comparison():
    policies = {"blind": "blind", "filtered": "blind:safety_filter.margin=0.3"}
    rows = compare(ENV, policies, 1, env_options=BLOCKED, progress=False).episodes
    rows = rows.set_index("policy")
    assert rows.outcome["blind"] == "collision"
    assert rows.min_clearance_m["filtered"] > 0.25
    assert rows.solver_failures["filtered"] == 0


def test_it_keeps_a_falling_drone_off_the_floor():
    env = gym.make("CrazyfliePedestrian-v0", physics="analytic")
    guard, (obs, _) = SafetyFilter(env.unwrapped.task), env.reset(seed=0)
    for _ in range(40):
        obs, _, terminated, _, _ = env.step(guard.filter(obs, [-1.0, 0.0, 0.0]))
        assert not terminated
    assert obs["state"][2] < env.unwrapped.task.floor + 0.4


@pytest.mark.parametrize(("dt", "seconds"), [(0.031, 2.0), (0.2, 3.2)])
def test_the_default_horizon_suits_any_period(dt, seconds):
    guard = SafetyFilter(gym.make(ENV, **LANE, dt=dt).unwrapped.task)
    assert guard.problem.times[-1] == pytest.approx(seconds)


def test_a_long_period_does_not_stretch_a_derived_horizon():
    guard = SafetyFilter(gym.make("CrowdNav20-v0").unwrapped.task)
    assert guard.problem.times[-1] == pytest.approx(2.0)


def test_a_used_filter_acts_the_same_after_pickling():
    env = gym.make(ENV, **BLOCKED)
    policy, (obs, _) = make_policy("blind", env, safety_filter=True), env.reset(seed=0)
    for _ in range(60):
        obs = env.step(policy.predict(obs)[0])[0]
    twin = pickle.loads(pickle.dumps(policy))
    np.testing.assert_array_equal(twin.predict(obs)[0], policy.predict(obs)[0])


def test_bad_input_is_refused():
    env = gym.make(ENV, **BLOCKED)
    guard, (obs, _) = SafetyFilter(env.unwrapped.task), env.reset(seed=0)
    for attempt, message in [
        (lambda: guard.filter(obs, [0.0, np.nan]), "NaN"),
        (lambda: guard.filter(obs, [0.0]), "shape"),
        (lambda: guard.predict(obs), "call filter"),
        (lambda: make_policy("db:safety_filter=maybe", env), "true or false"),
        (lambda: make_policy("db:safety_filter.margn=1", env), "did you mean 'margin'"),
        (lambda: make_policy("db:safety_filter=false,safety_filter.margin=1", env), "no effect"),
        (lambda: SafetyFilter(gym.make("DiffDriveMap-v0").unwrapped.task), "walls"),
    ]:
        with pytest.raises(InputError, match=message):
            attempt()
