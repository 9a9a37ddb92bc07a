import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mpcnav_gym.evaluation.measures import COLUMNS, SolveTimes
from mpcnav_gym.evaluation.statistics import (
    compare_pairs,
    holm,
    mcnemar,
    mean_interval,
    summarize,
    wilson_interval,
)
from mpcnav_gym.evaluation.summary import outcome_table, pair_table, solve_table, stacked
from mpcnav_gym.evaluation.verdicts import verdict

OUTCOME = {"g": "goal", "c": "collision", "t": "timeout", "e": "error"}


def episodes(times=None, **outcomes):
    """A table from one letter for each seed's outcome."""
    rows = [
        dict.fromkeys(COLUMNS, 1.0)
        | {"policy": label, "seed": seed, "outcome": OUTCOME[letter]}
        | ({"time_s": times[label][seed]} if times else {})
        for label, letters in outcomes.items()
        for seed, letter in enumerate(letters)
    ]
    return pd.DataFrame(rows)


def verdicts(times=None, **outcomes):
    pairs = compare_pairs(episodes(times, **outcomes), list(outcomes))
    return [verdict(pair) for pair in pairs.itertuples()]


@pytest.mark.parametrize(("wins", "n"), [(0, 1), (1, 1), (0, 25), (20, 25), (100, 100), (81, 263)])
def test_wilson_intervals_match_the_formula(wins, n):
    z, p = 1.959963984540054, wins / n
    half = z * math.sqrt(p * (1 - p) / n + z * z / (4 * n * n))
    expected = [(p + z * z / (2 * n) + side * half) / (1 + z * z / n) for side in (-1, 1)]
    assert wilson_interval(wins, n) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(("a", "b"), [(0, 0), (1, 0), (6, 0), (3, 12), (7, 7), (40, 22)])
def test_mcnemar_matches_the_binomial_sum(a, b):
    tail = sum(math.comb(a + b, k) for k in range(min(a, b) + 1)) / 2 ** (a + b)
    assert mcnemar(a, b) == pytest.approx(min(1, 2 * tail))


def test_holm_steps_down_and_keeps_the_order():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.7, 0.9]).tolist() == [1, 1]


def test_the_bootstrap_agrees_with_student_on_a_large_normal_sample_and_repeats():
    sample = np.random.default_rng(3).normal(2.0, 1.0, 400)
    expected = stats.t.interval(0.95, 399, sample.mean(), stats.sem(sample))
    assert mean_interval(sample)[1:] == pytest.approx(expected, abs=0.006)
    assert mean_interval(sample) == mean_interval(sample)


def test_differences_are_paired_and_use_only_shared_successes():
    base = np.random.default_rng(0).uniform(10, 60, 14)
    times = {"a": base + 0.5, "b": [*base[:12], 1000, 1000]}
    table = episodes(times, a="g" * 12 + "cg", b="g" * 12 + "gt").sample(frac=1, random_state=0)
    pair = compare_pairs(table, ["a", "b"]).iloc[0]
    assert (pair.episodes, pair.both, pair.only_a, pair.only_b) == (14, 12, 1, 1)
    assert [pair.time_s_low, pair.time_s_diff, pair.time_s_high] == pytest.approx([0.5] * 3)
    assert "b arrives 0.500 s sooner" in verdicts(times, a="g" * 12, b="g" * 12)[0]


def test_a_verdict_that_holds_for_one_pair_may_not_survive_the_correction():
    assert verdicts(a="cccccc", b="gggggg")[0].startswith("b succeeds more often than a")
    assert verdicts(a="cccccc", b="gggggg", c="gggccc")[0].startswith("No clear difference")


def test_identical_policies_show_no_difference():
    [said] = verdicts(a="g" * 12 + "c", b="g" * 12 + "c")
    assert "same episodes (12 of 13)" in said
    assert "do not clearly differ" in said


@pytest.mark.parametrize(
    "outcomes",
    [{"a": "cc", "b": "te"}, {"a": "g", "b": "g"}, {"a": "ggg", "b": "ggg"}, {"a": "g", "b": ""}],
    ids=["no success", "one episode", "identical", "one not begun"],
)
@pytest.mark.filterwarnings("error")
def test_tables_hold_up_at_the_edges(outcomes):
    table = episodes(**outcomes)
    summary = summarize(table, {label: SolveTimes() for label in outcomes})
    pairs = compare_pairs(table, list(outcomes))
    tables = [outcome_table(summary), solve_table(summary, 0.031), pair_table(pairs)]
    text = "".join(each.text() for each in tables) + verdicts(**outcomes)[0]
    assert "nan" not in text.lower()
    assert pairs.p_corrected.tolist() == [1]


def test_errors_count_as_failures_and_means_cover_successes():
    table = episodes({"a": [10, 20, 1, 2]}, a="ggce")
    row = summarize(table, {"a": SolveTimes()}).loc["a"]
    assert (row.success, row.error, row.collision, row.time_s) == (0.5, 1, 1, 15)


def test_stacked_tables_keep_each_count_under_its_own_heading():
    tables = {
        letters: outcome_table(summarize(episodes(a=letters), {"a": SolveTimes()}))
        for letters in ("gtt", "gee")
    }
    table = stacked(tables, "setting")
    cells = [dict(zip(table.header, row, strict=True)) for row in table.rows]
    assert [(row["timeout"], row["error"]) for row in cells] == [("2", "0"), ("0", "2")]
