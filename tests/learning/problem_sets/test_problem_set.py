import hashlib
import pickle
from pathlib import Path

import numpy as np
import pytest

import mpcnav_gym
from mpcnav_gym import InputError
from mpcnav_gym.controllers.learned.model import SHIPPED
from mpcnav_gym.learning.problem_sets import catalogue, runner
from mpcnav_gym.learning.problem_sets.plan_costs import plan_cost
from mpcnav_gym.native.translation.program import Program, with_empty_memory
from mpcnav_gym.ocp.solution import Guess

RELEASED = {
    "dense": "b416529120634bae",
    "flight": "5268374fdce3619a",
    "formations": "14e1e8f53ef1572d",
}


@pytest.fixture(scope="module")
def dense():
    return mpcnav_gym.problem_set("dense")


class Given:
    def __init__(self, guesses):
        self.guesses = iter(guesses)

    def guess(self, situation):
        return next(self.guesses)


@pytest.mark.parametrize("name", RELEASED)
def test_a_test_set_never_changes_and_its_solutions_still_cost_what_they_did(name):
    stored = (catalogue.TEST_SETS / f"{name}-v1.npz").read_bytes()
    assert hashlib.sha256(stored).hexdigest()[:16] == RELEASED[name]
    problems = mpcnav_gym.problem_set(name)
    assert (len(problems), problems.version, problems.best_cost.shape) == (500, 1, (500,))
    assert np.isfinite(problems.best_cost).all()
    assert problems.seeds.max() < 200
    some = problems[::10]
    best = Given(map(Guess, some.solution_actions[:, 0], some.solution_states[:, 0]))
    np.testing.assert_allclose(some.solve(best, iterations=0).cost[:, 0], some.best_cost, atol=0.01)


def test_models_and_sets_stay_under_10_mb():
    files = [*SHIPPED.iterdir(), *catalogue.TEST_SETS.iterdir()]
    assert sum(file.stat().st_size for file in files) < 10e6


def test_drawn_problems_follow_from_their_seed_and_have_distinct_solutions():
    first, again = (mpcnav_gym.problem_set("dense", count=n, seed=5000) for n in (12, 4))
    np.testing.assert_array_equal(first[:4].best_cost, again.best_cost)
    assert (first.seeds[0], first.version) == (5000, None)
    costs, several = first.solution_costs, np.isfinite(first.solution_costs[:, 1])
    assert several.mean() > 0.5
    assert (costs[:, 1:] >= costs[:, :-1]).all()
    paths = first.solution_states[several, :2, :, :2]
    assert (np.linalg.norm(paths[:, 0] - paths[:, 1], axis=2).max(axis=1) > 0.6).all()


def test_a_trial_holds_the_best_so_far_and_counts_every_guesss_time(dense):
    one, six = (dense[:12].solve("restart", guesses=k, iterations=3) for k in (1, 6))
    assert one.cost.shape == one.seconds.shape == (12, 4)
    assert (np.diff(six.cost) <= 0).all()
    assert (six.cost <= one.cost).all()
    assert (np.diff(six.seconds) > 0).all()
    np.testing.assert_array_equal(six.guess_cost.min(axis=1), six.cost[:, -1])
    np.testing.assert_array_equal(six.excess_within(np.inf), six.excess[:, -1])
    assert np.isinf(six.excess_within(0.0)).all()


def test_a_problems_result_does_not_depend_on_its_place_or_on_a_pickle(dense):
    copy = pickle.loads(pickle.dumps(dense[5:10]))
    np.testing.assert_array_equal(copy.solve("restart").cost, dense[:10].solve("restart").cost[5:])


def test_features_are_those_of_the_situation_that_is_given(dense):
    situations = list(dense[:10].situations())
    features = [dense.controller.commands.features(each) for each in situations]
    np.testing.assert_allclose(features, dense[:10].features, atol=1e-5)


def test_our_starts_and_the_iteration_are_timed_as_compiled_code(monkeypatch):
    problem, translated = mpcnav_gym.problem_set("dense")[:1], []

    def compiled_or_raise(function):
        translated.append(Program(function))
        return with_empty_memory(function)

    monkeypatch.setattr(runner, "with_empty_memory", compiled_or_raise)
    for name in ("learned", "search", "restart"):
        assert problem.solve(name, guesses=6).guessed.shape == (1, 6, 33, 2)
    assert len(translated) == 4


@pytest.mark.parametrize("name", ["dense", "flight"])
def test_the_shipped_network_beats_its_baselines(name):
    problems = mpcnav_gym.problem_set(name)[::10]
    shares = {s: problems.solve(s).solved[:, -1].mean() for s in ("learned", "restart", "cold")}
    assert shares["learned"] > max(shares["restart"], shares["cold"]) + 0.2


def test_a_guess_with_nan_is_unsolved_and_spares_the_others(dense):
    good = dense.solution_actions[1, 0], dense.solution_states[1, 0]
    trial = dense[:3].solve(Given([np.full((32, 2), np.nan), Guess(*good), None]))
    assert trial.solved[:, -1].tolist() == [False, True, False]
    assert np.isinf(trial.cost[0]).all()


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda _: mpcnav_gym.problem_set("dence"), "problem set 'dence'; did you mean 'dense'"),
        (lambda _: mpcnav_gym.problem_set("dense", seed=3), "give count="),
        (lambda _: mpcnav_gym.problem_set("dense", count=0), "count=0"),
        (lambda p: p.solve("lerned"), "did you mean 'learned'"),
        (lambda p: p.solve("cold", guesses=0), "guesses=0"),
        (lambda p: p.solve(Given([np.zeros((30, 2))])), r"\(30, 2\).*\(32, 2\)"),
        (lambda p: p.solve(Given([Guess(np.zeros((32, 2)), np.zeros((33, 3)))])), r"\(33, 3\)"),
        (lambda p: p.solve(Given(["ahead"])), "no array of actions"),
        (lambda p: p.solve(SHIPPED / "diff-drive_db_32.start.safetensors"), "made for 'db'"),
        (lambda p: p.solve(SHIPPED / "crazyflie_long_32.start.safetensors"), "'crazyflie'"),
    ],
)
def test_bad_input_is_named(dense, attempt, message):
    with pytest.raises(InputError, match=message):
        attempt(dense[:1])


def test_the_torch_cost_is_the_cost_that_long_gives_the_same_plan(dense):
    torch = pytest.importorskip("torch")
    some, commands = (
        dense[:20],
        torch.randn(20, 1, 5, 3, generator=torch.Generator().manual_seed(0)),
    )
    plans = [
        some.controller.commands.follow(each)[0]
        for each, _ in zip(commands / 3, some.situations(), strict=False)
    ]
    expected = some.solve(Given(plans), iterations=0).cost[:, 0]
    np.testing.assert_allclose(some.cost(commands=commands / 3)[:, 0], expected, rtol=2e-3)
    actions = np.array([plan.actions for plan in plans])
    assert np.isclose(some.cost(actions), expected, rtol=2e-3).mean() > 0.8  # Backing up diverges.


@pytest.mark.parametrize("kind", ["actions", "commands"])
def test_the_torch_gradient_matches_finite_differences(dense, kind):
    torch = pytest.importorskip("torch")
    some, random = dense[:6], np.random.default_rng(0)
    shape = (6, 2, 32, 2) if kind == "actions" else (6, 2, 33, 3)
    plans = torch.tensor(0.05 * random.standard_normal(shape), requires_grad=True)
    some.cost(**{kind: plans}).sum().backward()
    # The differences are taken in double precision, on CasADi's virtual machine.
    cost, scenes = plan_cost(some.runner, kind == "commands"), some.runner.scenes(some.observations)
    controls, direction = np.zeros((2, 6, 2, 33, shape[3]))
    controls[:, :, : shape[2]] = plans.detach()
    direction[:, :, : shape[2]] = random.standard_normal(shape)
    above, below = (cost.interpret(scenes, controls + h * direction)[0] for h in (1e-7, -1e-7))
    ours = (plans.grad.numpy() * direction[:, :, : shape[2]]).sum(axis=(2, 3))
    np.testing.assert_allclose(ours, (above - below) / 2e-7, rtol=5e-3, atol=5e-3)


def test_a_plan_with_nan_costs_infinity_and_spares_the_others_gradients(dense):
    torch = pytest.importorskip("torch")
    plans = torch.zeros(2, 4, 3)
    plans[0, 1, 1] = torch.nan
    costs = dense[:2].cost(commands=plans.requires_grad_())
    costs.sum().backward()
    assert costs.isinf().tolist() == [True, False]
    assert plans.grad[0].eq(0).all()
    assert plans.grad[1].isfinite().all()
    with pytest.raises(InputError, match=r"\(32, 2\), not \(4, 3\)"):
        dense[:2].cost(plans)


def test_training_on_the_cost_lowers_it_and_gives_a_model_for_long(dense, tmp_path):
    pytest.importorskip("torch")
    losses, path = [], Path(tmp_path, "mine.safetensors")
    settings = {"problems": 400, "epochs": 12, "modes": 4, "width": 32, "batch_size": 32}
    model = mpcnav_gym.train("dense", path, on_epoch=lambda *row: losses.append(row[1]), **settings)
    assert losses[-1] < losses[0] - 0.1
    assert min(model.training_seeds) == 1_000_000
    assert np.isfinite(dense[:3].solve(path).cost).all()
