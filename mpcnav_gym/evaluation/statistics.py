"""Intervals and paired tests on a table of episodes. All intervals are two-sided, at 95%."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from mpcnav_gym.evaluation import social_metrics
from mpcnav_gym.evaluation.measures import OUTCOMES, SolveTimes
from mpcnav_gym.robots.algebra import Array

ALPHA = 0.05
PAIRED_MEASURES = ("time_s", "path_m", "effort")
_MEANS = (*PAIRED_MEASURES, "min_clearance_m", "min_center_distance_m", "mean_speed_mps")
_RESAMPLES = 9999
_DRAWS_AT_ONCE = 200_000


def wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    """Return the interval of a success rate."""
    if trials == 0:
        return math.nan, math.nan
    low, high = stats.binomtest(int(successes), int(trials)).proportion_ci(1 - ALPHA, "wilson")
    return float(low), float(high)


def mcnemar(only_first: int, only_second: int) -> float:
    """Return the exact two-sided p-value, from the episodes that only one of two policies won."""
    differing = int(only_first + only_second)
    return float(stats.binomtest(int(only_first), differing).pvalue) if differing else 1.0


def holm(p_values: ArrayLike) -> Array:
    """Correct p-values for their number, so that `ALPHA` bounds the chance of any false verdict."""
    raw = np.asarray(p_values, dtype=float)
    order = np.argsort(raw)
    corrected = np.empty_like(raw)
    corrected[order] = np.maximum.accumulate(raw[order] * np.arange(len(raw), 0, -1))
    return corrected.clip(max=1)


def mean_interval(values: ArrayLike) -> tuple[float, float, float]:
    """Return a mean and its percentile bootstrap interval, the same each time; NaN if too few."""
    sample = np.asarray(values, dtype=float)
    if len(sample) < 2:
        return float(sample[0]) if len(sample) else math.nan, math.nan, math.nan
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


def summarize(episodes: pd.DataFrame, solve_times: Mapping[str, SolveTimes]) -> pd.DataFrame:
    """Return a row for each policy in `solve_times`. Means are over the episodes that it won.

    The measures among people are over all that have them.
    """
    summary = {}
    for label, times in solve_times.items():
        rows = episodes[episodes.policy == label]
        won = rows[rows.outcome == "goal"]
        low, high = wilson_interval(len(won), len(rows))
        slowest, steps = rows.solve_max_ms.max(), rows.steps.sum()
        summary[label] = {
            "episodes": len(rows),
            "success": len(won) / len(rows) if len(rows) else math.nan,
            "success_low": low,
            "success_high": high,
            **{outcome: int((rows.outcome == outcome).sum()) for outcome in OUTCOMES},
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
            **_among_people(rows),
        }
    return pd.DataFrame.from_dict(summary, orient="index").rename_axis("policy")


def _among_people(rows: pd.DataFrame) -> dict[str, float]:
    """Return the social measures, over all episodes. The distance is over all intruding steps."""
    rows = rows.reindex(columns=["steps", *social_metrics.MEASURES])
    intrusions = rows.intrusion_ratio * (rows.steps + 1)
    total = intrusions.sum() or math.nan
    return {
        "intrusion_ratio": rows.intrusion_ratio.mean(),
        "social_distance_m": (rows.social_distance_m * intrusions).sum() / total,
        "people_delay_s": rows.people_delay_s.mean(),
    }


def compare_pairs(episodes: pd.DataFrame, labels: Sequence[str]) -> pd.DataFrame:
    """Return a row for each pair of policies `a` and `b`, over the seeds that both ran.

    Differences are a − b, over the seeds that both won.
    """
    by_seed = {label: episodes[episodes.policy == label].set_index("seed") for label in labels}
    rows = []
    for a, b in combinations(labels, 2):
        first, second = by_seed[a].align(by_seed[b], join="inner", axis=0)
        won_a, won_b = first.outcome == "goal", second.outcome == "goal"
        only_a, only_b = int((won_a & ~won_b).sum()), int((won_b & ~won_a).sum())
        both = won_a & won_b
        row: list[Any] = [
            a,
            b,
            len(first),
            int(both.sum()),
            only_a,
            only_b,
            mcnemar(only_a, only_b),
        ]
        for name in PAIRED_MEASURES:
            row += mean_interval((first[name] - second[name])[both])
        rows.append(row)
    columns = ["a", "b", "episodes", "both", "only_a", "only_b", "p_value"]
    columns += [f"{name}_{part}" for name in PAIRED_MEASURES for part in ("diff", "low", "high")]
    pairs = pd.DataFrame(rows, columns=columns)
    pairs.insert(columns.index("p_value") + 1, "p_corrected", holm(pairs.p_value))
    return pairs
