"""Warm starts on identical problems."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from time import thread_time
from typing import Any

import numpy as np
import pandas as pd
from pydantic import PositiveFloat, PositiveInt
from threadpoolctl import threadpool_limits

from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.folders.notices import warn_if_trained_on
from mpcnav_gym.jobs.folder import check_report_folder
from mpcnav_gym.lazy import load
from mpcnav_gym.learning.starts.comparison_report import StartResults
from mpcnav_gym.learning.starts.dataset import Dataset, is_problem_set
from mpcnav_gym.learning.starts.problems import KINDS, STEP_ARRAYS, Given, OfflineMPC, Step, rank
from mpcnav_gym.ocp.solution import Guess, Solution
from mpcnav_gym.options import Options
from mpcnav_gym.policies.building import build_policy, make_policy
from mpcnav_gym.policies.factories import name_of

SHIPPED_STARTS = ("nearest", "untrained", "learned")
ORACLE = "oracle"
"""Starts from the best solution that the others found: what a perfect network would give."""
_ON_A_SET = "mpcnav_gym.learning.problem_sets.comparison:compare_on_set"
_BASELINES = ("cold", "shift")


class _Settings(Options):
    solvers: tuple[str, ...] = ("sqp", "ipopt")
    problems: PositiveInt = 100
    tolerance: PositiveFloat = 1e-4


def compare_starts(
    dataset: Any,
    starts: Any = None,
    *,
    solvers: str | Sequence[str] | None = None,
    problems: int | None = None,
    tolerance: float | None = None,
    policy: Any = None,
    out: str | os.PathLike[str] | None = None,
    guesses: int | Sequence[int] | None = None,
    iterations: int | None = None,
) -> Any:
    """Solve a dataset's problems from `cold`, from `shift`, and from each start.

    Each start runs alone and with the guard, the fallback to the shifted solution. That is the
    same solver's converged solution of the step before, with its multipliers, as in closed loop.
    The last row, `oracle`, starts from the solution itself.

    Args:
        dataset: A folder that `collect` wrote. It needs no solutions. For a `ProblemSet` or a test
            set's name, see `problem_sets.comparison`, to which `guesses` and `iterations` belong.
        starts: A list of what `warm_start=` takes, or a dictionary of them by label. By default,
            the shipped ones.
        solvers: By default `sqp` and `ipopt`.
        problems: The most ordinary steps to solve, and the most hard ones; by default 100.
        tolerance: For `sqp` the relative fall in cost that a step still promises; for the others
            their own optimality error. By default 1e-4.
        policy: In place of the dataset's student. It must have the same horizon.
        out: A folder for the table of all solves, the summary and the plot.
    """
    names = (solvers,) if isinstance(solvers, str) else solvers
    of_datasets = _given(solvers=names, tolerance=tolerance, policy=policy)
    of_sets, is_set = _given(guesses=guesses, iterations=iterations), is_problem_set(dataset)
    if misplaced := of_datasets if is_set else of_sets:
        kind = "a problem set" if is_set else "a dataset"
        raise InputError(f"{' and '.join(misplaced)} cannot be given for {kind}")
    folder = None if out is None else Path(out).expanduser()
    if folder:
        check_report_folder(folder)
    if is_set:
        return load(_ON_A_SET, "comparing")(dataset, starts, problems, folder, **of_sets)
    starts = SHIPPED_STARTS if starts is None else starts
    settings = _Settings(**_given(solvers=names, problems=problems, tolerance=tolerance))
    if not settings.solvers or "rti" in settings.solvers:
        raise InputError("name solvers that iterate to a tolerance, such as sqp and ipopt")
    data = Dataset(dataset)
    student = _student_policy(data, policy)
    contenders = _build(student, starts, data.seeds)
    replicas = {
        solver: OfflineMPC(student, solver=solver, tolerance=settings.tolerance)
        for solver in settings.solvers
    }
    rows = []
    with threadpool_limits(1):
        for facts, arrays in _sample(data, settings.problems):
            for solver, replica in replicas.items():
                solves = _solve(replica, replica.unpack(arrays), contenders)
                rows += [facts | {"solver": solver} | solve for solve in solves]
    results = StartResults(pd.DataFrame(rows))
    if folder:
        results.write(folder)
    return results


def _student_policy(data: Dataset, policy: Any) -> Any:
    task, given = data.task(), data.run["arguments"]
    if policy is None and "policy" not in given:
        raise InputError(f"{data.folder} was collected with a ready policy; name it as policy=")
    if policy is None:
        target, options = given["policy"]
        student = build_policy(target, options, task, warm_start="shift")
    else:
        student = make_policy(policy, task)
    times = getattr(getattr(student, "problem", None), "times", np.zeros(0))
    if times.round(9).tolist() != data.run["student"]["times"]:
        horizon = len(data.run["student"]["times"]) - 1
        raise InputError(f"{data.folder} holds the problems of an MPC with horizon={horizon}")
    return student


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def labelled_starts(starts: Any) -> list[tuple[str, Any]]:
    """Return (label, start) for one start, a list of them, or a dictionary."""
    if isinstance(starts, Mapping):
        return [(str(label), start) for label, start in starts.items()]
    listed = starts if isinstance(starts, list | tuple) else [starts]
    return [(str(one) if isinstance(one, str | Path) else name_of(one), one) for one in listed]


def _build(student: Any, starts: Any, seeds: list[int]) -> dict[str, tuple[Any, bool]]:
    """Return each label's start, and whether it has the guard."""
    contenders: dict[str, tuple[Any, bool]] = {name: (name, False) for name in _BASELINES}
    builder = OfflineMPC(student).controller
    for label, start in labelled_starts(starts):
        if label in _BASELINES and label == start:
            continue
        if label in (*contenders, ORACLE):
            raise InputError(f"two starts are labelled {label!r}")
        builder.use_warm_start(start)
        contenders[label] = builder.warm_start, False
        contenders[f"{label} + guard"] = builder.warm_start, True
        warn_if_trained_on(seeds, builder, label, stacklevel=4)
    return contenders


def _sample(data: Dataset, count: int) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """Yield each sampled problem's row and arrays. Its weight is the steps it represents."""
    kinds = data.arrays("kind")["kind"].astype(int)
    weights, random = np.zeros(len(kinds)), np.random.default_rng(0)
    for group, every in [(kinds == 0, data.run["recording"]["every"]), (kinds > 0, 1)]:
        chosen = random.permutation(np.flatnonzero(group))[:count]
        weights[chosen] = every * group.sum() / max(len(chosen), 1)
    problems = (
        dict(zip(arrays, values, strict=True))
        for arrays in data.episodes(*STEP_ARRAYS)
        for values in zip(*arrays.values(), strict=True)
    )
    for number, arrays in enumerate(problems):
        if weights[number]:
            facts = {"problem": number, "seed": arrays["seed"], "kind": KINDS[kinds[number]]}
            yield facts | {"weight": weights[number]}, arrays


def _solve(
    replica: OfflineMPC, step: Step, contenders: Mapping[str, tuple[Any, bool]]
) -> Iterator[dict[str, Any]]:
    posed, controller = replica.pose(step, converge=True), replica.controller
    # A guard's choice is one of the other guesses, whose solve need not be repeated.
    solved: dict[tuple[bytes, bool], tuple[Solution, float]] = {}
    for label, (start, guard) in [*contenders.items(), (ORACLE, (None, False))]:
        if label == ORACLE:
            best = min((one for one, _ in solved.values()), key=rank)
            start = Given(Guess(best.actions, best.states))
        situation = replace(posed, memory=dict(posed.memory))
        controller.use_warm_start(start, guard)
        dropped, begun = controller.dropped_guesses, thread_time()
        guess = controller.guess(situation)
        guessed = thread_time()
        numbers = [guess.actions] if guess.states is None else guess[:2]
        key = b"".join(np.asarray(each).tobytes() for each in numbers), guess.duals is None
        if key not in solved:
            solved[key] = replica.solve(situation, guess), thread_time() - guessed
        solution, seconds = solved[key]
        yield {
            "start": label,
            "iterations": solution.iterations,
            "guess_ms": 1e3 * (guessed - begun),
            "total_ms": 1e3 * (guessed - begun + seconds),
            "cost": solution.cost,
            "success": solution.success,
            "converged": solution.converged,
            "dropped_guesses": controller.dropped_guesses - dropped,
            "costs": solution.costs,
        }
