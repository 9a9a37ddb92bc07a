import numpy as np
import pytest

from mpcnav_gym.envs.registration import make_env

IDS = ["OmniEllipses-v0", "DiffDriveEllipses-v0"]


def drive(env, actions):
    env.reset(seed=0)
    return np.array([env.step(action)[0]["state"] for action in actions])


def empty(env_id, **options):
    return make_env(env_id, obstacles=[], start=(-30, 20, 1.0), **options)


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("size", [0.01, 1.0, -1.0])
def test_a_held_command_moves_the_body_as_the_equations_say(env_id, size):
    engine, model = empty(env_id), empty(env_id, physics="analytic")
    actions = np.full((10, *engine.action_space.shape), size)
    error = np.abs(drive(engine, actions) - drive(model, actions)).max(axis=0)
    assert (error < abs(size) * np.array([0.008, 0.008, 0.03]) + 1e-4).all()


@pytest.mark.parametrize("env_id", IDS)
def test_one_step_of_any_command_stays_well_within_the_controllers_margin(env_id):
    env = empty(env_id)
    robot = env.unwrapped.task.robot
    actions = np.random.default_rng(0).choice([-1.0, 1.0], (40, *env.action_space.shape))
    states = drive(env, actions)
    expected = np.array(robot.advance(states[:-1].T, robot.to_input(actions[1:]).T, 0.2)).T
    assert np.abs(states[1:] - expected)[:, :2].max() < 0.006


@pytest.mark.parametrize("env_id", IDS)
def test_a_used_env_replays_a_fresh_one_exactly(env_id):
    env = empty(env_id)
    actions = np.random.default_rng(1).uniform(-1, 1, (10, *env.action_space.shape))
    first = drive(env, actions)
    drive(env, np.ones_like(actions))
    assert np.array_equal(drive(env, actions), first)


@pytest.mark.parametrize("env_id", IDS)
def test_a_heavier_body_lags_behind(env_id):
    ends = []
    for scale in (1.0, 8.0):
        env = empty(env_id, mass_scale=scale)
        ends.append(drive(env, np.eye(env.action_space.shape[0])[:1])[0, 0])
    assert ends[1] < ends[0] - 0.002
