"""Agents behind other people's wrappers, against the same model in its training env."""

import json
import pickle
import warnings
from contextlib import closing
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers as gw

from mpcnav_gym import InputError, make_policy
from mpcnav_gym.learning import rl

sb3 = pytest.importorskip("stable_baselines3")
from stable_baselines3.common import vec_env as ve  # noqa: E402

LOW, HIGH = np.float32([0, -3]), np.float32([1, 5])
features = rl.FeatureObservation


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", module="mpcnav_gym")
        yield


class Smooth(gym.ActionWrapper):
    def reset(self, **named):
        self.last = 0.0
        return super().reset(**named)

    def action(self, action):
        self.last = 0.5 * (self.last + action)
        return self.last


class ThreeMoves(gym.ActionWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.action_space = gym.spaces.Discrete(3)

    def action(self, action):
        return np.array([[1, 1], [1, -1], [-0.5, 1]])[action]


class Peeking(gym.ObservationWrapper):
    def observation(self, observation):
        return observation + np.float32(self.unwrapped.snapshot().time)


class Noisy(gym.ObservationWrapper):
    def observation(self, observation):
        return observation + np.float32(self.np_random.normal())


class Shaped(gym.Wrapper):
    pass


def vec(env):
    return ve.DummyVecEnv([lambda: env])


def trained(env, algorithm=sb3.PPO, **settings):
    kind = "MultiInputPolicy" if hasattr(env.observation_space, "spaces") else "MlpPolicy"
    settings |= (
        {"n_steps": 4, "batch_size": 4, "n_epochs": 1}
        if algorithm is sb3.PPO
        else {"buffer_size": 50}
    )
    model = algorithm(kind, env, policy_kwargs={"net_arch": [8]}, seed=10**6, **settings)
    model.learn(4)
    if algorithm is sb3.PPO:
        model.policy.action_net.weight.data *= 50
    return model


def in_training(model):
    """Return the seed of an episode in the model's own env, and the last input to the robot."""
    env, memory, done = model.get_env(), None, [False]
    if model.get_vec_normalize_env():
        model.get_vec_normalize_env().training = False
    obs = env.reset()
    while not done[0]:
        action, memory = model.predict(obs, memory, deterministic=True)
        obs, _, done, infos = env.step(action)
    return infos[0]["seed"], infos[0]["clearance"], infos[0]["applied_input"]


@pytest.fixture
def assert_as_trained(make, drive):
    def check(spec, model, **options):
        bare = make(**options)
        policy = pickle.loads(pickle.dumps(make_policy(spec, bare)))
        seed, clearance, last_input = in_training(model)
        for _ in range(2):
            info = drive(bare, policy, seed)[1]
            np.testing.assert_allclose(info["applied_input"], last_input, atol=1e-4)
            assert info["clearance"] == pytest.approx(clearance, abs=1e-6)

    return check


def frozen(env):
    env = gw.NormalizeObservation(env)
    for seed in range(20):
        env.reset(seed=seed)
    env.update_running_mean = False
    return env


STACKS = {
    "frames": lambda env: ve.VecFrameStack(vec(rl.ActionRepeat(env, 2)), 3),
    "normalised frames": lambda env: ve.VecNormalize(ve.VecFrameStack(vec(env), 3)),
    "frames of normalised": lambda env: ve.VecFrameStack(ve.VecNormalize(vec(env)), 3),
    "flat frames": lambda env: ve.VecFrameStack(vec(gw.FlattenObservation(env)), 2),
    "filtered": lambda env: gw.FilterObservation(rl.ActionRepeat(env, 2), ["state", "lidar"]),
    "feature frames": lambda env: ve.VecFrameStack(vec(features(rl.ActionRepeat(env, 2))), 3),
    "frames over repeat": lambda env: gw.FrameStackObservation(rl.ActionRepeat(env, 2), 3),
    "repeat over frames": lambda env: rl.ActionRepeat(
        gw.FrameStackObservation(features(env), 3), 2
    ),
    "rescaled": lambda env: gw.RescaleAction(features(env), LOW, HIGH),
    "zero padding": lambda env: gw.FlattenObservation(
        gw.FrameStackObservation(features(env), 30, padding_type="zero")
    ),
    "both spaces": lambda env: ve.VecFrameStack(
        vec(gw.RescaleAction(features(rl.ActionRepeat(env, 2)), LOW, HIGH)), 2
    ),
    "gymnasium's statistics": lambda env: frozen(features(env)),
    "one entry": lambda env: ve.VecExtractDictObs(vec(env), "state"),
    "function": lambda env: gw.TransformObservation(features(env), lambda x: 2 * x, None),
    "delayed": lambda env: gw.DelayObservation(features(env), 2),
    "smoothed": lambda env: rl.ActionRepeat(Smooth(features(env)), 3),
    "discrete": lambda env: ThreeMoves(features(env)),
}
UNSEEN = ("filtered", "function", "delayed", "smoothed")
"""These keep the spaces, or a part of them, so a plain archive shows nothing amiss."""


@pytest.mark.parametrize("stack", STACKS)
def test_save_agent_records_the_wrappers(make, assert_as_trained, stack):
    model = trained(STACKS[stack](make(lidar=4)))
    path = rl.save_agent(model, "agent")
    for spec in (path, model, sb3.PPO.load(path)):
        assert_as_trained(spec, model, lidar=4)


@pytest.mark.parametrize("stack", [name for name in STACKS if name not in UNSEEN])
def test_a_plain_archive_of_other_spaces_is_refused_until_it_is_saved_again(
    make, assert_as_trained, stack
):
    model = trained(STACKS[stack](make(lidar=4)))
    model.save("agent.zip")
    with pytest.raises(InputError, match=r"save_agent\(PPO\.load"):
        make_policy("agent.zip:normalize=none", make(lidar=4))
    rl.save_agent(sb3.PPO.load("agent.zip", env=model.env), "agent.zip")
    assert_as_trained("agent.zip", model, lidar=4)


def test_a_plain_archive_reads_the_entries_that_its_space_has(make, assert_as_trained):
    model = trained(STACKS["filtered"](make(lidar=4)))
    model.save("agent.zip")
    assert_as_trained("agent.zip", model, lidar=4)


def test_stacked_batches_act_as_trained(make, assert_as_trained):
    envs = gw.vector.RecordEpisodeStatistics(make(count=1))
    model = trained(ve.VecFrameStack(ve.VecNormalize(rl.TrainingEnv(envs, repeat=2)), 3))
    assert_as_trained(model, model)


def test_gymnasiums_vector_wrappers_are_replayed(make, assert_as_trained):
    envs = gw.vector.RescaleAction(make(count=1), LOW, HIGH)
    model = trained(rl.TrainingEnv(gw.vector.FlattenObservation(envs), features=None, repeat=2))
    assert_as_trained(rl.save_agent(model, "agent"), model)


IN_WORKERS = {
    "rescaled frames": lambda env: gw.RescaleAction(STACKS["zero padding"](env), LOW, HIGH),
    "flat": lambda env: gw.FrameStackObservation(gw.FlattenObservation(env), 2),
    **{name: STACKS[name] for name in ("filtered", "frames over repeat", "repeat over frames")},
}


@pytest.mark.parametrize("stack", IN_WORKERS)
def test_wrappers_in_other_processes_are_recorded_by_name(make, assert_as_trained, stack):
    env = ve.SubprocVecEnv([lambda: IN_WORKERS[stack](make(lidar=4))], start_method="fork")
    with closing(env):
        model = trained(env)
        assert_as_trained(rl.save_agent(model, "agent"), model, lidar=4)


def test_a_wrapper_whose_name_is_not_enough_is_refused_until_saved_again(make, assert_as_trained):
    def wrapped():
        return STACKS["delayed"](make())

    with closing(ve.SubprocVecEnv([wrapped], start_method="fork")) as env:
        model = trained(env)
        path = rl.save_agent(model, "agent")
        with pytest.raises(InputError, match="DelayObservation was in another process"):
            make_policy(path, make())
        assert_as_trained(rl.save_agent(sb3.PPO.load(path, env=wrapped()), path), model)


def test_wrappers_that_cannot_be_replayed_are_named(make):
    with pytest.raises(InputError, match=r"wrapper Peeking: .*snapshot"):
        make_policy(rl.save_agent(trained(Peeking(features(make()))), "agent"), make())
    with pytest.raises(InputError, match="SafeAction: Smooth stands between"):
        make_policy(trained(rl.SafeAction(Smooth(make()))), make())
    for kind in (Noisy, Shaped):
        with pytest.warns(UserWarning, match=f"{kind.__name__}.* not replayed"):
            make_policy(trained(kind(features(make()))), make())


@pytest.mark.parametrize("name", ["ARS", "RecurrentPPO", "TQC", "CrossQ", "TRPO"])
def test_the_contributed_algorithms_load(make, assert_as_trained, name):
    settings = {
        "ARS": {"n_delta": 1, "zero_policy": False},
        "RecurrentPPO": {"n_steps": 8, "batch_size": 8, "n_epochs": 1},
        "TRPO": {"n_steps": 8, "batch_size": 8, "use_sde": True, "n_critic_updates": 1},
    }.get(name, {"buffer_size": 20, "policy_kwargs": {"net_arch": [8]}})
    algorithm = getattr(pytest.importorskip("sb3_contrib"), name)
    kind = "MlpLstmPolicy" if name == "RecurrentPPO" else "MlpPolicy"
    model = algorithm(kind, rl.TrainingEnv(make(count=1), repeat=4), **settings).learn(8)
    model.save("agent.zip")
    assert_as_trained("agent.zip", model)


def test_a_record_does_not_outlast_further_training(make, assert_as_trained):
    path = rl.save_agent(trained(ve.VecNormalize(vec(features(make())))), "first")
    model = sb3.PPO.load(path, env=ve.VecNormalize(vec(features(make())))).learn(4)
    model.save("second.zip")
    with pytest.raises(InputError, match="holds no statistics"):
        make_policy("second.zip", make())
    assert_as_trained(rl.save_agent(model, "second"), model)


def test_a_model_loaded_into_a_bare_env_keeps_its_repeat(make, assert_as_trained):
    model = trained(rl.ActionRepeat(make(), 3))
    model.save("agent.zip")
    assert_as_trained(sb3.PPO.load("agent.zip", env=make()), model)


def test_the_first_format_of_the_record_keeps_its_fields(make):
    stored = Path(__file__).parents[2] / "stored" / "agent_wrappers_v1.json"
    sample = json.loads(stored.read_text())
    model = trained(ve.VecNormalize(ve.VecFrameStack(vec(STACKS["rescaled"](make())), 2)))
    record = sb3.PPO.load(rl.save_agent(model, "agent")).mpcnav_wrappers
    assert record["version"] == sample["version"]
    assert sorted(record["statistics"]) == sample["statistics"]
    assert [{"kind": each["kind"], "fields": sorted(each)} for each in record["layers"]] == sample[
        "layers"
    ]
