"""Compares warm starts with each other and with the baselines, on one problem set."""

import itertools
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field, PositiveInt

from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.folders.notices import warn_if_trained_on
from mpcnav_gym.evaluation.presentation import Presentable
from mpcnav_gym.evaluation.statistics import holm, mcnemar
from mpcnav_gym.evaluation.summary import rate
from mpcnav_gym.evaluation.tables import Table, number, p_value
from mpcnav_gym.learning.problem_sets.catalogue import problem_set
from mpcnav_gym.learning.problem_sets.problem_set import ProblemSet, SolveBudget
from mpcnav_gym.learning.problem_sets.trial import SOLVED_WITHIN, Trial
from mpcnav_gym.learning.starts.comparison import labelled_starts
from mpcnav_gym.options import Options

BASELINES = ("cold", "restart", "search")
_BUDGETS = (0.25e-3, 0.5e-3, 1e-3, 2e-3, 4e-3)
"""CPU times, in s."""
_COLUMNS = ("cost", "excess", "solved", "seconds")
_CHUNK = 25
"""The warm starts take turns, each solving this many problems at a time."""
_TESTED_ITERATIONS, _TESTED_BUDGET = 3, 1e-3


class _Settings(Options):
    guesses: tuple[int, ...] = Field(min_length=1)
    problems: PositiveInt | None


@dataclass(frozen=True, repr=False)
class SetResults(Presentable):
    """The `trials` on the `problems`, by (label, guesses). Printing it shows the tables."""

    _reporter = f"{__package__}.report:write_report"
    options_given = ""

    problems: ProblemSet
    trials: dict[tuple[str, int], Trial]
    folder: Path

    @property
    def title(self) -> str:
        """The set, its version and its size."""
        chosen = self.problems
        origin = f"version {chosen.version}" if chosen.version else "drawn afresh"
        size = f"{len(chosen)} problems from {len(np.unique(chosen.seeds))} episodes"
        return f"Warm starts on {chosen.name} ({origin}), {size}"

    @property
    def solves(self) -> pd.DataFrame:
        """A row for each start, number of guesses, problem and iteration."""
        frames = []
        for (label, guesses), trial in self.trials.items():
            problem, iteration = np.indices(trial.cost.shape).reshape(2, -1)
            columns = {key: getattr(trial, key).ravel() for key in _COLUMNS}
            keys = {"start": label, "guesses": guesses, "problem": problem, "iteration": iteration}
            frames.append(pd.DataFrame(keys | columns))
        return pd.concat(frames, ignore_index=True)

    def tables(self) -> list[Table]:
        """Return the shares solved by iterations and by CPU time, and the paired tests."""
        last = next(iter(self.trials.values())).cost.shape[1] - 1
        shown = sorted({min(i, last) for i in (0, 1, 3, last)})
        tested = min(_TESTED_ITERATIONS, last)
        by_iterations, by_time = [], []
        for (label, guesses), trial in self.trials.items():
            excess = np.quantile(trial.excess[:, tested], [0.5, 0.9], method="higher").clip(0)
            shares = [_share(trial.solved[:, i]) for i in shown]
            quantiles = " / ".join(f"{each:.2f}" for each in excess)
            milliseconds = number(1e3 * trial.seconds[:, tested].mean())
            by_iterations.append([label, str(guesses), *shares, quantiles, milliseconds])
            by_time.append([label, str(guesses), *(_share(_within(trial, s)) for s in _BUDGETS)])
        pairs = self._pairs(tested)
        names, measures = ["Start", "Guesses"], [f"Excess at {tested}", f"CPU ms at {tested}"]
        return [
            Table(
                "Solved (%), by iterations",
                [*names, *(f"After {i}" for i in shown), *measures],
                by_iterations,
                f"Solved is within {SOLVED_WITHIN} of the best cost known, with a 95% interval. "
                "The excess cost is the median and the 90th percentile. CPU time is the mean, with "
                "the start's own time and every guess's solves.",
            ),
            Table(
                "Solved (%), by CPU time", [*names, *(f"{1e3 * s:g} ms" for s in _BUDGETS)], by_time
            ),
            *[pairs] * bool(pairs.rows),
        ]

    def _pairs(self, tested: int) -> Table:
        rows, values = [], []
        order = sorted(self.trials, key=lambda key: (key[0] in BASELINES, key[1]))
        for first, second in itertools.combinations(order, 2):
            if first[1] != second[1] or first[0] in BASELINES:
                continue
            pair = self.trials[first], self.trials[second]
            for measure, (a, b) in [
                (f"{tested} iterations", [trial.solved[:, tested] for trial in pair]),
                (f"{1e3 * _TESTED_BUDGET:g} ms", [_within(one, _TESTED_BUDGET) for one in pair]),
            ]:
                only = int((a & ~b).sum()), int((b & ~a).sum())
                rows.append([first[0], second[0], measure, str(first[1]), *map(str, only)])
                values.append(mcnemar(*only))
        return Table(
            "Paired tests",
            ["A", "B", "After", "Guesses", "Only A solved", "Only B solved", "p"],
            [[*row, p_value(p)] for row, p in zip(rows, holm(values) if rows else (), strict=True)],
            "McNemar's exact test, with Holm's correction for all these rows. Tests and intervals "
            "take problems as independent, which those close together in one episode are not.",
            names=3,
        )


def compare_on_set(
    source: str | ProblemSet,
    starts: Any,
    problems: int | None,
    out: Path | None,
    guesses: int | Sequence[int] = (1, 6),
    iterations: int = 10,
) -> SetResults:
    """Run each start, and `cold`, `restart` and `search`, on the same problems.

    Args:
        starts: A list of what `warm_start=` takes, or a dictionary of them by label. By default
            `learned` and `untrained`.
        problems: Use only the first so many.
        out: A folder for the report.
        guesses: The numbers of guesses to try. A start that never makes a second guess is run only
            with the smallest.
    """
    counts = (guesses,) if isinstance(guesses, int) else tuple(guesses)
    settings = _Settings(guesses=counts, problems=problems)
    budgets = [SolveBudget(guesses=k, iterations=iterations) for k in sorted(set(settings.guesses))]
    chosen = (problem_set(source) if isinstance(source, str) else source)[: settings.problems]
    contenders: dict[str, Any] = {}
    for label, start in labelled_starts(("learned", "untrained") if starts is None else starts):
        if label in contenders or (label in BASELINES and start != label):
            raise InputError(f"two starts are labelled {label!r}")
        contenders[label] = start
    contenders |= {name: name for name in BASELINES}
    # The contenders take turns, so that a change in the machine's speed affects all equally.
    runs = [(label, budget) for budget in budgets for label in contenders]
    parts: list[list[Trial]] = [[] for _ in runs]
    sources = [chosen.runner.start(contenders[label], budget.guesses) for label, budget in runs]
    for one in sources:  # Errors show before the long run, and first calls are not timed.
        warn_if_trained_on(set(chosen.seeds.tolist()), one.start, "the start", stacklevel=4)
        chosen[:1].run(one, 0)
    for first in range(0, len(chosen), _CHUNK):
        for done, one in zip(parts, sources, strict=True):
            done.append(chosen[first : first + _CHUNK].run(one, budgets[0].iterations))
    trials = {}
    for (label, budget), done in zip(runs, parts, strict=True):
        trial = Trial(*map(np.concatenate, zip(*map(astuple, done), strict=True)))
        if budget is budgets[0] or np.isfinite(trial.guess_cost[:, 1:]).any():
            trials[label, budget.guesses] = trial
    results = SetResults(chosen, trials, out or Path("results", f"{chosen.name}-starts"))
    if out is not None:
        results.write_report()
    return results


def _within(trial: Trial, seconds: float) -> NDArray[np.bool_]:
    return trial.excess_within(seconds) <= SOLVED_WITHIN


def _share(solved: NDArray[np.bool_]) -> str:
    return rate(int(solved.sum()), len(solved))
