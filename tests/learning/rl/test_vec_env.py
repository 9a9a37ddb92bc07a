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
