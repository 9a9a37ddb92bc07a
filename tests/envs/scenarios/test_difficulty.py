import gymnasium as gym
import pytest

from mpcnav_gym.controllers.registry import make_controller


@pytest.mark.parametrize(
    ("env_id", "share"),
    [
        ("DiffDriveLineFormation-v0", 0.7),
        ("DiffDriveCircleFormation-v0", 0.7),
        ("CrazyflieDynamicObstacles-v0", 0.7),
        ("CrazyflieProjectile-v0", 0.9),
        ("CrazyflieBouncingBall-v0", 0.9),
        ("CrazyfliePedestrian-v0", 0.9),
        ("CrazyflieMultipleObstacles-v0", 0.9),
    ],
)
def test_a_controller_that_ignores_obstacles_hits_one(env_id, share):
    env, hits, episodes = gym.make(env_id, physics="analytic").unwrapped, 0, 15
    policy = make_controller("blind", env.task)
    for seed in range(episodes):
        observation, info = env.reset(seed=seed)
        while info["outcome"] == "running":
            observation, *_, info = env.step(policy.predict(observation)[0])
        off_the_floor = (env.snapshot().position[2:] > 0.5).all()
        hits += info["outcome"] == "collision" and off_the_floor
    assert hits >= share * episodes
