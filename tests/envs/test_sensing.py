import gymnasium as gym
import numpy as np
import pytest

ROW = [
    {"position": (6, 0), "radius": 0.3},
    {"position": (2, 0), "radius": 0.5},
    {"position": (0.25, 3), "semi_axes": (1, 0.4), "velocity": (0.2, 0)},
]


def make(**options):
    options = {"start": (0, 0, 0), "obstacles": ROW} | options
    return gym.make("DiffDriveDynamicObstacles-v0", physics="analytic", **options)


def ids(observation):
    return observation["obstacle_ids"][observation["obstacle_mask"] == 1].tolist()


@pytest.mark.parametrize(
    ("options", "seen"),
    [
        ({}, [1, 2, 0]),
        ({"max_obstacles": 1}, [1]),
        ({"sensor_range": 1.5}, [1]),
        ({"sensor_range": 0.1, "position_noise": 1, "occlusion": True}, []),
        ({"occlusion": True}, [1, 2]),
    ],
)
def test_slots_hold_what_is_in_sight_nearest_first(options, seen):
    env = make(**options)
    observation, _ = env.reset(seed=0)
    assert ids(observation) == seen
    assert not observation["obstacle_semi_axes"][2 * len(seen) :].any()
    assert len(env.unwrapped.snapshot().obstacles) == 3


def test_the_lidar_turns_with_the_robot():
    assert make(lidar=4).reset(seed=0)[0]["lidar"] == pytest.approx([1.25, 2.6, 10, 10])
    turned = make(lidar=4, lidar_range=5, start=(0.25, -0.25, np.pi / 2))
    assert turned.reset(seed=0)[0]["lidar"] == pytest.approx([2.6, 5, 5, 1.25])
    assert make(lidar=True, obstacles=[]).reset(seed=0)[0]["lidar"].tolist() == [10] * 64


def errors(env, action, steps):
    """Return (steps, 2, 2): the error in the position and the velocity of obstacle 2."""
    env.reset(seed=0)
    rows = []
    for _ in range(steps):
        observation, truth = env.step(action)[0], env.unwrapped.snapshot()
        slot = 2 * ids(observation).index(2)
        seen = [
            observation[f"obstacle_{key}"][slot : slot + 2] for key in ("positions", "velocities")
        ]
        rows.append(np.subtract(seen, [truth.obstacle_positions[2], truth.obstacle_velocities[2]]))
    return np.array(rows)


def test_noise_has_its_size_and_does_not_depend_on_the_policy_or_on_what_is_in_sight():
    noise = {"position_noise": 0.1, "velocity_noise": 0.02}
    resting = errors(make(**noise), [0, 0], 400)
    assert resting.std(axis=(0, 2)) == pytest.approx([0.1, 0.02], rel=0.1)
    turning = errors(make(occlusion=True, **noise), [0.2, -0.2], 30)
    np.testing.assert_allclose(turning, resting[:30], atol=1e-12)


def test_noise_leaves_the_layout_and_the_paths_alone():
    paths = []
    for noise in (0.0, 0.5):
        env = make(obstacles=None, reactive=False, position_noise=noise)
        env.reset(seed=2)
        for _ in range(140):
            env.step([0, 0])
        paths.append(env.unwrapped.snapshot().obstacle_positions)
    np.testing.assert_array_equal(*paths)


def test_estimated_velocities_carry_the_noise_of_the_positions():
    found = errors(make(position_noise=0.005, estimated_velocities=True), [0, 0], 20)
    np.testing.assert_allclose(found[1:, 1], np.diff(found[:, 0], axis=0) / 0.031, atol=1e-9)
