import gc
import pickle
import tempfile

import gymnasium as gym
import numpy as np
import pytest

from mpcnav_gym import make_policy
from mpcnav_gym.formats.named.robot_names import load_robot
from mpcnav_gym.physics.bullet import BulletPhysics
from mpcnav_gym.physics.model_mismatch import measure_mismatch
from mpcnav_gym.robots.plant import Plant

START = [1.0, 2.0, 0.7, 0.0, 0.0, 0.0, 0.0]


@pytest.fixture(scope="module", params=["husky", "racecar"])
def robot(request):
    return load_robot(request.param)


def drive(physics):
    physics.reset(START)
    return [physics.step((0.8, 0.5), 0.05).state for _ in range(20)]


def test_the_engine_has_the_files_mass_times_the_scale_and_says_nothing(robot, capfd):
    physics = BulletPhysics(Plant(robot, mass_scale=2.0))
    assert physics.reset(START).state == pytest.approx(START, abs=1e-4)
    client, body = physics.client, physics.body.id
    masses = [client.getDynamicsInfo(body, i)[0] for i in range(-1, client.getNumJoints(body))]
    assert sum(masses) == pytest.approx(2 * robot.mass)
    physics.close()
    assert capfd.readouterr() == ("", "")


def test_the_body_stays_near_its_model(robot):
    position, heading = measure_mismatch(robot)
    assert position < (0.2 if robot.urdf.skid > 1 else 0.03)
    assert heading < 0.05


def test_an_episode_replays_bit_for_bit_and_in_a_copy(robot):
    physics, other = (
        BulletPhysics(Plant(one)) for one in (robot, pickle.loads(pickle.dumps(robot)))
    )
    assert drive(physics) == drive(physics) == drive(other)


def test_its_temporary_files_go_with_it(robot, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    physics = BulletPhysics(Plant(robot))
    physics.reset(START)
    assert any(tmp_path.glob("*/*.urdf"))
    del physics
    gc.collect()
    assert not any(tmp_path.iterdir())


def test_a_picture_shows_the_files_colours_and_changes_no_episode():
    states = []
    for pictures in (True, False):
        options = {"robot": "husky", "view": "camera", "render_size": 96}
        with gym.make("DiffDriveStaticObstacles-v0", render_mode="rgb_array", **options) as env:
            env.reset(seed=0)
            if pictures:
                red, green, blue = env.render().reshape(-1, 3).T.astype(int)
                assert ((red > 120) & (np.abs(red - green) < 15) & (blue < 40)).sum() > 10
            states.append([env.step((1.0, 0.5))[0]["state"].tolist() for _ in range(10)])
    assert states[0] == states[1]


@pytest.mark.filterwarnings("ignore::mpcnav_gym.ControlWarning")
def test_guided_drives_a_skid_steer_body_among_obstacles(short):
    options = short | {"physics": "pybullet", "robot": "husky", "time_limit": 20.0}
    with gym.make("DiffDriveStaticObstacles-v0", **options) as env:
        policy, (observation, info) = make_policy("guided", env), env.reset(seed=1_000_000)
        while info["outcome"] == "running":
            observation, *_, info = env.step(policy.predict(observation)[0])
    assert info["outcome"] == "goal"
