import json
import math
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mpcnav_gym import load_results
from mpcnav_gym.evaluation.copies import find_copies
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
from mpcnav_gym.jobs.folder import data_path

STRAIGHT = "simple_policies:Straight"
FIXED = {"start": (0, 0, 0), "goal": (1, 0), "obstacles": [], "time_limit": 3}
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
    assert holm([0.04, math.nan, 0.01]) == pytest.approx([0.04, math.nan, 0.02], nan_ok=True)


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


@pytest.mark.parametrize("count", [2, 9])
def test_few_episodes_give_no_interval_and_no_verdict_on_means(count):
    times = {"a": 10 + 0.01 * np.arange(count), "b": [5] * count}
    outcomes = dict.fromkeys("ab", "g" * count)
    pairs = compare_pairs(episodes(times, **outcomes), "ab")
    assert pairs.time_s_diff[0] == pytest.approx(np.mean(times["a"]) - 5)
    assert pairs[["time_s_low", "time_s_high", "time_s_p"]].isna().all(axis=None)
    assert "[" not in pair_table(pairs).text()
    assert "too few" in verdicts(times, **outcomes)[0]


def test_tests_on_means_are_scipys_with_holms_correction_over_all_pairs_and_measures():
    names, rng = ["time_s", "path_m", "effort"], np.random.default_rng(1)
    table = episodes(a="g" * 20, b="g" * 20, c="g" * 20, few="g" * 9)
    table[names] = rng.normal(size=(69, 3)) + 1.0 * (table[["policy"]] == "b").to_numpy()
    own = dict(list(table.groupby("policy")))
    raw = [stats.ttest_rel(own[a][names], own[b][names]).pvalue for a, b in ("ab", "ac", "bc")]
    raw = np.ravel(raw)
    expected = [min(1, max(q * (raw >= q).sum() for q in raw[raw <= p])) for p in raw]
    pairs = compare_pairs(table, list(own)).query("b != 'few'")
    assert pairs[[f"{name}_p" for name in names]].to_numpy().ravel() == pytest.approx(expected)
    assert min(expected) < 0.05 < max(expected)


def test_a_verdict_on_time_that_holds_for_one_pair_may_not_survive_the_correction():
    times = {"a": 10.9 + np.resize([1, -1], 12), "b": [10] * 12, "c": [10] * 12}
    assert 0.05 / 9 < stats.ttest_rel(times["a"], times["b"]).pvalue < 0.05 / 3
    assert "b arrives 0.900 s sooner" in verdicts(times, a="g" * 12, b="g" * 12)[0]
    assert "do not clearly differ" in verdicts(times, **dict.fromkeys("abc", "g" * 12))[0]


def test_copies_of_one_episode_give_no_verdict_and_no_narrow_interval(quick):
    results = quick({"go": STRAIGHT, "stay": "simple_policies:Constant:action=[0,0]"}, 12, FIXED)
    assert (len(results.episodes), len(results.distinct)) == (24, 2)
    go, pair = results.summary.loc["go"], results.pairs.iloc[0]
    assert (go.episodes, go.goal, go.copies) == (1, 1, 11)
    assert go.steps == 12 * results.episodes.steps[0]
    expected = stats.binomtest(1, 1).proportion_ci(method="wilson")
    assert (go.success_low, go.success_high) == pytest.approx(expected)
    assert (pair.episodes, pair.copies, pair.only_a, pair.p_corrected) == (1, 11, 1, 1)
    assert results.verdicts()[0].startswith("No clear difference")
    assert "Identical episodes count once" in results.to_markdown()

    shutil.rmtree(results.folder / "data")
    assert load_results(results.folder).summary.copies.tolist() == [11, 11]


def test_equal_measures_in_different_worlds_are_no_copies(quick):
    results = quick(STRAIGHT, 3, FIXED)
    same = results.trajectory(STRAIGHT, 1)
    data_path(results.folder, 1).write_bytes(replace(same, goal=-same.goal).to_bytes())
    assert load_results(results.folder).distinct.seed.tolist() == [0, 1]


def test_episodes_that_left_no_record_are_no_copies(tmp_path):
    lost = episodes(a="eee").assign(steps=0)
    assert find_copies(lost, lambda policy, seed: tmp_path / "none.npz") == {}


@pytest.mark.parametrize(
    ("copies", "counted"),
    [
        ({(label, seed): seed % 3 for label in "ab" for seed in range(3, 12)}, 3),
        ({("a", seed): 0 for seed in range(1, 12)}, 1),
    ],
    ids=["three worlds in turn", "only one policy is random"],
)
def test_a_pair_counts_the_shared_seeds_on_which_neither_policy_repeats_itself(copies, counted):
    table = episodes(a="g" * 12, b="c" * 12).query("policy == 'a' or seed >= 4")
    pair = compare_pairs(table, "ab", copies).iloc[0]
    assert (pair.episodes, pair.only_a, pair.copies) == (counted, counted, 8 - counted)
    assert pair.p_value == stats.binomtest(counted, counted).pvalue


@pytest.mark.parametrize("stored", ["comparison_v1", "comparison_v2"])
def test_copies_are_found_in_folders_of_both_releases(stored, tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "stored" / stored, tmp_path / "run")
    journal = folder / "journal.jsonl"
    for entry in map(json.loads, journal.read_text().splitlines()):
        item, row = entry["item"], entry["row"]
        shutil.copy(data_path(folder, item), data_path(folder, item + 2))
        with journal.open("a") as file:
            print(json.dumps({"item": item + 2, "row": row | {"seed": 7}}), file=file)
    summary = load_results(folder, earlier=True).summary
    assert summary[["episodes", "copies"]].values.tolist() == [[1, 1], [1, 1]]
