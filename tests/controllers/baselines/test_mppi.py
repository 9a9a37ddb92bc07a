from pathlib import Path

import numpy as np
import pytest

from mpcnav_gym import make_policy
from mpcnav_gym.envs.registration import make_env

MAIN = "DiffDriveDynamicObstacles-v0"


@pytest.fixture(scope="module")
def env():
    return make_env(MAIN, physics="analytic")


def flat(noise):
    """Return a set of sequences as (samples, stages, controls)."""
    return np.concatenate(noise.transpose(0, 3, 1, 2))


@pytest.mark.parametrize("temperature", [0.3, 30.0])
def test_its_update_is_pytorch_mppis_on_the_same_samples(env, temperature, monkeypatch):
    torch = pytest.importorskip("torch")
    pytest.importorskip("pytorch_mppi")
    monkeypatch.syspath_prepend(Path(__file__).parents[3])
    from benchmarks.peers.torch_mppi import PLAIN, TorchMppi, scene_of

    ours = make_policy("mppi", env, **PLAIN, temperature=temperature, samples=128)
    peer, random = TorchMppi(ours, torch.float64), np.random.default_rng(0)
    observation, _ = env.reset(seed=1_000_000)
    observation["obstacle_positions"][:2] = 3.5, 4.0
    for goal in [(16.0, 15.0), (3.0, 2.8)]:
        observation["goal"][:], observation["state"][3:] = goal, (0.9, -0.3)
        scene, nominal = scene_of(ours, observation), random.uniform(-0.3, 0.3, (32, 2))
        nominal[5] = 0.95  # Half of the samples then meet the bound.
        noise = ours.perturbations(nominal, random)
        ours.rollouts.load(scene)
        peer.planner.U = torch.tensor(nominal)
        peer.planner._sample_noise = lambda _, noise=noise: torch.tensor(flat(noise), dtype=float)
        peer.planner.command(peer.load(scene), shift_nominal_trajectory=False)
        assert peer.planner.omega.max() < 0.99
        assert np.abs(peer.planner.U.numpy() - nominal).max() > 0.1
        np.testing.assert_allclose(ours.update(nominal, noise), peer.planner.U, atol=2e-4)


def test_the_noise_has_the_stated_covariance(env):
    policy, random = make_policy("mppi", env), np.random.default_rng(0)
    draws = [flat(policy.perturbations(np.zeros((32, 2)), random))[2:] for _ in range(30)]
    times, options = policy.plan_times[:-1], policy.options
    along = np.exp(-np.abs(times[:, None] - times) / options.correlation)
    found = np.cov(np.concatenate(draws).reshape(-1, 64).T) / options.noise**2
    np.testing.assert_allclose(found, np.kron(along, np.eye(2)), atol=0.06)


def test_the_noise_follows_from_the_episode_and_the_seed_option(env):
    def first_action(policy, shift=0.0):
        observation, _ = env.reset(seed=1_000_000)
        # Too far off to cost anything, so only the noise can make the actions differ.
        observation["obstacle_positions"] += 100 + shift
        policy.predict(observation, episode_start=np.array([True]))
        return policy.last_solve.plan.actions

    policy = make_policy("mppi", env)
    first = first_action(policy)
    np.testing.assert_array_equal(first, first_action(policy))
    assert np.abs(first - first_action(policy, shift=1.0)).max() > 0.01
    assert np.abs(first - first_action(make_policy("mppi", env, seed=1))).max() > 0.01


def test_it_flies_the_crazyflie_to_its_goal():
    env = make_env("CrazyflieDynamicObstacles-v0", physics="analytic")
    policy, (observation, info) = make_policy("mppi", env), env.reset(seed=1_000_000)
    while info["outcome"] == "running":
        observation, *_, info = env.step(policy.predict(observation)[0])
    assert info["outcome"] == "goal"
