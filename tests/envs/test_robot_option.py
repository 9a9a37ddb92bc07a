import pickle
import shutil

import gymnasium as gym
import numpy as np
import pytest

import mpcnav_gym
from mpcnav_gym import InputError, make_policy
from mpcnav_gym.controllers.policy import Controller
from mpcnav_gym.envs.configuration import configure
from mpcnav_gym.envs.registration import ENV_IDS, make_env
from mpcnav_gym.envs.scenario import Streams
from mpcnav_gym.jobs.named_files import NamedFiles
from mpcnav_gym.robots.car import Car
from mpcnav_gym.robots.crazyflie import Crazyflie
from mpcnav_gym.robots.outline import Outline
from mpcnav_gym.robots.velocity_drive import VelocityDrive
from mpcnav_gym.world.observation import ObservationLayout

MAIN = "DiffDriveDynamicObstacles-v0"
GROUND = [name for name in ENV_IDS if name.startswith(("DiffDrive", "Omni"))]
NAMES = ["heavy", "compact", "turtlebot3", "jackal", "omni", "car"]
CART = """version: 1
model: velocity-drive
footprint: [[0.4, 0], [-0.2, 0.2], [-0.2, -0.2]]
v_max: 0.8
"""


def scenario(env_id=MAIN, **options):
    return configure(ENV_IDS[env_id], options)


@pytest.mark.parametrize("env_id", GROUND)
def test_every_robot_starts_clear_and_drives_off_on_every_ground_id(env_id):
    for name in NAMES:
        with gym.make(env_id, robot=name) as env:
            robot, (before, info) = env.unwrapped.task.robot, env.reset(seed=0)
            assert info["clearance"] > 0
            ahead = [np.cos(before["state"][2]), np.sin(before["state"][2])]
            action = robot.to_action(np.array(robot.steer(before["state"], ahead, robot.v_max)))
            after = [env.step(action)[0] for _ in range(4)][-1]
            assert (after["state"] - before["state"])[:2] @ ahead > 1e-3


@pytest.mark.parametrize(
    ("env_id", "options", "speed", "seconds"),
    [
        (MAIN, {"robot": "turtlebot3"}, 0.22, 327.3),
        (MAIN, {"robot": "jackal"}, 2.0, 36),
        (MAIN, {"robot": "turtlebot3", "scenario": "main"}, 0.22, 327.3),
        (MAIN, {"robot": "turtlebot3", "scenario": "crossing"}, 0.22, 30),
        (MAIN, {"robot": "jackal", "v_max": "0.6"}, 0.6, 120),
        (MAIN, {"robot": "car", "v_max": 0.5, "time_limit": 7}, 0.5, 7),
        (MAIN, {"robot": Car(v_max=9)}, 9, 30),
        (MAIN, {"robot": "heavy", "v_max": 0.4}, 0.4, 60),
        ("DiffDriveLineFormation-v0", {"robot": "heavy"}, 1.3, 60),
        ("DiffDriveCrowd-v0", {"robot": "omni"}, 1.0, 48),
        ("DiffDriveMap-v0", {"robot": "omni"}, 1.0, 200),
        ("DiffDriveMap-v0", {"robot": "heavy"}, 1.2, 100),
        ("OmniEllipses-v0", {"robot": "omni"}, 1.0, 36),
    ],
)
def test_the_time_limit_follows_the_robots_speed_unless_given(env_id, options, speed, seconds):
    chosen = scenario(env_id, **options)
    assert (chosen.task.robot.v_max, chosen.time_limit) == (speed, seconds)


def test_a_slow_robot_meets_the_same_layout_at_the_same_ratio_of_speeds():
    usual, slow = (
        scenario(robot=name).begin(Streams(3))[2].at(0.0) for name in (None, "turtlebot3")
    )
    assert (slow.positions == usual.positions).all()
    assert slow.velocities / 0.22 == pytest.approx(usual.velocities / 1.2)


def test_a_large_robot_starts_clear_too():
    bus = Car(outline=Outline(length=4, width=1.5, offset=(1.3, 0)), wheelbase=2.6)
    env = gym.make(MAIN, robot=bus, physics="analytic")
    assert min(env.reset(seed=seed)[1]["clearance"] for seed in range(50)) > 0.5


@pytest.mark.parametrize(
    ("env_id", "options", "message"),
    [
        (MAIN, {"robot": "jakal"}, "did you mean 'jackal'"),
        (MAIN, {"robot": "missing.yaml"}, "missing.yaml"),
        (MAIN, {"robot": Crazyflie()}, "flies"),
        (MAIN, {"robot": 3}, "a robot is a name"),
        (MAIN, {"robot": "car", "footprint": "ellipse"}, "shapes the heavy robot"),
        ("OmniEllipses-v0", {"robot": "omni", "narrow": True}, "needs gap="),
        ("OmniEllipses-v0", {"robot": "omni", "heading_tolerance": 0.1}, "cannot turn"),
        ("CrowdNav5-v0", {"robot": "car"}, "unknown option 'robot'"),
    ],
)
def test_a_robot_that_does_not_fit_is_refused(env_id, options, message):
    with pytest.raises(InputError, match=message):
        make_env(env_id, **options)


class Wild(Controller):
    def act(self, observation, memory):
        rng = memory.setdefault("rng", np.random.default_rng(0))
        if round(observation.time / self.task.dt) % 25 == 0:
            memory["action"] = rng.choice([-1.0, 1.0], 2)
        return memory["action"]


def assert_within_limits(robot, commands, dt):
    changes = np.abs(np.diff([(0, 0), *commands], axis=0)) / dt
    assert changes.max(axis=0) == pytest.approx(robot.input_rates)
    assert np.min(commands, axis=0)[0] == pytest.approx(-robot.v_reverse)


@pytest.mark.parametrize("kind", [VelocityDrive, Car])
@pytest.mark.parametrize("delay", [0, 0.12])
@pytest.mark.parametrize("is_controller", [True, False])
def test_commands_and_the_body_keep_the_limits_whoever_asks(kind, delay, is_controller):
    robot, dt = kind(v_reverse=0.3, max_acceleration=1.5), 0.05
    env = gym.make(MAIN, robot=robot, obstacles=[], dt=dt, action_delay=delay)
    policy, observation = Wild(env.unwrapped.task), env.reset(seed=0)[0]
    memory, asked, sent, speeds = {}, [], [], []
    for _ in range(200):
        if is_controller:
            action = policy.predict(observation)[0]
        else:
            action = policy.act(ObservationLayout(env.unwrapped.task).unpack(observation), memory)
        observation = env.step(action)[0]
        asked.append(robot.to_input(action))
        sent.append(robot.to_input(observation["last_actions"][:2]))
        speeds.append(observation["state"][3])
    assert_within_limits(robot, sent, dt)
    assert np.allclose(asked, sent) == is_controller
    assert np.abs(np.diff(speeds)).max() / dt < 1.5 * 1.02
    assert min(speeds) > -0.302


def test_a_plan_keeps_the_limits_by_itself():
    robot = VelocityDrive(v_reverse=0.2, max_acceleration=0.5)
    env = gym.make(MAIN, robot=robot, physics="analytic", obstacles=[], goal=(0, 3), dt=0.1)
    policy, observation, hardest = make_policy("db", env), env.reset(seed=0)[0], 0
    for _ in range(30):
        observation = env.step(policy.predict(observation)[0])[0]
        plan = policy.last_solve.plan
        rates = np.abs(np.diff(plan.states[:, 5:], axis=0)) / np.diff(plan.times)[:, None]
        hardest = np.maximum(hardest, rates.max(axis=0))
    assert hardest == pytest.approx(robot.input_rates, rel=1e-3)


def test_a_robot_file_is_found_beside_its_scenario_and_travels(tmp_path, monkeypatch):
    (home := tmp_path / "home" / "scenes").mkdir(parents=True)
    (home / "cart.yaml").write_text(CART)
    (home / "scene.yaml").write_text(f"version: 1\nenv: {MAIN}\nrobot: cart.yaml\n")
    monkeypatch.chdir(home.parent)
    robot = make_env("scenes/scene.yaml").unwrapped.task.robot
    assert (robot.label, len(robot.footprint.corners)) == ("cart", 3)
    files = NamedFiles("scenes/scene.yaml")
    parcel = files.pack()
    monkeypatch.chdir(tmp_path)
    shutil.rmtree(home)
    locate = files.unpack(parcel, tmp_path / "worker")
    assert make_env(locate("scenes/scene.yaml")).unwrapped.task.robot == robot


def test_a_shipped_robot_keeps_its_name_and_counts_by_its_content():
    files = NamedFiles({"robot": "jackal"})
    assert list(files.digests()) == ["jackal"]
    assert files.absolute({"robot": "jackal"}) == {"robot": "jackal"}


def test_results_do_not_mix_two_versions_of_a_robot_file(tmp_path):
    (file := tmp_path / "cart.yaml").write_text(CART)
    options = {"robot": file, "time_limit": 0.2, "physics": "analytic"}
    run = {"env_options": options, "out": tmp_path / "out", "progress": False, "report": False}
    mpcnav_gym.compare(MAIN, {"wild": Wild}, 1, **run)
    file.write_text(CART + "lag: 0.3\n")
    with pytest.raises(InputError, match="have changed"):
        mpcnav_gym.compare(MAIN, {"wild": Wild}, 2, **run)


def test_an_env_with_a_robot_object_pickles():
    env = gym.make(MAIN, robot=Car(v_max=0.7), physics="analytic").unwrapped
    assert pickle.loads(pickle.dumps(env)).task == env.task


def test_a_robot_too_large_for_a_map_is_told_so():
    large = VelocityDrive(outline=Outline(shape="disc", radius=1.2))
    with pytest.raises(InputError, match=r"needs passages 2\.6 m wide .* smaller robot"):
        scenario("DiffDriveMap-v0", robot=large)
