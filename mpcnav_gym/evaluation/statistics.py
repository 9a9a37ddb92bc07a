"""Intervals and paired tests on a table of episodes. All intervals are two-sided, at 95%."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from mpcnav_gym.evaluation import social_metrics
from mpcnav_gym.evaluation.copies import Copies, without_copies
from mpcnav_gym.evaluation.measures import OUTCOMES, SolveTimes
from mpcnav_gym.robots.algebra import Array

ALPHA = 0.05
MIN_SAMPLE = 10
"""A mean of fewer episodes gets no interval and no test: the bootstrap would be far too narrow."""
PAIRED_MEASURES = ("time_s", "path_m", "effort")
_MEANS = (*PAIRED_MEASURES, "min_clearance_m", "min_center_distance_m", "mean_speed_mps")
_RESAMPLES = 9999
_DRAWS_AT_ONCE = 200_000


def wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    """Return the Wilson score interval of a success rate."""
    if trials == 0:
        return math.nan, math.nan
    low, high = stats.binomtest(int(successes), int(trials)).proportion_ci(1 - ALPHA, "wilson")
    return float(low), float(high)


def mcnemar(only_first: int, only_second: int) -> float:
    """Return the exact two-sided p-value, from the episodes in which only one policy succeeds."""
    differing = int(only_first + only_second)
    return float(stats.binomtest(int(only_first), differing).pvalue) if differing else 1.0


def paired_t_test(differences: ArrayLike) -> float:
    """Return the two-sided p-value against a mean difference of 0; NaN below `MIN_SAMPLE`."""
    sample = np.asarray(differences, dtype=float)
    if len(sample) < MIN_SAMPLE:
        return math.nan
    # Unlike SciPy's test, this has an answer if all differences are equal.
    error = max(sample.std(ddof=1) / math.sqrt(len(sample)), 1e-12)
    return float(2 * stats.t.sf(abs(sample.mean()) / error, len(sample) - 1))


def holm(p_values: ArrayLike) -> Array:
    """Apply Holm's correction, so that `ALPHA` bounds the chance of any false verdict.

    NaN stands for a test that was not made, and does not count.
    """
    raw = np.asarray(p_values, dtype=float)
    order = np.argsort(raw)[: np.isfinite(raw).sum()]
    corrected = raw.copy()
    corrected[order] = np.maximum.accumulate(raw[order] * np.arange(len(order), 0, -1))
    return corrected.clip(max=1)


def mean_interval(values: ArrayLike) -> tuple[float, float, float]:
    """Return a mean and its seeded percentile bootstrap interval, NaN below `MIN_SAMPLE`."""
    sample = np.asarray(values, dtype=float)
    if len(sample) < MIN_SAMPLE:
        return float(sample.mean()) if len(sample) else math.nan, math.nan, math.nan
    low, high = stats.bootstrap(
        (sample,),
        np.mean,
        n_resamples=_RESAMPLES,
        batch=max(1, _DRAWS_AT_ONCE // len(sample)),
        confidence_level=1 - ALPHA,
        method="percentile",
        rng=np.random.default_rng(0),
    ).confidence_interval
    return float(sample.mean()), float(low), float(high)


def summarize(
    episodes: pd.DataFrame, solve_times: Mapping[str, SolveTimes], copies: Copies | None = None
) -> pd.DataFrame:
    """Return a row for each policy in `solve_times`.

    Counts and means are over distinct episodes, and the means over successes only, apart from the
    measures among people. Steps and solve times include the `copies`, since each was timed anew.
    """
    summary = {}
    for label, times in solve_times.items():
        rows = episodes[episodes.policy == label]
        distinct = without_copies(rows, copies or {})
        won = distinct[distinct.outcome == "goal"]
        low, high = wilson_interval(len(won), len(distinct))
        slowest, steps = rows.solve_max_ms.max(), rows.steps.sum()
        summary[label] = {
            "episodes": len(distinct),
            "copies": len(rows) - len(distinct),
            "success": len(won) / len(distinct) if len(rows) else math.nan,
            "success_low": low,
            "success_high": high,
            **{outcome: int((distinct.outcome == outcome).sum()) for outcome in OUTCOMES},
            **{name: won[name].mean() for name in _MEANS},
            "peak_speed_mps": rows.peak_speed_mps.max(),
            "steps": int(steps),
            "solve_mean_ms": (rows.solve_mean_ms * rows.steps).sum() / steps if steps else math.nan,
            # A bin's middle may lie just above the largest time in it.
            "solve_median_ms": min(times.quantile(0.5), slowest),
            "solve_p99_ms": min(times.quantile(0.99), slowest),
            "solve_max_ms": slowest,
            "deadline_misses": int(rows.deadline_misses.sum()),
            "solver_failures": int(rows.solver_failures.sum()),
            **social_means(distinct),
        }
    return pd.DataFrame.from_dict(summary, orient="index").rename_axis("policy")


def social_means(rows: pd.DataFrame) -> dict[str, float]:
    """Return the mean measures among people. The distance is a mean over all intruding steps."""
    rows = rows.reindex(columns=["steps", *social_metrics.MEASURES])
    intrusions = rows.intrusion_ratio * (rows.steps + 1)
    total = intrusions.sum() or math.nan
    return {
        "intrusion_ratio": rows.intrusion_ratio.mean(),
        "social_distance_m": (rows.social_distance_m * intrusions).sum() / total,
        "people_delay_s": rows.people_delay_s.mean(),
    }


def compare_pairs(
    episodes: pd.DataFrame, labels: Sequence[str], copies: Copies | None = None
) -> pd.DataFrame:
    """Return a row for each pair of policies `a` and `b`, over the seeds that both ran.

    A seed on which either policy repeats an episode counts only under `copies`. Differences are
    a − b, over the seeds where both succeed. Holm's correction is applied to the tests on success
    (`p_corrected`), and to those of all pairs on time, path and effort together (`time_s_p`, ...).
    """
    by_policy = {label: episodes[episodes.policy == label] for label in labels}
    rows = []
    for a, b in combinations(labels, 2):
        shared = np.intersect1d(by_policy[a].seed, by_policy[b].seed)
        first, second = (
            without_copies(own[own.seed.isin(shared)], copies or {}).set_index("seed")
            for own in (by_policy[a], by_policy[b])
        )
        first, second = first.align(second, join="inner", axis=0)
        won_a, won_b = first.outcome == "goal", second.outcome == "goal"
        only_a, only_b = int((won_a & ~won_b).sum()), int((won_b & ~won_a).sum())
        both = won_a & won_b
        row = [a, b, len(first), len(shared) - len(first), int(both.sum()), only_a, only_b]
        row.append(mcnemar(only_a, only_b))
        for name in PAIRED_MEASURES:
            differences = (first[name] - second[name])[both]
            row += [*mean_interval(differences), paired_t_test(differences)]
        rows.append(row)
    counts = ["a", "b", "episodes", "copies", "both", "only_a", "only_b", "p_value"]
    means = [f"{name}_{part}" for name in PAIRED_MEASURES for part in ("diff", "low", "high", "p")]
    pairs = pd.DataFrame(rows, columns=counts + means)
    pairs.insert(len(counts), "p_corrected", holm(pairs.p_value))
    tests = [f"{name}_p" for name in PAIRED_MEASURES]
    pairs[tests] = holm(pairs[tests].to_numpy().ravel()).reshape(-1, len(tests))
    return pairs
