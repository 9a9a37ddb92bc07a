import gymnasium as gym
import numpy as np
import pytest


def straight_to_the_goal(robot, observation):
    state = observation["state"]
    offset = observation["goal"] - robot.center(state)
    distance = np.linalg.norm(offset) + 1e-9
    inputs = robot.steer(state, offset / distance, min(robot.v_max, 2 * distance))
    return robot.to_action(np.array(inputs))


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
    for seed in range(episodes):
        observation, info = env.reset(seed=seed)
        while info["outcome"] == "running":
            observation, *_, info = env.step(straight_to_the_goal(env.task.robot, observation))
        off_the_floor = (env.snapshot().position[2:] > 0.5).all()
        hits += info["outcome"] == "collision" and off_the_floor
    assert hits >= share * episodes
