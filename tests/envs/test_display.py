import gymnasium as gym
import numpy as np
import pytest

from mpcnav_gym import InputError
from mpcnav_gym.envs.registration import ENV_IDS
from mpcnav_gym.world import drawing


def pixels_of(frame, color):
    return np.argwhere((frame == color).all(axis=2))


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_the_top_view_shows_the_robot(env_id):
    env = gym.make(env_id, physics="analytic", render_mode="rgb_array")
    env.reset(seed=0)
    frame = env.render()
    assert (frame.shape, frame.dtype) == ((512, 512, 3), np.uint8)
    assert len(pixels_of(frame, drawing.ROBOT))


@pytest.mark.parametrize("physics", ["pybullet", "analytic"])
@pytest.mark.parametrize("env_id", ["DiffDriveCrowd-v0", "CrazyflieDynamicObstacles-v0"])
def test_the_camera_sees_the_robot_and_moving_obstacles(env_id, physics):
    env = gym.make(env_id, physics=physics, render_mode="rgb_array", view="camera", render_size=200)
    env.reset(seed=1)
    frame = env.render()
    assert (frame.shape, frame.dtype) == ((200, 200, 3), np.uint8)
    blueness = frame[..., 2].astype(int) - frame[..., 0]
    assert blueness.max() > 50
    assert blueness.min() < -50


def test_a_build_of_pybullet_that_returns_tuples_gives_the_same_frame(monkeypatch):
    env = gym.make("DiffDriveCrowd-v0", render_mode="rgb_array", view="camera", render_size=32)
    env.reset(seed=1)
    usual, client = env.render(), env.unwrapped.physics.client
    photograph = client.getCameraImage

    def as_tuples(*arguments, **keywords):
        return [tuple(np.ravel(part).tolist()) for part in photograph(*arguments, **keywords)]

    monkeypatch.setattr(client, "getCameraImage", as_tuples)
    frame = env.render()
    assert frame.dtype == np.uint8
    np.testing.assert_array_equal(frame, usual)


def test_a_plan_is_drawn_with_y_up_until_the_next_reset():
    env = gym.make("DiffDriveStaticObstacles-v0", render_mode="rgb_array").unwrapped
    env.reset(seed=0)
    env.show_plan([(1, 17), (5, 17), (np.nan, 0)])
    assert pixels_of(env.render(), drawing.PLAN).max() < 512 / 3
    env.reset(seed=0)
    assert not len(pixels_of(env.render(), drawing.PLAN))
    with pytest.raises(InputError, match=r"shape \(n, 2\)"):
        env.show_plan([1, 2])
