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
    render_camera = client.getCameraImage

    def as_tuples(*arguments, **keywords):
        return [tuple(np.ravel(part).tolist()) for part in render_camera(*arguments, **keywords)]

    monkeypatch.setattr(client, "getCameraImage", as_tuples)
    frame = env.render()
    assert frame.dtype == np.uint8
    np.testing.assert_array_equal(frame, usual)


def near(frame, color):
    return np.argwhere(np.abs(frame.astype(int) - color).max(axis=2) < 25)


def camera_env(**options):
    options |= {"render_mode": "rgb_array", "view": "camera", "render_size": 256}
    env = gym.make("DiffDriveStaticObstacles-v0", physics="analytic", **options).unwrapped
    env.reset(seed=0)
    return env


def test_the_camera_draws_the_goal_where_the_engine_draws_an_obstacle_in_its_place():
    spot = (4.5, 2.0)
    goal = near(camera_env(goal=spot, obstacles=[]).render(), drawing.GOAL)
    post = {"position": spot, "radius": 0.2, "velocity": (1e-3, 0)}
    frame = camera_env(obstacles=[post]).render().astype(int)
    body = np.argwhere(frame[..., 0] - frame[..., 2] > 50)
    assert goal[:, 0].max() == pytest.approx(body[:, 0].max(), abs=3)
    assert np.median(goal[:, 1]) == pytest.approx(np.median(body[:, 1]), abs=4)


def test_the_camera_draws_the_trail_and_dims_a_plan_behind_an_obstacle():
    counts = []
    for obstacles in ([], [{"position": (4.0, 4.0), "radius": 0.8}]):
        env = camera_env(obstacles=obstacles)
        env.show_plan([(3.9, 3.9), (4.5, 4.5), (np.nan, 0)])
        counts.append(len(near(env.render(), drawing.PLAN)))
    assert counts[0] > 5
    assert counts[1] == 0
    assert len(near(env.render(), drawing.TRAIL)) == 0
    for _ in range(50):
        env.step([-1.0, -1.0])
    assert len(near(env.render(), drawing.TRAIL)) > 10


@pytest.mark.parametrize(("goal", "edge"), [((16, 12), 0), ((-5, -3), 255)])
def test_the_camera_points_to_a_goal_that_is_out_of_view(goal, edge):
    rows = near(camera_env(goal=goal, obstacles=[]).render(), drawing.GOAL)[:, 0]
    assert np.median(rows) == pytest.approx(edge, abs=20)


def test_a_flights_two_views_are_named(monkeypatch):
    heights = {}
    monkeypatch.setattr(drawing, "write", lambda _, at, text, *__: heights.update({text: at[1]}))
    env = gym.make("CrazyflieProjectile-v0", physics="analytic", render_mode="rgb_array")
    env.reset(seed=0)
    env.render()
    assert heights["from above"] < 50 < heights["from the side"]


def test_a_plan_is_drawn_with_y_up_until_the_next_reset():
    env = gym.make("DiffDriveStaticObstacles-v0", render_mode="rgb_array").unwrapped
    env.reset(seed=0)
    env.show_plan([(1, 17), (5, 17), (np.nan, 0)])
    assert pixels_of(env.render(), drawing.PLAN).max() < 512 / 3
    env.reset(seed=0)
    assert not len(pixels_of(env.render(), drawing.PLAN))
    with pytest.raises(InputError, match=r"shape \(n, 2\)"):
        env.show_plan([1, 2])
