"""Tables that set a method as published beside our tuning of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from mpcnav_gym.evaluation.results import Results
from mpcnav_gym.evaluation.statistics import compare_pairs, holm
from mpcnav_gym.evaluation.summary import rate, stacked
from mpcnav_gym.evaluation.tables import Table, interval, number, p_value
from mpcnav_gym.papers.study import Study

PUBLISHED, OURS = "the paper's", "our tuning"


class Method(NamedTuple):
    """A policy's spec, whether it is as published or tuned, and its name in tables."""

    spec: str
    form: str
    name: str = ""

    @property
    def shown(self) -> str:
        return self.name or self.spec


class Trial(NamedTuple):
    """One method in one setting: a row of a table."""

    setting: str
    method: Method
    results: Results

    @property
    def names(self) -> list[str]:
        return [self.setting, self.method.shown, self.method.form]

    @property
    def episodes(self) -> pd.DataFrame:
        return self.results.distinct[self.results.distinct.policy == self.method.spec]

    @property
    def successes(self) -> pd.DataFrame:
        return self.episodes[self.episodes.outcome == "goal"]


Columns = Mapping[str, Callable[[Trial], str]]
"""The cell under each heading."""


def run_trials(
    study: Study, folder: str, setting: str, env: str, methods: Sequence[Method], /, **options: Any
) -> list[Trial]:
    """Compare methods on the same episodes. `options` are those of `Study.compare`."""
    results = study.compare(folder, env, {one.spec: one.spec for one in methods}, **options)
    return [Trial(setting, method, results) for method in methods]


def mean_of(measure: str) -> Callable[[Trial], str]:
    """Return the column of a measure's mean over the goals."""
    return lambda trial: number(trial.successes[measure].mean())


def outcomes(
    title: str, heading: str, trials: Sequence[Trial], columns: Columns, remark: str
) -> Table:
    """Return each trial's success, the kinds of failure that occurred, and further columns."""
    counts = [trial.episodes.outcome.value_counts() for trial in trials]
    failures = sorted({name for count in counts for name in count.index} - {"goal"})
    rows = [
        [
            *trial.names,
            rate(len(trial.successes), len(trial.episodes)),
            *(str(count.get(name, 0)) for name in failures),
            *(cell(trial) for cell in columns.values()),
        ]
        for trial, count in zip(trials, counts, strict=True)
    ]
    header = [heading, "policy", "form", "success (%)", *(n.replace("_", " ") for n in failures)]
    sizes = " or ".join(map(str, sorted({len(trial.episodes) for trial in trials})))
    note = f"Over {sizes} episodes, with 95% intervals. {remark}"
    return Table(title, [*header, *columns], rows, note, names=3)


def paired(title: str, heading: str, trials: Sequence[Trial]) -> Table:
    """Return the test of the second trial against the first, the fourth against the third, ..."""
    pairs = list(zip(trials[1::2], trials[::2], strict=True))
    tests = pd.concat(
        compare_pairs(a.results.distinct, [a.method.spec, b.method.spec]) for a, b in pairs
    )
    rows = [
        [
            *(a.setting, a.method.shown, b.method.shown, str(test.only_a), str(test.only_b)),
            p_value(p),
            interval(test.time_s_diff, test.time_s_low, test.time_s_high),
        ]
        for (a, b), test, p in zip(pairs, tests.itertuples(), holm(tests.p_value), strict=True)
    ]
    note = (
        "Episodes that only A or only B won. p is McNemar's exact test, with Holm's correction "
        "over the rows. The time is A − B where both won, with a 95% interval."
    )
    header = [heading, "A", "B", "only A", "only B", "p", "time (s)"]
    return Table(f"{title}: paired tests", header, rows, note, names=3)


def solve_times(title: str, heading: str, trials: Sequence[Trial]) -> Table:
    """Return the solve times of all the trials' comparisons."""
    table = stacked({trial.setting: trial.results.tables()[1] for trial in trials}, heading)
    return replace(table, title=f"{title}: solve times")
