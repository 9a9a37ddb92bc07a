import math
import pickle

import gymnasium as gym
import numpy as np
import pytest

from mpcnav_gym import ControlWarning, InputError, collect, make_policy
from mpcnav_gym.controllers.policy import Controller
from mpcnav_gym.controllers.scales import scales

MAIN = "DiffDriveDynamicObstacles-v0"
LIDAR = {"physics": "analytic", "sensing": "lidar", "lidar_fov": 1.5 * math.pi, "lidar_noise": 0.01}


def make(env_id=MAIN, **options):
    return gym.make(env_id, **LIDAR | options).unwrapped


def disc(x, y, radius, velocity=(0, 0)):
    return {"position": [x, y], "radius": radius, "velocity": list(velocity)}


def steps(env, policy, seed=0):
    observation, info = env.reset(seed=seed)
    while info["outcome"] == "running":
        observation, *_, info = env.step(policy.predict(observation)[0])
        yield observation, info


def outcome(env, policy, seed=0):
    *_, (_, info) = steps(env, policy, seed)
    return info["outcome"]


class Straight(Controller):
    """A user's own, which drives at the goal as fast as it can."""

    def act(self, observation, memory):
        robot, self.seen = self.task.robot, observation.obstacles
        toward = observation.goal - robot.center(observation.state)
        inputs = robot.steer(observation.state, toward / np.linalg.norm(toward), robot.v_max)
        return robot.to_action(np.array(inputs))


class Backward(Controller):
    def act(self, observation, memory):
        return np.array([-1.0, 0.0])


@pytest.mark.parametrize("name", ["guided", "ciao", "da"])
def test_a_controller_avoids_what_only_the_scan_shows(name):
    things = [disc(2.5, 0.2, 0.5), disc(5, -3, 0.3, (0, 0.4))]
    robot = "compact" if name == "guided" else None
    env = make(robot=robot, start=(0, 0, 0), goal=(7, 0), obstacles=things, time_limit=20)
    policy = make_policy(name, env)
    assert outcome(env, policy) == "goal"
    assert (policy.compiled_step is not None) == (name != "ciao")


@pytest.mark.parametrize("name", ["guided", "ciao"])
@pytest.mark.slow
def test_a_dead_end_that_shows_only_from_within_is_left_again(name):
    cup = [disc(6, y, 0.3) for y in np.arange(-1.5, 1.6, 0.5)]
    cup += [disc(x, y, 0.3) for x in np.arange(2.5, 6, 0.5) for y in (-1.5, 1.5)]
    env = make(robot="compact", start=(0, 0, 0), goal=(8, 0), obstacles=cup, lidar_range=3)
    *seen, (_, info) = steps(env, make_policy(name, env))
    assert info["outcome"] == "goal"
    assert any(one["state"][0] > 3 and abs(one["state"][1]) < 1 for one, _ in seen)


def test_guided_goes_through_a_gap_whose_soft_margins_cost_more_than_waiting(untranslated):
    walls = [disc(x, side * 0.55, 0.3) for x in (2, 2.2, 2.4, 2.6) for side in (-1, 1)]
    walls += [disc(2, side * y, 0.3) for y in (0.9, 1.3) for side in (-1, 1)]
    ends = {"start": (0, 0, 0), "goal": (5, 0), "bounds": (-1, -1.2, 6, 1.2)}
    env = make(robot="compact", **ends, obstacles=walls, time_limit=15)
    assert outcome(env, make_policy("guided", env)) == "goal"


def test_a_goal_that_is_walled_in_is_said_to_have_no_way(untranslated):
    ring = [disc(2 * math.cos(a), 2 * math.sin(a), 0.3) for a in np.linspace(0, math.tau, 25)]
    env = make(robot="compact", start=(0, 0, 0), goal=(6, 0), obstacles=ring, time_limit=8)
    with pytest.warns(ControlWarning, match="has seen that there is none"):
        assert outcome(env, make_policy("guided", env)) == "timeout"


def test_a_controller_without_a_map_gets_static_obstacles_as_discs():
    things = [disc(3, 2, 0.6), disc(2, -3, 0.3, (0.5, 0))]
    env = make(start=(0, 0, 0), goal=(9, 0), obstacles=things, time_limit=1)
    outcome(env, policy := Straight(env.task))
    assert policy.seen.positions == pytest.approx(np.array([[3, 2], [2.5, -3]]), abs=0.05)
    assert policy.seen.velocities == pytest.approx(np.array([[0, 0], [0.5, 0]]), abs=0.1)
    assert policy.seen.radii == pytest.approx([0.6, 0.3], abs=0.05)


def test_those_discs_cover_the_nearest_walls_and_leave_the_open_free():
    env = make("DiffDriveMap-v0", time_limit=0.3)
    for seed in range(5):
        outcome(env, policy := Straight(env.task), seed)
        points, seen, center = policy.perception.map.points, policy.seen, env.snapshot().position
        nearest = points[np.linalg.norm(points - center, axis=1).argsort()[:20]]
        gaps = np.linalg.norm(nearest[:, None] - seen.positions, axis=2) - seen.radii
        assert gaps.min(axis=1).max() < 0.05
        in_view = (center + np.linspace(0, 1, 30)[:, None, None] * (points - center)).reshape(-1, 2)
        in_the_open = in_view[env.options.task.map.distance(in_view) > 0.25]
        assert len(in_the_open) > 100
        assert (np.linalg.norm(in_the_open[:, None] - seen.positions, axis=2) > seen.radii).all()


@pytest.mark.parametrize("reach", [0.8, 10.0])
def test_the_robot_can_always_stop_within_what_it_has_seen(reach):
    env = make(robot="compact", start=(0, 0, 0), goal=(6, 0), obstacles=[], lidar_range=reach)
    speeds = [observation["state"][3] for observation, _ in steps(env, Straight(env.task))]
    robot = env.task.robot
    allowed = math.sqrt(2 * robot.max_acceleration * (reach - robot.length / 2))
    assert 0.6 * min(allowed, robot.v_max) < max(speeds) <= allowed
    assert (scales(robot).stop_distance > reach) == (max(speeds) < 0.99 * robot.v_max)


def test_a_robot_turns_to_look_before_it_backs_into_the_unseen():
    env = make(robot="compact", start=(0, 0, 0), obstacles=[disc(-1, 0, 0.3)], time_limit=1.5)
    assert outcome(env, policy := Backward(env.task)) == "timeout"
    assert len(policy.perception.map.points) > 5


def test_a_pickled_controller_goes_on_as_the_original_does():
    env = make("DiffDriveMap-v0", people=3, time_limit=2.5)
    policy, twin = make_policy("guided", env), None
    observation, _ = env.reset(seed=1)
    for step in range(25):
        twin = pickle.loads(pickle.dumps(policy)) if step == 10 else twin
        action = policy.predict(observation)[0]
        assert twin is None or twin.predict(observation)[0] == pytest.approx(action)
        observation = env.step(action)[0]


def test_each_slot_of_a_batch_has_a_map_of_its_own():
    envs, env = gym.make_vec(MAIN, 2, robot="compact", **LIDAR), make(robot="compact")
    policy, single = make_policy("guided", envs), make_policy("guided", env)
    batch, observation = envs.reset(seed=4)[0], env.reset(seed=5)[0]
    for _ in range(15):
        actions, action = policy.predict(batch)[0], single.predict(observation)[0]
        assert actions[1] == pytest.approx(action)
        batch, observation = envs.step(actions)[0], env.step(action)[0]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"lidar": np.ones(64)}, "64 ranges"),
        ({"lidar": -np.ones(720)}, "negative"),
        ({"time": np.array([0.01])}, "backward"),
        ({"lidar": None}, "'lidar', the scan, is missing"),
    ],
)
def test_a_bad_observation_is_named_and_the_episode_goes_on(change, cause):
    env = make(time_limit=0.2)
    *_, (observation, _) = steps(env, policy := Straight(env.task))
    known = policy.perception
    with pytest.raises(InputError, match=cause):
        policy.predict({key: one for key, one in (observation | change).items() if one is not None})
    policy.predict(observation)
    assert policy.perception is known


@pytest.mark.parametrize(
    "options",
    [
        {"sensing": "obstacles", "lidar": 64, "sensor_range": 1e-6},
        {"lidar_range": 0.2},
        {"lidar_fov": 0.1},
        {"lidar": 8},
        {"robot": "omni"},
    ],
)
def test_a_controller_that_would_be_blind_says_so(options):
    with pytest.warns(ControlWarning, match="blind"):
        Straight(make(**options).task)


def test_problems_are_not_collected_without_the_map_that_they_were_solved_on(
    tmp_path, untranslated
):
    with pytest.raises(InputError, match="sensing=lidar"):
        collect(MAIN, "da", tmp_path, 1, env_options=LIDAR)


def test_without_a_compiler_the_env_scans_and_a_controller_says_what_it_needs(monkeypatch):
    expected = make().reset(seed=0)[0]["lidar"]
    monkeypatch.setenv("CC", "no-such-compiler-for-scans")
    with pytest.warns(RuntimeWarning, match="compiler"):
        env = make()
    assert env.reset(seed=0)[0]["lidar"] == pytest.approx(expected)
    with pytest.raises(InputError, match="lidar needs a C compiler"):
        Straight(env.task)
