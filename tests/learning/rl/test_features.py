import json
from pathlib import Path

import numpy as np
import pytest

from mpcnav_gym import InputError
from mpcnav_gym.envs.registration import ENV_IDS
from mpcnav_gym.learning.rl import FeatureObservation, RobotFeatures
from mpcnav_gym.learning.rl.features import contact_times
from mpcnav_gym.learning.rl.recipe import Recipe

STORED = Path(__file__).parents[2] / "stored" / "agent_recipe_v1.json"


def underway(env, steps=8):
    env.reset(seed=3)
    env.action_space.seed(0)
    return [env.step(env.action_space.sample())[0] for _ in range(steps)]


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_every_env_has_features_of_moderate_size_alone_and_in_a_batch(make, env_id):
    env = make(env_id)
    seen, features = underway(env, 3), RobotFeatures(env.unwrapped.task)
    batch = features({key: np.array([obs[key] for obs in seen]) for key in seen[0]})
    np.testing.assert_allclose(batch, [features(obs) for obs in seen], atol=1e-5)
    assert np.abs(batch).max() < 20
    assert FeatureObservation(env).observation_space.contains(batch[0])


@pytest.mark.parametrize("env_id", ["DiffDriveDynamicObstacles-v0", "CrazyflieDynamicObstacles-v0"])
def test_moving_and_turning_the_scene_changes_nothing(make, env_id):
    env = make(env_id)
    obs, robot, angle = underway(env)[-1], env.unwrapped.task.robot, 2.1
    size, names = robot.dimension, robot.state_names
    turn, shift = np.eye(size), np.array([5.0, -3.0, 0.0])[:size]
    turn[:2, :2] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    state = obs["state"].copy()
    state[:size] = turn @ state[:size] + shift
    state[names.index("theta" if size == 2 else "yaw")] += angle
    if size == 3:
        state[6:9] = turn @ state[6:9]
    moved = obs | {
        "state": state,
        "goal": turn @ obs["goal"] + shift,
        "obstacle_positions": (
            obs["obstacle_positions"].reshape(-1, size) @ turn.T + shift
        ).ravel(),
        "obstacle_velocities": (obs["obstacle_velocities"].reshape(-1, size) @ turn.T).ravel(),
    }
    features = RobotFeatures(env.unwrapped.task, lookahead=8.0)
    assert np.count_nonzero(features(obs)[-25:]) > 0
    np.testing.assert_allclose(features(moved), features(obs), atol=1e-4)


def test_empty_slots_and_far_obstacles_change_nothing(make):
    near, far = {"position": (3, 4), "radius": 0.4}, {"position": (15, 3), "radius": 0.4}
    seen = [
        FeatureObservation(make(obstacles=obstacles, max_obstacles=slots)).reset(seed=0)[0]
        for obstacles, slots in [([near], 1), ([near], 16), ([near, far], 16), ([far], 16)]
    ]
    np.testing.assert_allclose(seen[1:3], [seen[0]] * 2, atol=1e-6)
    assert np.abs(seen[3] - seen[0]).max() > 0.1


def test_contact_times_match_stepping_through_time():
    rng = np.random.default_rng(0)
    offsets, velocities = rng.uniform(-3, 3, (2, 30, 3, 2)) * [[[[1.0]]], [[[0.2]]]]
    reaches, own = rng.uniform(0.3, 0.8, (30, 3)), rng.uniform(-1, 1, (5, 2))
    seen = (np.linalg.norm(offsets, axis=2) > reaches) & (rng.random((30, 3)) > 0.2)
    clock = np.arange(0, 8, 0.005)
    drift = velocities[:, :, None] - own
    gaps = np.linalg.norm(offsets[:, :, None] + clock[:, None, None, None, None] * drift, axis=-1)
    touching = ((gaps < reaches[..., None]) & seen[..., None]).any(axis=2)
    expected = np.where(touching.any(axis=0), clock[touching.argmax(axis=0)], 8.0)
    times = contact_times(offsets, velocities, reaches, seen, own.astype(np.float32))
    assert 10 < np.count_nonzero(expected < 8) < expected.size
    np.testing.assert_allclose(np.minimum(times, 8.0), expected, atol=0.006)


def test_a_stored_recipe_still_gives_the_features_that_its_agent_learnt(make):
    stored, env = json.loads(STORED.read_text()), make()
    space = env.observation_space
    space.mpcnav_recipe = stored["recipe"]
    recipe = Recipe.of(space)
    observation = {key: np.array([value]) for key, value in stored["observation"].items()}
    features = recipe.encoder(env.unwrapped.task)(observation)[0]
    assert recipe.repeat == 6
    np.testing.assert_allclose(features, stored["features"], atol=1e-5)
    space.mpcnav_recipe = stored["recipe"] | {"version": 2}
    with pytest.raises(InputError, match="version 2"):
        Recipe.of(space)


@pytest.mark.parametrize(
    ("features", "message"),
    [
        ({"neerest": 2}, "did you mean 'nearest'"),
        ("robots", "features must be"),
        (lambda batch: batch["state"][0], r"must return \(n, size\)"),
    ],
)
def test_bad_features_are_refused(make, features, message):
    with pytest.raises(InputError, match=message):
        FeatureObservation(make(), features)
