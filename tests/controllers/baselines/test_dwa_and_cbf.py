import numpy as np
import pytest

from mpcnav_gym import make_policy
from mpcnav_gym.controllers.baselines.arcs import Arcs
from mpcnav_gym.controllers.baselines.dwa import dynamic_window
from mpcnav_gym.envs.registration import make_env
from mpcnav_gym.errors import InputError
from mpcnav_gym.world.geometry.shapes import clearance


def trip(*obstacles, goal=(8, 0)):
    ends = {"start": (0, 0, 0), "goal": goal, "obstacles": obstacles, "time_limit": 20}
    return make_env("DiffDriveStaticObstacles-v0", physics="analytic", **ends)


def gap(policy, state, obstacles):
    robot = policy.task.robot
    return clearance(robot.footprint, robot.center(state), robot.heading(state), obstacles, 0)


def drive(env, policy):
    """Return the outcome, and the clearance from the nearest obstacle at each step."""
    (observation, info), gaps = env.reset(seed=0), []
    while info["outcome"] == "running":
        seen = policy.observation_layout.unpack(observation)
        gaps.append(gap(policy, seen.state, seen.obstacles))
        observation, *_, info = env.step(policy.predict(observation)[0])
    return info["outcome"], np.array(gaps)


def test_dwas_window_is_what_the_simulator_reaches_with_each_action():
    env = trip({"position": [5, 5], "radius": 0.3})
    task = env.unwrapped.task
    reach = dynamic_window(task.robot, 10 * task.dt)
    for place in [(0, 0), (0, 1), (0.4, 0.7), (1, 1)]:
        arc, action = (one.full().ravel() for one in reach(place, env.reset(seed=0)[0]["state"]))
        state = [env.step(action)[0]["state"] for _ in range(10)][-1]
        np.testing.assert_allclose(arc[[0, 2]], state[3:], atol=2e-3)


def test_dwas_free_times_are_those_of_circles_followed_by_brute_force():
    env = trip({"position": [2.0, 0.4], "radius": 0.5})
    policy = make_policy("dwa", env)
    seen = policy.observation_layout.unpack(env.reset(seed=0)[0])
    rates = np.linspace(-0.8, 0.81, 225)
    arcs = np.tile(np.column_stack([1 + 0 * rates, 0 * rates, rates]), 2)
    scene = policy.perceive(seen, {}).scene
    checker = Arcs(policy.scene_builder.objective, 225, policy.options.window, forecast=False)
    found = checker.free_times(scene, arcs, np.full(225, 0.1), np.full(225, 3.0))
    assert 20 < (found < 2.9).sum() < 200
    for rate, time in zip(rates[::16], found[::16], strict=True):
        times = np.arange(0, 3.01, 0.02)
        poses = np.array(
            [np.sin(rate * times) / rate, (1 - np.cos(rate * times)) / rate, rate * times]
        )
        hit = [
            t
            for t, pose in zip(times, poses.T, strict=True)
            if gap(policy, pose, seen.obstacles) < 0.1
        ]
        assert time == pytest.approx(min([3.0, *hit]) - 0.07, abs=0.09)


def test_dwa_needs_a_prediction_to_miss_an_obstacle_that_crosses_fast():
    env = trip({"position": [4.3, -6.0], "velocity": [0.0, 1.5], "radius": 0.5})
    outcomes = [drive(env, make_policy("dwa", env, predictor=p))[0] for p in ("static", "linear")]
    assert outcomes == ["collision", "goal"]


def test_under_cbf_no_step_uses_up_more_than_gamma_of_the_clearance():
    env, least = trip({"position": [3.5, 0.1], "radius": 0.5}), {}
    for gamma in (0.02, 1.0):
        policy = make_policy("cbf", env, gamma=gamma)
        outcome, gaps = drive(env, policy)
        h = gaps - policy.options.margin
        assert outcome == "goal"
        assert (h[1:] > (1 - gamma) * h[:-1] - 2e-3).all()
        least[gamma] = h.min()
    assert least[1.0] < 0.03 < 0.1 < least[0.02]


@pytest.mark.parametrize(
    ("name", "env_id", "cause"),
    [
        ("dwa", "CrazyflieDynamicObstacles-v0", "ground robots"),
        ("cbf", "CrazyflieDynamicObstacles-v0", "ground robots"),
        ("dwa", "OmniEllipses-v0", "goal's heading"),
    ],
)
def test_a_task_beyond_the_method_is_refused(name, env_id, cause):
    with pytest.raises(InputError, match=cause):
        make_policy(name, make_env(env_id, physics="analytic"))
