"""`long` takes its fresh plans from its start alone, and `guided` is `long` with `search`."""

import numpy as np
import pytest

from mpcnav_gym import InputError, make_policy
from mpcnav_gym.controllers.tarantos import DistanceBasedMPC
from mpcnav_gym.envs.registration import make_env
from mpcnav_gym.world.observation import ObservationLayout

DENSE = "DiffDriveDense-v0"


@pytest.fixture(scope="module")
def env():
    return make_env(DENSE, physics="analytic")


def actions(env, policy, count=30):
    (observation, _), taken = env.reset(seed=1_000_000), []
    for _ in range(count):
        taken.append(policy.predict(observation)[0])
        observation = env.step(taken[-1])[0]
    return np.array(taken)


def test_guided_is_long_with_the_start_search(env):
    ours = actions(env, make_policy("long:warm_start=search,guesses=1", env))
    np.testing.assert_array_equal(ours, actions(env, make_policy("guided", env)))


def test_the_dense_scenario_is_the_main_one_with_40_moving_discs(env):
    main = make_env("DiffDriveDynamicObstacles-v0", physics="analytic", moving_obstacles=40)
    np.testing.assert_equal(env.reset(seed=3)[0], main.reset(seed=3)[0])


class BrakeThenGo:
    """Its first plan backs away from the goal, and only the second is any good."""

    def guess(self, situation):
        return np.stack([-np.ones((32, 2)) / 4, np.ones((32, 2)) / 5])


def test_only_the_first_guesses_are_taken(env):
    def first_action(guesses):
        options = {"guesses": guesses, "guard": False, "refine": False}
        return actions(env, make_policy("long", env, warm_start=BrakeThenGo, **options), 1)[0]

    np.testing.assert_allclose([first_action(1), first_action(2)], [[-0.25] * 2, [0.2] * 2])


def test_guided_weighs_all_of_another_starts_guesses(env):
    options = {"guard": False, "refine": False, "candidates": 0}
    policy = make_policy("guided", env, warm_start=BrakeThenGo, **options)
    np.testing.assert_allclose(actions(env, policy, 2)[1], [0.2, 0.2])


def test_restart_does_not_look_at_the_obstacles(env):
    policy = make_policy("long:warm_start=restart", env)
    layout, plans = ObservationLayout(policy.task), []
    for seed in (0, 1):
        situation = policy.prepare(layout.unpack(env.reset(seed=seed)[0]), {})
        plans.append([guess.actions for guess in policy.warm_start.guess(situation)])
    np.testing.assert_array_equal(*plans)
    assert len(np.unique(plans[0], axis=0)) == 6


def test_commands_of_zero_head_for_the_goal_and_others_do_as_they_say(env):
    policy = make_policy("long:warm_start=restart", env)
    observation = ObservationLayout(policy.task).unpack(env.reset(seed=0)[0])
    policy.prepare(observation, {})
    way = observation.goal - observation.state[:2]
    frame = np.array([way, [-way[1], way[0]]]) / np.linalg.norm(way)
    ahead, left, still = (
        frame @ (policy.commands.follow([[command]])[0].states[-1, :2] - observation.state[:2])
        for command in ([0, 0, 0], [0, 1, 0], [0, 0, -1.63])
    )
    assert ahead == pytest.approx([5.1, 0], abs=0.3)
    assert left[1] == pytest.approx(left[0], abs=0.8)
    assert np.linalg.norm(still) < 0.2
    with pytest.raises(InputError, match=r"\(plans, knots, 3\)"):
        policy.commands.follow(np.zeros((4, 2)))


@pytest.mark.parametrize("name", ["long", "db"])
def test_a_users_start_is_found_as_module_and_class(env, workdir, name):
    (workdir / "own_start.py").write_text(
        "class Start:\n"
        "    def __init__(self, controller): self.stages = controller.problem.horizon\n"
        "    def guess(self, situation): return [[0.5, 0.5]] * self.stages\n"
    )
    policy = make_policy(f"{name}:warm_start=own_start:Start", env)
    assert policy.warm_start.stages == 32
    assert np.isfinite(actions(env, policy, 2)).all()
    with pytest.raises(InputError, match="own_start:Strat"):
        make_policy(f"{name}:warm_start=own_start:Strat", env)


def test_restart_serves_a_short_horizon_too(env):
    policy = DistanceBasedMPC(env.unwrapped.task, warm_start="restart")
    assert np.isfinite(actions(env, policy, 3)).all()
    assert policy.failures == 0
