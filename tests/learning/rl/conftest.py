import gymnasium as gym
import pytest
from threadpoolctl import threadpool_limits

import mpcnav_gym  # noqa: F401


@pytest.fixture
def make():
    """The main scenario, with the analytic physics and short episodes."""

    def build(env_id="DiffDriveDynamicObstacles-v0", count=None, **options):
        options = {"physics": "analytic", "time_limit": 0.6} | options
        return gym.make_vec(env_id, count, **options) if count else gym.make(env_id, **options)

    return build


@pytest.fixture
def drive():
    """Run one episode, and give the actions that the robot got and the last info."""

    def run(env, policy, seed=0):
        actions, ended = [], False
        obs, _ = env.reset(seed=seed)
        while not ended:
            actions.append(policy.predict(obs)[0])
            obs, _, terminated, truncated, info = env.step(actions[-1])
            ended = terminated or truncated
        return actions, info

    return run


@pytest.fixture(scope="module", autouse=True)
def _one_thread():
    """More threads only slow networks this small."""
    with threadpool_limits(1):
        yield
