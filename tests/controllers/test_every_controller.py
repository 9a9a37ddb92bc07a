"""The guarantees that hold for every controller in the registry."""

import copy
import functools

import numpy as np
import pytest

from mpcnav_gym import make_policy
from mpcnav_gym.controllers.registry import CONTROLLERS
from mpcnav_gym.envs.registration import make_env

FLYING = ("predictive", "static", "apf")
pytestmark = pytest.mark.parametrize("name", CONTROLLERS)


@functools.cache
def home_of(name):
    env_id = "CrazyfliePedestrian-v0" if name in FLYING else "DiffDriveDynamicObstacles-v0"
    return make_env(env_id, physics="analytic")


@functools.cache
def shared(name):
    """Return the one policy that all these tests use, and its actions on seed 2 when it was new."""
    policy = make_policy(name, home_of(name))
    return policy, play(policy, home_of(name), 2)[0]


def play(policy, env, seed, steps=8):
    """Return the actions of an episode's first steps, and the observation after them."""
    observation, actions = env.reset(seed=seed)[0], []
    for _ in range(steps):
        actions.append(policy.predict(observation)[0])
        observation = env.step(actions[-1])[0]
    return np.array(actions), observation


def test_nothing_outlives_an_episode_in_a_loop_that_never_resets_the_policy(name):
    env, (used, when_new) = home_of(name), shared(name)
    play(used, env, seed=1)
    np.testing.assert_array_equal(play(used, env, 2)[0], when_new)


def test_a_copy_made_in_mid_episode_acts_the_same_and_nothing_is_printed(name, capfd):
    env, (policy, _) = home_of(name), shared(name)
    _, observation = play(policy, env, seed=1)
    twin = copy.deepcopy(policy)
    np.testing.assert_array_equal(twin.predict(observation)[0], policy.predict(observation)[0])
    assert capfd.readouterr() == ("", "")


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_at_rest_on_the_goal_at_an_obstacles_centre_the_action_is_in_bounds(name):
    env = home_of(name)
    robot, observation = env.unwrapped.task.robot, env.reset(seed=0)[0]
    center = np.array(robot.center(observation["state"]))
    observation["goal"] = center
    observation["obstacle_positions"][: len(center)] = center
    observation["obstacle_velocities"][:] = 0.0
    policy, _ = shared(name)
    assert (np.abs(policy.predict(observation)[0]) <= 1).all()
    assert np.isfinite(policy.last_solve.cost)


def test_after_an_absurd_state_and_a_reset_it_equals_a_new_one(name):
    env, (policy, when_new) = home_of(name), shared(name)
    _, observation = play(policy, env, seed=1, steps=2)
    observation["state"][3:] = 1e30
    assert (np.abs(policy.predict(observation)[0]) <= 1).all()
    policy.reset()
    assert policy.failures == 0
    np.testing.assert_array_equal(play(policy, env, 2)[0], when_new)
