import pickle
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from gymnasium.wrappers import DelayObservation

from mpcnav_gym import InputError, compare, make_policy
from mpcnav_gym.learning import rl

sb3 = pytest.importorskip("stable_baselines3")
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize  # noqa: E402

MAIN = "DiffDriveDynamicObstacles-v0"
STORED = Path(__file__).parents[2] / "stored" / "agents"
QUICK = {"env_options": {"physics": "analytic", "time_limit": 0.3}, "progress": False}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def trained(env, algorithm=sb3.PPO, **settings):
    """Return a model that has seen a few steps, and whose actions depend on what it sees."""
    kind = "MultiInputPolicy" if hasattr(env.observation_space, "spaces") else "MlpPolicy"
    if algorithm is sb3.PPO:
        settings |= {"n_steps": 4, "batch_size": 4, "n_epochs": 1}
    else:
        settings |= {"buffer_size": 50}
    model = algorithm(kind, env, policy_kwargs={"net_arch": [8]}, **{"seed": 10**6} | settings)
    model.learn(4)
    if algorithm is sb3.PPO:
        model.policy.action_net.weight.data *= 50
    return model


def last_state(env, model):
    """Drive the training wrappers with the bare model, as stable-baselines3 itself would."""
    (obs, _), ended, normalizer = env.reset(seed=0), False, model.get_vec_normalize_env()
    while not ended:
        seen = normalizer.normalize_obs(obs) if normalizer else obs
        obs, _, terminated, truncated, _ = env.step(model.predict(seen, deterministic=True)[0])
        ended = terminated or truncated
    return env.unwrapped.snapshot().state


STACKS = {
    "plain": lambda env: env,
    "repeat": lambda env: rl.ActionRepeat(env, 3),
    "features": lambda env: rl.ActionRepeat(rl.FeatureObservation(env, {"nearest": 2}), 3),
    "own features": lambda env: rl.FeatureObservation(env, lambda batch: batch["state"][:, 2:]),
    "filter": lambda env: rl.ActionRepeat(rl.SafeAction(env, margin=3.0), 2),
    "subgoal": lambda env: rl.ActionRepeat(rl.SubgoalAction(env, repeat=2, reach=0.3), 2),
    "guess": lambda env: rl.FeatureObservation(rl.GuessAction(env, "db:guard=false", repeat=3)),
}


@pytest.mark.parametrize("stack", STACKS)
def test_a_saved_or_live_agent_drives_the_bare_env_as_it_drove_its_wrappers(make, drive, stack):
    wrapped, bare = STACKS[stack](make(lidar=4)), make(lidar=4)
    model = trained(VecNormalize(DummyVecEnv([lambda: wrapped])))
    expected = last_state(wrapped, model)
    for spec in (rl.save_agent(model, "agents/ppo"), model):
        drive(bare, make_policy(spec, bare))
        np.testing.assert_allclose(bare.unwrapped.snapshot().state, expected, atol=1e-6)


def test_a_wrapped_agent_enters_compare_live_and_saved_in_a_worker(make):
    envs = make(count=2, vectorization_mode="sync", wrappers=[partial(DelayObservation, delay=1)])
    model = trained(VecNormalize(VecFrameStack(rl.TrainingEnv(envs, repeat=3), 2)), sb3.SAC)
    rl.save_agent(model, "sac.zip")
    results = compare(MAIN, {"live": model, "saved": "sac.zip"}, 1, workers=1, **QUICK)
    live, saved = (results.trajectory(label, 0).actions for label in ("live", "saved"))
    np.testing.assert_array_equal(live, saved)
    assert np.flatnonzero(np.diff(live[:, 0])).tolist() == [2, 5, 8]


def test_each_slot_of_a_batch_holds_its_action_on_its_own_clock(make, drive):
    env, envs = make(), make(count=2)
    policy = make_policy(trained(rl.TrainingEnv(make(count=2), repeat=3)), env)
    alone = [drive(env, policy, seed)[0] for seed in (0, 5)]
    policy, actions = pickle.loads(pickle.dumps(policy)), []
    obs, _ = envs.reset(seed=0)
    for step in range(10):
        if step == 4:
            obs, _ = envs.reset(seed=[None, 5], options={"reset_mask": np.array([False, True])})
        actions.append(policy.predict(obs)[0])
        obs = envs.step(actions[-1])[0]
    np.testing.assert_allclose(np.array(actions)[:, 0], alone[0][:10], atol=1e-5)
    np.testing.assert_allclose(np.array(actions)[4:, 1], alone[1][:6], atol=1e-5)


@pytest.mark.parametrize("algorithm", [sb3.PPO, sb3.SAC])
@pytest.mark.parametrize("stack", ["plain", "features", "own features"])
def test_a_plain_archive_is_refused_until_its_statistics_are_named(make, algorithm, stack):
    env, wrapped = make(), STACKS[stack](make())
    model = trained(VecNormalize(DummyVecEnv([lambda: wrapped])), algorithm)
    model.save("ppo.zip")
    model.env.save("ppo.pkl")
    with pytest.raises(InputError, match=r"ppo\.zip:normalize=FILE"):
        make_policy("ppo.zip", env)
    with pytest.raises(InputError, match=r"env=VecNormalize\.load"):
        make_policy(algorithm.load("ppo.zip"), env)
    seen, obs = wrapped.reset(seed=0)[0], env.reset(seed=0)[0]
    for name, shown in [("ppo.pkl", model.env.normalize_obs(seen)), ("none", seen)]:
        action, _ = make_policy(f"ppo.zip:normalize={name}", env).predict(obs)
        np.testing.assert_array_equal(action, model.predict(shown, deterministic=True)[0])


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


@pytest.mark.parametrize("algorithm", [sb3.PPO, sb3.SAC])
@pytest.mark.parametrize("features", [None, "robot", lambda b: np.hstack([b["state"], b["goal"]])])
def test_an_agent_that_saw_raw_observations_needs_no_option_and_reads_no_other_file(
    make, algorithm, features
):
    for name in ("ppo.pkl", "ppo.vecnormalize.pkl", "vecnormalize.pkl"):
        Path(name).write_bytes(pickle.dumps(["VecNormalize", Trap()]))
    envs = rl.TrainingEnv(make(count=2), features)
    for env in (envs, VecNormalize(envs, norm_obs=False)):
        trained(env, algorithm).save("ppo.zip")
        assert make_policy("ppo.zip", make()).trained.normalizer is None
    assert not Path("unpickled").exists()


def test_statistics_that_are_cut_short_or_of_other_observations_are_refused(make):
    trained(make()).save("ppo.zip")
    VecNormalize(rl.TrainingEnv(make(count=2))).save("other.pkl")
    Path("cut.pkl").write_bytes(Path("other.pkl").read_bytes()[:99])
    for name, cause in [("other.pkl", "another agent's"), ("cut.pkl", "cannot load")]:
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            make_policy(f"ppo.zip:normalize={name}", make())


@pytest.mark.parametrize(
    ("name", "env_id", "options"),
    [
        ("v1", "DiffDriveMap-v0", {"normalize": STORED / "v1.vecnormalize.pkl"}),
        ("v2", MAIN, {}),
    ],
)
def test_an_agent_of_an_earlier_release_acts_as_it_did_then(make, name, env_id, options):
    """Both pickle a `RobotFeatures` with its task. The second has a record of its wrappers.

    The archives lack the optimiser and the schedules, which hold one Python version's bytecode.
    """
    steps = dict(np.load(STORED / f"{name}.npz"))
    policy = make_policy(STORED / f"{name}.zip", make(env_id), **options)
    for step, expected in enumerate(steps.pop("actions")):
        action, _ = policy.predict({key: rows[step] for key, rows in steps.items()})
        np.testing.assert_allclose(action, expected, atol=1e-6)


def test_changed_statistics_make_a_new_version_of_the_policy(make):
    model = trained(VecNormalize(DummyVecEnv([make])))
    compare(MAIN, [rl.save_agent(model, "ppo")], 1, out="out", report=False, **QUICK)
    model.env.reset()
    rl.save_agent(model, "ppo")
    assert not Path("out/earlier.csv").exists()
    results = compare(MAIN, ["ppo.zip"], 1, out="out", report=False, **QUICK)
    assert results.policies == ["ppo.zip"]
    assert len(Path("out/earlier.csv").read_text().splitlines()) == 2


def test_evaluating_on_training_seeds_warns(make):
    trained(make(), seed=0).save("plain.zip")
    trained(rl.TrainingEnv(make(count=2)), seed=0).save("batched.zip")
    with pytest.warns(UserWarning, match="trained on 1 of these 2"):
        compare(MAIN, ["plain.zip"], 2, **QUICK)
    with pytest.warns(UserWarning, match="trained on"):
        compare(MAIN, ["batched.zip:safety_filter=true"], 1, seed=10**6, **QUICK)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*trained on")
        compare(MAIN, ["batched.zip"], 1, **QUICK)


def test_an_agent_fits_other_scenarios_of_its_robot_and_is_refused_elsewhere(make, drive):
    trained(rl.TrainingEnv(make(count=2))).save("features.zip")
    trained(make()).save("raw.zip")
    other = make("DiffDriveStaticObstacles-v0", max_obstacles=3, lidar=8)
    assert drive(other, make_policy("features.zip", other))[1]["outcome"] == "timeout"
    for spec, env, message in [
        ("features.zip", make("DiffDriveEllipses-v0"), r"features\.zip: .* diff-drive robot"),
        ("raw.zip", other, r"raw\.zip: .*'obstacle_"),
        ("raw.zip:normalise=x", other, "did you mean 'normalize'"),
    ]:
        with pytest.raises(InputError, match=message):
            make_policy(spec, env)
    with pytest.warns(Warning, match="the agent is blind"):
        make_policy("features.zip", make(sensing="lidar"))
    with pytest.warns(UserWarning, match="dt=0.031"):
        policy = make_policy("features.zip", make(dt=0.05))
    obs, _ = make().reset(seed=0)
    for bad in (obs | {"goal": np.full(2, np.nan)}, obs | {"state": np.zeros(3)}, np.zeros(9)):
        with pytest.raises(InputError, match="invalid observation"):
            policy.predict(bad)


def test_saving_below_a_file_is_refused_by_name():
    Path("file").touch()
    model = sb3.PPO("MlpPolicy", "Pendulum-v1")
    with pytest.raises(InputError, match=r"cannot write file/agent\.zip"):
        rl.save_agent(model, "file/agent")
