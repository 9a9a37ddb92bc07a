import gymnasium as gym
import numpy as np
import pytest

import mpcnav_gym
from mpcnav_gym import InputError, make_policy

ENV = "DiffDriveStaticObstacles-v0"


@pytest.fixture
def env(short):
    with gym.make(ENV, **short) as env:
        yield env


@pytest.mark.filterwarnings("ignore:no C compiler")
def test_keywords_beat_the_spec_which_beats_the_file(env, workdir, monkeypatch):
    monkeypatch.setenv("CC", "no-compiler-for-options")  # It never takes a step.
    text = "version: 1\nmethod: blind\noptions:\n  horizon: 7\n  margin: 0.3\n  delay: 0.031\n"
    (workdir / "tuned.yaml").write_text(text)
    options = make_policy("tuned.yaml:margin=0.4,delay=0.062", env, delay=0).options
    assert (options.horizon, options.margin, options.delay) == (7, 0.4, 0)
    assert make_policy(workdir / "tuned.yaml", env).options.margin == 0.3


def test_a_policy_finds_its_task_behind_wrappers_and_vector_envs(env, short):
    vector = gym.make_vec(ENV, 2, vectorization_mode="sync", **short)
    wrapped = gym.wrappers.RecordEpisodeStatistics(env)
    obs, _ = env.reset(seed=0)
    expected, _ = make_policy("blind", env.unwrapped.task).predict(obs)
    assert np.array_equal(make_policy("blind", wrapped).predict(obs)[0], expected)
    policy = make_policy("blind", gym.wrappers.vector.RecordEpisodeStatistics(vector))
    assert np.array_equal(policy.predict(vector.reset(seed=0)[0])[0][0], expected)


def test_a_factory_gets_the_env_and_typed_options(env, workdir):
    policy = make_policy("simple_policies:Straight:speed=0.5", env)
    assert policy.speed == 0.5
    assert policy.predict(env.reset(seed=0)[0])[0].shape == (2,)


def test_a_factory_that_has_no_use_for_the_env_is_not_given_it(env, workdir):
    assert make_policy("simple_policies:Constant", env).action == (1.0, 1.0)


OWN = """
import numpy as np
def plain(obs, gain=1.0): return np.full(2, gain)
def oddly_named(x): return 0.5 + 0 * x["state"][:2]
def unconcerned(_): return [0.5, 0.5]
def factory(e): return lambda obs: np.full(2, 0.5)
def ignoring(_): return Half()
class Half:
    def predict(self, obs): return np.full(2, 0.5)
class Callable:
    def __call__(self, *args, **keywords): return unconcerned(*args, **keywords)
ready = Callable()
"""


@pytest.mark.parametrize(
    "name",
    ["plain:gain=0.5", "oddly_named", "unconcerned", "factory", "ignoring", "Callable", "ready"],
)
def test_a_named_function_or_class_is_a_policy(env, workdir, name):
    (workdir / "own_code.py").write_text(OWN)
    policy = make_policy(f"own_code:{name}", env)
    assert list(policy.predict(env.reset(seed=0)[0])[0]) == [0.5, 0.5]


def test_a_class_or_a_function_is_a_policy_itself(env, quick):
    from simple_policies import Straight

    def coast(seen, push=0.0):
        return np.full(2, push)

    assert make_policy(Straight, env, speed=0.5).speed == 0.5
    assert make_policy(coast, env, push=1.0).predict({})[0].tolist() == [1.0, 1.0]
    with pytest.raises(InputError, match="pish"):
        make_policy(coast, env, pish=1.0)
    results = quick([Straight, coast, lambda obs: np.ones(2)], 1, {"time_limit": 0.2})
    assert results.policies == ["Straight", "coast", "lambda"]
    assert (results.episodes.path_m > 0).tolist() == [True, False, True]


def test_a_controller_file_imports_no_module_but_can_tune_one(env, workdir):
    text = "version: 1\nmethod: simple_policies:Straight\noptions: {speed: 0.3, pause: 0.1}\n"
    (workdir / "mine.yaml").write_text(text)
    with pytest.raises(InputError, match=r"give simple_policies:Straight:tuning=mine\.yaml"):
        make_policy("mine.yaml", env)
    policy = make_policy("simple_policies:Straight:tuning=mine.yaml,pause=0", env)
    assert (policy.speed, policy.pause) == (0.3, 0)


def test_a_bare_object_gets_the_whole_protocol(env):
    class Bare:
        def predict(self, state):
            return (0.1, 0.2)

    policy = make_policy(Bare(), env)
    policy.reset()
    assert policy.predict({}, state=None, episode_start=None) == ((0.1, 0.2), None)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("blnd", "did you mean 'blind'"),
        ("da:horizn=3", "did you mean 'horizon'"),
        ("da:horizon", "NAME=VALUE"),
        ("da:20", "NAME=VALUE"),
        ("missing.yaml", "missing.yaml"),
        ("missing.zip", "no such file"),
        ("simple_policies.py", "controller's .yaml"),
        ("no_such_module:make", "cannot import"),
        ("simple_policies:Strait", "Strait"),
        ("simple_policies:Straight:sped=1", "sped"),
        (42, "object with `predict`"),
    ],
)
def test_a_bad_policy_is_named_in_one_line(env, workdir, spec, message):
    with pytest.raises(InputError, match=message) as caught:
        make_policy(spec, env)
    assert "\n" not in str(caught.value)


def test_a_foreign_env_is_refused():
    with pytest.raises(InputError, match="expected an mpcnav-gym env"):
        make_policy("da", gym.make("CartPole-v1"))


def test_an_agent_acts_the_same_live_and_saved(env, workdir, quick, untimed):
    sb3 = pytest.importorskip("stable_baselines3")
    model = sb3.PPO("MultiInputPolicy", env, seed=0, policy_kwargs={"net_arch": [8]})
    model.save("ppo.zip")
    obs, _ = env.reset(seed=0)
    expected, _ = model.predict(obs, deterministic=True)
    assert np.array_equal(make_policy("ppo.zip", model.get_env()).predict(obs)[0], expected)
    settings = {"episodes": 1, "env_options": {"time_limit": 0.5}, "out": "out"}
    rows = untimed(quick([model, "ppo.zip"], **settings)).set_index("policy")
    assert rows.loc["PPO"].equals(rows.loc["ppo.zip"])
    assert rows.outcome.tolist() == ["timeout"] * 2

    other = sb3.PPO("MultiInputPolicy", env, seed=1, policy_kwargs={"net_arch": [8]})
    entries = quick([other, "ppo.zip"], **settings).run["policies"]
    assert [entry["version"] for entry in entries] == [2, 1]
    with pytest.raises(InputError, match=r"ppo\.zip"):
        mpcnav_gym.compare("CrazyflieDynamicObstacles-v0", "ppo.zip", 1)
    (workdir / "cut.zip").write_bytes((workdir / "ppo.zip").read_bytes()[:2000])
    with pytest.raises(InputError, match=r"cut\.zip: not a whole"):
        make_policy("cut.zip", env)


def test_no_memory_outlives_an_episode_in_a_vector_env(short):
    """The two kinds reset on different steps, and neither tells the policy."""
    vec_env = pytest.importorskip("stable_baselines3.common.vec_env")
    options = short | {"time_limit": 0.3}
    gymnasium = gym.make_vec(ENV, 2, vectorization_mode="sync", **options)
    baselines = vec_env.DummyVecEnv([lambda: gym.make(ENV, **options)] * 2)
    for vector, obs in [(gymnasium, gymnasium.reset(seed=0)[0]), (baselines, baselines.reset())]:
        policy, episodes = make_policy("db", vector), 0
        for _ in range(25):
            actions, _ = policy.predict(obs)
            if obs["time"][1, 0] == 0:
                fresh, episodes = make_policy("db", vector), episodes + 1
            alone, _ = fresh.predict({key: value[1] for key, value in obs.items()})
            assert np.array_equal(actions[1], alone)
            obs = vector.step(actions)[0]
        assert episodes == 3
