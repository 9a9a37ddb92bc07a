import numpy as np
import pytest

from mpcnav_gym import InputError, make_policy
from mpcnav_gym.learning import rl
from mpcnav_gym.learning.rl.recipe import Recipe

pytest.importorskip("stable_baselines3")
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy

TIGHT = {"start": (0, 0, 0), "bounds": (-1, -1, 0.33, 1), "goal": (0, 0.8)}


@pytest.mark.parametrize(
    "options", [{}, {"autoreset_mode": "SameStep"}, {"position_noise": 0.1}], ids=str
)
def test_episodes_equal_those_of_a_single_wrapped_env(make, options):
    batch = rl.TrainingEnv(make(count=3, **TIGHT, **options), repeat=4)
    options = {name: value for name, value in options.items() if name != "autoreset_mode"}
    singles = [rl.FeatureObservation(rl.ActionRepeat(make(**TIGHT, **options), 4)) for _ in "abc"]

    def restart(index):
        return singles[index].reset(seed=batch.reset_infos[index]["seed"])[0]

    batch.seed(0)
    np.testing.assert_allclose(batch.reset(), [restart(index) for index in range(3)], atol=1e-5)
    actions, returns, endings = np.array([[1, 1], [0.7, 0.7], [0, 0.1]]), np.zeros(3), set()
    for _ in range(12):
        observations, rewards, dones, infos = batch.step(actions)
        for index, info in enumerate(infos):
            obs, reward, terminated, truncated, expected = singles[index].step(actions[index])
            returns[index] += reward
            assert rewards[index] == pytest.approx(reward, abs=1e-5)
            assert dones[index] == (terminated or truncated)
            if dones[index]:
                np.testing.assert_allclose(info["terminal_observation"], obs, atol=1e-5)
                assert info["TimeLimit.truncated"] == truncated
                assert (info["outcome"], info["seed"]) == (expected["outcome"], expected["seed"])
                assert info["episode"]["r"] == pytest.approx(returns[index])
                endings.add(info["outcome"])
                obs, returns[index] = restart(index), 0.0
            np.testing.assert_allclose(observations[index], obs, atol=1e-5)
    assert endings == {"timeout", "out_of_bounds"}


def test_a_small_seed_repeats_but_never_picks_an_evaluation_episode(make):
    def first_seeds(seed):
        env = rl.TrainingEnv(make(count=4))
        env.seed(seed)
        env.reset()
        return {info["seed"] for info in env.reset_infos}

    assert first_seeds(0) == first_seeds(0)
    assert first_seeds(0).isdisjoint(first_seeds(1))
    assert min(first_seeds(0)) >= 1_000_000


def test_what_cannot_be_adapted_is_refused(make):
    with pytest.raises(InputError, match="make_vec"):
        rl.TrainingEnv(make())
    with pytest.raises(InputError, match="reset by itself"):
        rl.TrainingEnv(make(count=2, autoreset_mode="Disabled"))
    with pytest.raises(InputError, match="repeat=0"):
        rl.TrainingEnv(make(count=2), repeat=0)


@pytest.mark.filterwarnings("ignore:Evaluation environment is not wrapped")
@pytest.mark.parametrize("kind", ["bare", "dummy", "batched"])
def test_evaluate_policy_gives_an_mpc_the_returns_of_fresh_ones(make, kind):
    env = {
        "bare": make,
        "dummy": lambda: make_vec_env(make, 2),
        "batched": lambda: rl.TrainingEnv(make(count=2), features=None),
    }[kind]()
    seeds = []

    def note_seed(variables, _):
        if variables["done"]:
            seeds.append(variables["info"]["seed"])

    returns, _ = evaluate_policy(
        make_policy("db", env), env, 4, callback=note_seed, return_episode_rewards=True
    )
    single = make()
    for seed, total in zip(seeds, returns, strict=True):
        policy, (obs, _), expected, ended = make_policy("db", single), single.reset(seed=seed), 0, 0
        while not ended:
            obs, reward, _, ended, _ = single.step(policy.predict(obs)[0])
            expected += reward
        assert total == pytest.approx(expected, abs=2e-6)


def test_wrapped_envs_in_a_vector_keep_their_recipe(make):
    wrappers = [lambda env: rl.SubgoalAction(env, "blind", repeat=2)]
    env = rl.TrainingEnv(make(count=2, vectorization_mode="sync", wrappers=wrappers), repeat=3)
    recipe = Recipe.of(env.observation_space)
    assert (recipe.action, recipe.repeat) == ("subgoal", 6)
    env.reset()
    ends = [env.step(np.ones((2, 2)))[2].all() for _ in range(4)]
    assert ends == [False, False, False, True]


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync", "async"])
def test_attributes_and_methods_reach_the_chosen_envs_and_no_others(make, mode):
    env = rl.TrainingEnv(make(count=3, vectorization_mode=mode), features=None)
    env.reset()
    assert env.has_attr("close")
    assert not env.has_attr("nothing")
    with pytest.raises(AttributeError):
        env.get_attr("nothing")
    env.set_attr("level", 1)
    env.set_attr("level", 2, indices=np.int64(1))
    assert env.get_attr("level", [1, 2]) == [2, 1]
    with pytest.raises(InputError, match="fixed"):
        env.set_attr("time_limit", 3)
    assert env.step(np.zeros((3, 2)))[3][0]["TimeLimit.truncated"] is False
    [(obs, info)] = env.env_method("reset", seed=7, indices=1)
    assert (obs["time"], info["seed"]) == (0, 7)
    assert [each.time for each in env.env_method("snapshot")] == [0.031, 0, 0.031]
    assert env.env_is_wrapped(rl.ActionRepeat, [0, 2]) == [False, False]
    assert env.get_attr("observation_space", 0) == [env.observation_space]
    env.close()


def test_refused_options_do_not_block_the_next_reset(make):
    env = rl.TrainingEnv(make(count=2))
    env.set_options({"goal": (1, 1)})
    with pytest.raises(InputError, match="no options"):
        env.reset()
    assert env.reset().shape == (2, 59)
