"""Agents behind other people's wrappers, against the same model in its training env."""

import json
import pickle
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers as gw

from mpcnav_gym import InputError, compare, make_policy
from mpcnav_gym.learning import rl

sb3 = pytest.importorskip("stable_baselines3")
from stable_baselines3.common import vec_env as ve  # noqa: E402
from stable_baselines3.common.callbacks import CheckpointCallback  # noqa: E402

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


def trained(env, algorithm=sb3.PPO, steps=8, callback=None, seed=10**6, **settings):
    kind = "MultiInputPolicy" if hasattr(env.observation_space, "spaces") else "MlpPolicy"
    settings |= {"n_steps": 4, "batch_size": 4} if algorithm is sb3.PPO else {"buffer_size": 50}
    model = algorithm(kind, env, policy_kwargs={"net_arch": [8]}, seed=seed, **settings)
    model.learn(steps, callback=callback)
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


TOLD_BY_SPACES = {
    "frames": lambda env: ve.VecFrameStack(vec(rl.ActionRepeat(env, 2)), 3),
    "normalised frames": lambda env: ve.VecNormalize(ve.VecFrameStack(vec(env), 3)),
    "frames of normalised": lambda env: ve.VecFrameStack(ve.VecNormalize(vec(env)), 3),
    "flat frames": lambda env: ve.VecFrameStack(vec(gw.FlattenObservation(env)), 2),
    "filtered": lambda env: gw.FilterObservation(rl.ActionRepeat(env, 2), ["state", "lidar"]),
}
ASSUMED = {
    "feature frames": lambda env: ve.VecFrameStack(vec(features(rl.ActionRepeat(env, 2))), 3),
    "frames over repeat": lambda env: gw.FrameStackObservation(rl.ActionRepeat(env, 2), 3),
    "repeat over frames": lambda env: rl.ActionRepeat(
        gw.FrameStackObservation(features(env), 3), 2
    ),
    "rescaled": lambda env: gw.RescaleAction(features(env), LOW, HIGH),
}
RECORDED = {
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
ALL = TOLD_BY_SPACES | ASSUMED | RECORDED


@pytest.mark.parametrize("stack", ALL)
def test_save_agent_records_the_wrappers(make, assert_as_trained, stack):
    model = trained(ALL[stack](make(lidar=4)))
    path = rl.save_agent(model, "agent")
    Path("agent.vecnormalize.pkl").unlink(missing_ok=True)
    for spec in (path, model, sb3.PPO.load(path)):
        assert_as_trained(spec, model, lidar=4)


@pytest.mark.parametrize("stack", TOLD_BY_SPACES | ASSUMED)
def test_a_plain_archive_tells_the_usual_wrappers_by_its_spaces(make, assert_as_trained, stack):
    model = trained(ALL[stack](make(lidar=4)))
    model.save("agent.zip")
    if model.get_vec_normalize_env():
        model.get_vec_normalize_env().save("vecnormalize.pkl")
    with warnings.catch_warnings(record=True) as said:
        warnings.filterwarnings("always", ".*taken to")
        assert_as_trained("agent.zip", model, lidar=4)
    assert any("taken to" in str(each.message) for each in said) == (stack in ASSUMED)


def test_a_checkpoint_of_stacked_batches_acts_as_trained(make, assert_as_trained):
    envs = gw.vector.RecordEpisodeStatistics(make(count=1))
    model = trained(ve.VecFrameStack(ve.VecNormalize(rl.TrainingEnv(envs, repeat=2)), 3))
    model.save("agent.zip")
    model.get_vec_normalize_env().save("agent.pkl")
    assert_as_trained("agent.zip", model)
    assert_as_trained(model, model)


def test_gymnasiums_vector_wrappers_are_replayed(make, assert_as_trained):
    envs = gw.vector.RescaleAction(make(count=1), LOW, HIGH)
    model = trained(rl.TrainingEnv(gw.vector.FlattenObservation(envs), features=None, repeat=2))
    assert_as_trained(rl.save_agent(model, "agent"), model)


def test_wrappers_in_other_processes_are_told_by_their_names(make, assert_as_trained):
    def wrapped():
        stack = gw.FrameStackObservation(features(make()), 30, padding_type="zero")
        return gw.RescaleAction(stack, LOW, HIGH)

    env = ve.SubprocVecEnv([wrapped], start_method="fork")
    model = trained(env)
    assert_as_trained(rl.save_agent(model, "agent"), model)
    env.close()


@pytest.mark.parametrize(
    ("stack", "cause"),
    [
        ("gymnasium's statistics", "NormalizeObservation"),
        ("discrete", r"wrapper gave the agent the actions Discrete\(3\)"),
        ("both spaces", "frame stack"),
    ],
)
def test_what_a_plain_archive_does_not_tell_is_refused(make, stack, cause):
    trained(ALL[stack](make())).save("agent.zip")
    with pytest.raises(InputError, match=f"{cause}.*save_agent"):
        make_policy("agent.zip", make())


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
        "TRPO": {"n_steps": 8, "batch_size": 8, "use_sde": True},
    }.get(name, {"buffer_size": 20, "policy_kwargs": {"net_arch": [8]}})
    algorithm = getattr(pytest.importorskip("sb3_contrib"), name)
    kind = "MlpLstmPolicy" if name == "RecurrentPPO" else "MlpPolicy"
    model = algorithm(kind, rl.TrainingEnv(make(count=1), repeat=4), **settings).learn(8)
    model.save("agent.zip")
    assert_as_trained("agent.zip", model)


@pytest.mark.parametrize("algorithm", [sb3.PPO, sb3.SAC])
def test_an_agent_takes_its_own_statistics_and_no_other_file(make, assert_as_trained, algorithm):
    def normalised(seed, steps=8, callback=None):
        env = ve.VecNormalize(rl.TrainingEnv(make(count=1)))
        return trained(env, algorithm, steps, callback, seed)

    plain, own, other = trained(rl.TrainingEnv(make(count=1)), algorithm), *map(normalised, (1, 2))
    plain.save("plain.zip")
    own.save("own.zip")
    for name in ("plain.pkl", "own_vecnormalize.pkl", "vec_normalize.pkl"):
        other.env.save(name)
    Path("own.pkl").write_bytes(pickle.dumps({"returns": [1.0]}))
    assert_as_trained("plain.zip", plain)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises((InputError, UserWarning), match=r"another agent's|not beside it"):
            make_policy("own.zip", make())
    own.env.save("vecnormalize.pkl")
    assert_as_trained("own.zip", own)

    longer = normalised(3, 12, CheckpointCallback(6, "run", save_vecnormalize=True))
    assert make_policy("run/rl_model_6_steps.zip", make()).trained.normalizer is not None
    Path("run/rl_model_6_steps.zip").rename("run/best_model.zip")
    longer.env.save("run/vecnormalize.pkl")
    with pytest.warns(UserWarning, match="not saved together"):
        make_policy("run/best_model.zip", make())


def test_a_record_does_not_outlast_further_training(make, assert_as_trained):
    path = rl.save_agent(trained(ve.VecNormalize(vec(features(make())))), "first")
    model = sb3.PPO.load(path, env=ve.VecNormalize(vec(features(make())))).learn(4)
    model.save("second.zip")
    model.env.save("second.pkl")
    assert_as_trained("second.zip", model)


def test_a_model_loaded_into_a_bare_env_keeps_its_repeat(make, assert_as_trained):
    model = trained(rl.ActionRepeat(make(), 3))
    model.save("agent.zip")
    assert_as_trained(sb3.PPO.load("agent.zip", env=make()), model)


def test_the_first_format_of_the_record_keeps_its_fields(make):
    stored = Path(__file__).parents[2] / "stored" / "agent_wrappers_v1.json"
    sample = json.loads(stored.read_text())
    model = trained(ve.VecNormalize(ve.VecFrameStack(vec(ASSUMED["rescaled"](make())), 2)))
    record = sb3.PPO.load(rl.save_agent(model, "agent")).mpcnav_wrappers
    assert record["version"] == sample["version"]
    assert sorted(record["statistics"]) == sample["statistics"]
    assert [{"kind": each["kind"], "fields": sorted(each)} for each in record["layers"]] == sample[
        "layers"
    ]


def test_a_wrapped_agent_enters_compare_live_and_in_a_worker(make):
    model = trained(ve.VecFrameStack(vec(gw.DelayObservation(features(make()), 1)), 2))
    agents = {"live": model, "saved": rl.save_agent(model, "agent")}
    options = {"env_options": {"physics": "analytic", "time_limit": 0.3}, "progress": False}
    results = compare("DiffDriveDynamicObstacles-v0", agents, 1, workers=1, **options)
    live, saved = (results.trajectory(label, 0).actions for label in agents)
    assert len(live) == 10
    np.testing.assert_array_equal(live, saved)
