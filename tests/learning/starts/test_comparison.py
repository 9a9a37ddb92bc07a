import numpy as np
import pandas as pd
import pytest

from mpcnav_gym import InputError, compare_starts
from mpcnav_gym.learning.starts.comparison_report import StartResults


class Constant:
    def __init__(self, value):
        self.value = value

    def guess(self, situation):
        return np.full((len(situation.times) - 1, 2), self.value)


def test_equal_guesses_take_equal_iterations_on_both_solvers(dataset):
    results = compare_starts(
        dataset.folder, {"zero": Constant(0), "nan": Constant(np.nan)}, problems=2
    )
    iterations = results.solves.pivot(
        index=["solver", "problem", "kind"], columns="start", values="iterations"
    )
    assert set(iterations.index.get_level_values("solver")) == {"sqp", "ipopt"}
    assert iterations.zero.equals(iterations.cold)
    assert iterations.nan.equals(iterations["shift"])
    first = iterations.xs("first", level="kind")
    assert first["shift"].equals(first.cold)
    assert "nan proposed 4 guesses with NaN" in " ".join(str(results).split())


def test_the_weights_stand_for_all_steps(dataset):
    solves = compare_starts(dataset.folder, [], solvers="sqp", problems=20).solves
    steps = sum(row["steps"] for row in dataset.rows)
    assert solves[solves.start == "cold"].weight.sum() == pytest.approx(steps, rel=0.03)
    means = solves[solves.kind == "ordinary"].groupby("start").iterations.mean()
    assert means["shift"] < means["cold"]


def test_the_summary_matches_a_case_worked_by_hand():
    rows = [
        (0, "ordinary", 9.0, "cold", 10, 100.0, True),
        (0, "ordinary", 9.0, "shift", 2, 100.9, True),
        (1, "first", 1.0, "cold", 20, 100.0, True),
        (1, "first", 1.0, "shift", 12, 101.1, True),
        (2, "turned", 2.0, "cold", 4, 100.0, True),
        (2, "turned", 2.0, "shift", 3, np.nan, False),
    ]
    columns = ["problem", "kind", "weight", "start", "iterations", "cost", "success"]
    rest = {"solver": "sqp", "guess_ms": 0, "total_ms": 1, "converged": True, "dropped_guesses": 0}
    summary = StartResults(pd.DataFrame(rows, columns=columns).assign(**rest)).summary
    everything, hard = (summary.loc["sqp", steps, "shift"] for steps in ("all", "hard"))
    assert (everything.iterations, hard.iterations) == (3.0, 6.0)
    assert (everything.no_worse, everything.failures) == (0.75, 1)
    assert everything.cost == pytest.approx(100.92)


def test_training_seeds_are_warned_of(dataset):
    with pytest.warns(UserWarning, match="table was trained on 12 of these 12 seeds"):
        compare_starts(dataset.folder, {"table": dataset.folder}, solvers="sqp", problems=1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"starts": ["lerned"]}, "did you mean 'learned'"),
        ({"starts": [Constant(0), Constant(1)]}, "two starts are labelled 'Constant'"),
        ({"solvers": ["ipot"]}, "did you mean 'ipopt'"),
        ({"solvers": ["rti"]}, "iterate to a tolerance"),
        ({"policy": "db:horizon=10"}, "horizon=32"),
        ({"problems": 0}, "problems=0"),
    ],
)
def test_mistakes_are_refused_by_name(dataset, settings, message):
    with pytest.raises(InputError, match=message):
        compare_starts(dataset.folder, **{"starts": []} | settings)
