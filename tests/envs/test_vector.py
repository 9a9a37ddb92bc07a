import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import SyncVectorEnv

from mpcnav_gym import InputError
from mpcnav_gym.envs.batch import native
from mpcnav_gym.envs.batch.compiled import CompiledEpisodes
from mpcnav_gym.envs.batch.env import BatchedEnv
from mpcnav_gym.envs.registration import ENV_IDS

MAIN = "DiffDriveDynamicObstacles-v0"
DENSE = {"region": (2, 2, 9, 9), "goal": (5, 5), "turn_distance": 0.5, "time_limit": 5}


def to_goal(robot, observations, rng):
    states = observations["state"]
    way = observations["goal"].T - robot.center(states.T)
    distance = np.linalg.norm(way, axis=0) + 1e-9
    inputs = robot.steer(states.T, way / distance, np.minimum(robot.v_max, 2 * distance))
    actions = robot.to_action(np.transpose(inputs))
    return actions + 0.05 * rng.normal(size=actions.shape)


def close(ours, theirs, tolerance=1e-9):
    """Do `np.allclose` in a fraction of its time, which dominates these tests."""
    differ = ours != theirs
    return not differ.any() or np.abs(ours[differ] - theirs[differ]).max() <= tolerance


def assert_same_info(ours, theirs):
    for key in (key for key in theirs if not key.startswith("_")):
        mask = theirs[f"_{key}"]
        assert ours[f"_{key}"].tolist() == mask.tolist()
        if isinstance(theirs[key], dict):
            assert_same_info(ours[key], theirs[key])
        elif key == "final_obs":
            for a, b in zip(ours[key][mask], theirs[key][mask], strict=True):
                assert_same_observations(a, b)
        elif key == "outcome":
            assert ours[key][mask].tolist() == theirs[key][mask].tolist()
        else:
            assert close(ours[key][mask], theirs[key][mask]), key


def assert_same_observations(ours, theirs):
    assert ours.keys() == theirs.keys()
    for key in theirs:
        assert ours[key].shape == theirs[key].shape
        assert close(ours[key], theirs[key], 1e-6 * (key == "lidar")), key


IN_ARRAYS = [
    (MAIN, "NextStep", DENSE | {"lidar": 24, "sensor_range": 2, "max_obstacles": 3}),
    (MAIN, "SameStep", DENSE | {"reactive": False, "action_delay": 0.05, "mass_scale": 0.7}),
    ("DiffDriveCrowd-v0", "NextStep", {"time_limit": 5, "max_obstacles": 4}),
    (MAIN, "SameStep", DENSE | {"robot": "jackal", "dt": 0.1}),
    ("CrazyflieMultipleObstacles-v0", "SameStep", {"time_limit": 3}),
]
COMPILED = [
    *IN_ARRAYS[:2],
    (MAIN, "NextStep", DENSE | {"robot": "car", "action_delay": 0.05}),
    (MAIN, "SameStep", DENSE | {"robot": "omni"}),
    (MAIN, "SameStep", {"obstacles": [], "goal": (3, 3), "bounds": (0, 0, 4, 3.05)}),
    ("DiffDriveLineFormation-v0", "SameStep", {"max_episode_steps": 160}),
    ("CrazyflieDynamicObstacles-v0", "NextStep", {"rotors": True, "lidar": 16}),
]


@pytest.mark.parametrize(
    ("env_id", "mode", "options", "compiled"),
    [(*case, False) for case in IN_ARRAYS] + [(*case, True) for case in COMPILED],
)
def test_the_batch_runs_the_episodes_of_single_envs(env_id, mode, options, compiled, monkeypatch):
    if not compiled:
        monkeypatch.setattr(native, "load_library", lambda *_: None)
    batch = gym.make_vec(env_id, 3, physics="analytic", autoreset_mode=mode, **options)
    singles = SyncVectorEnv(
        [lambda: gym.make(env_id, physics="analytic", **options)] * 3, autoreset_mode=mode
    )
    assert isinstance(batch, BatchedEnv)
    assert (CompiledEpisodes.build(batch.options, 1) is not None) == compiled
    assert batch.observation_space == singles.observation_space
    ours, theirs = batch.reset(seed=3), singles.reset(seed=3)
    rng, endings = np.random.default_rng(0), 0
    for _ in range(200):
        assert_same_observations(ours[0], theirs[0])
        assert_same_info(ours[-1], theirs[-1])
        actions = to_goal(batch.task.robot, ours[0], rng)
        ours, theirs = batch.step(actions), singles.step(actions)
        assert np.allclose(ours[1:4], theirs[1:4], rtol=0, atol=1e-9)
        endings += (ours[2] | ours[3]).sum()
    assert endings >= 3


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_every_id_makes_a_vector_env(env_id, monkeypatch):
    # Other tests compile the other families of scenarios.
    if env_id != "CrazyfliePedestrian-v0":
        monkeypatch.setattr(native, "load_library", lambda *_: None)
    envs = gym.make_vec(env_id, 2, physics="analytic")
    envs.reset(seed=0)
    assert envs.step(envs.action_space.sample())[0] in envs.observation_space
    assert len(envs.get_attr("task")) == 2


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"physics": "analytic", "position_noise": 0.1},
        {"physics": "analytic", "obstacles": [{"position": (5, 5), "semi_axes": (1, 2)}]},
    ],
)
def test_what_cannot_be_batched_runs_as_single_envs(options):
    envs = gym.make_vec(MAIN, 2, **options)
    assert isinstance(envs, SyncVectorEnv)
    assert envs.get_attr("options")[0].physics == options.get("physics", "pybullet")


def test_a_step_leaves_earlier_results_alone():
    envs = gym.make_vec(MAIN, 1, physics="analytic", max_episode_steps=2)
    results = [envs.reset(seed=0)]
    texts = [repr(results[0])]
    for _ in range(4):
        results.append(envs.step(np.ones((1, 2))))
        texts.append(repr(results[-1]))
    assert [repr(result) for result in results] == texts


def test_without_autoreset_only_the_masked_envs_restart():
    envs = gym.make_vec(MAIN, 2, physics="analytic", autoreset_mode="Disabled", max_episode_steps=2)
    envs.reset(seed=[7, 9])
    envs.step(np.zeros((2, 2)))
    observations, info = envs.reset(seed=[4, 5], options={"reset_mask": np.array([True, False])})
    assert observations["time"].ravel().tolist() == [0.0, 0.031]
    assert info["seed"].tolist() == [4, 9]
    assert envs.step(np.zeros((2, 2)))[3].tolist() == [False, True]
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(np.zeros((2, 2)))


def test_bad_batches_are_refused():
    envs = gym.make_vec(MAIN, 3, physics="analytic")
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(np.zeros((3, 2)))
    with pytest.raises(InputError, match="each of the 3 envs"):
        envs.reset(seed=[1, 2])
    envs.reset()
    with pytest.raises(InputError, match=r"expected \(3, 2\)"):
        envs.step(np.zeros(2))
    with pytest.raises(InputError, match="NaN"):
        envs.step(np.full((3, 2), np.nan))


@pytest.mark.parametrize(
    ("count", "physics", "limit"),
    [
        (10**12, "analytic", "100,000"),
        (100_001, "analytic", "100,000"),
        (1_001, "pybullet", "1,000"),
    ],
)
def test_too_many_envs_are_refused_before_any_is_built(count, physics, limit):
    # Sampling a layout would fail with "no room".
    with pytest.raises(InputError, match=f"num_envs.* {limit}"):
        gym.make_vec(MAIN, count, physics=physics, static_obstacles=1000)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("physics", ["analytic", "pybullet"])
def test_a_step_limit_truncates_as_gymnasium_does(mode, physics):
    options = {"physics": physics, "max_episode_steps": 3, "disable_env_checker": True}
    batch = gym.make_vec(MAIN, 2, autoreset_mode=mode, **options)
    singles = SyncVectorEnv([lambda: gym.make(MAIN, **options)] * 2, autoreset_mode=mode)
    batch, singles = (gym.wrappers.vector.RecordEpisodeStatistics(e) for e in (batch, singles))
    batch.reset(seed=1), singles.reset(seed=1)
    for _ in range(9):
        ours, theirs = batch.step(np.ones((2, 2))), singles.step(np.ones((2, 2)))
        assert_same_observations(ours[0], theirs[0])
        assert np.allclose(ours[1:4], theirs[1:4], rtol=0, atol=1e-9)
    assert list(batch.length_queue) == list(singles.length_queue) != []


def test_a_batch_answers_calls_as_single_envs_do():
    batch, singles = (
        gym.make_vec(MAIN, 2, mode, physics="analytic") for mode in ("vector_entry_point", "sync")
    )
    for envs in (batch, singles):
        envs.reset(seed=4)
        envs.step(np.ones((2, 2)))
        envs.set_attr("level", [1, 2])
    for name in ("level", "dt", "hidden", "np_random_seed", "action_space", "render_mode"):
        assert batch.get_attr(name) == singles.get_attr(name)
    assert repr(batch.call("snapshot")) == repr(singles.call("snapshot"))
    with pytest.warns(UserWarning, match="render_mode"):
        assert batch.render() == (None, None)
    with pytest.raises(InputError, match="fixed"):
        batch.set_attr("dt", 0.1)
