"""A seed's result does not depend on the episodes before it."""

import threading

import numpy as np
import pytest

from mpcnav_gym import InputError, load_results

BRIEF = {"time_limit": 0.1}


class Integrating:
    def __init__(self):
        self.integral = 0.0

    def predict(self, obs):
        self.integral += 0.01
        return np.full(2, self.integral)


class Caching:
    """Running one seed twice would not show that it keeps its first plan."""

    plan = None

    def predict(self, obs):
        if self.plan is None:
            self.plan = np.tanh(obs["obstacle_positions"].ravel()[:2] / 10)
        return self.plan


class Forgetful(Integrating):
    def reset(self):
        pass


class Resetting(Integrating):
    def reset(self):
        self.integral = 0.0


def factory(env):
    return Integrating().predict


@pytest.mark.parametrize("policy", [Integrating, Caching, factory, Resetting, Resetting()])
def test_each_episode_starts_afresh(quick, untimed, policy):
    many, alone = quick(policy, 3, BRIEF), quick(policy, 1, BRIEF, seed=2)
    assert untimed(many).iloc[2].equals(untimed(alone).iloc[0])


def test_a_class_with_reset_is_not_built_for_each_episode(quick):
    class Costly(Resetting):
        builds = 0

        def __init__(self):
            Costly.builds += 1

    quick(Costly, 10, BRIEF)
    assert Costly.builds == 3  # To describe it, to run it, and to check its reset.


@pytest.mark.parametrize("make", [Integrating, Caching, lambda: Forgetful])
def test_memory_that_leaks_is_refused_before_it_shows_in_a_row(quick, make):
    with pytest.raises(InputError, match=r"carries memory .* reset\(\)"):
        quick(make(), 4, BRIEF, out="out")
    assert load_results("out").episodes.seed.tolist() == [0]


def test_a_leak_that_begins_in_a_later_episode_is_refused(quick):
    class Late(Integrating):
        def reset(self):
            self.integral += 1

        def predict(self, obs):
            return np.full(2, float(self.integral > 3))

    with pytest.raises(InputError, match="seed 3 ends differently"):
        quick(Late, 6, BRIEF)


def test_a_leak_in_an_object_that_cannot_be_copied_is_named_too(quick):
    policy = Integrating()
    policy.lock = threading.Lock()
    with pytest.warns(UserWarning, match="does not repeat itself.* reset"):
        quick(policy, 2, BRIEF)


def test_memory_does_not_pass_between_the_points_of_a_sweep(quick):
    results = quick(Integrating(), 1, BRIEF, sweep={"v_max": [1, 2]})
    assert results.episodes.effort.nunique() == 1
