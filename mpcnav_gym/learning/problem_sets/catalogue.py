"""The problem sets by name: the stored test sets, and new sets sampled by seed."""

import itertools
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from mpcnav_gym.envs.navigation import TRAINING_SEEDS
from mpcnav_gym.envs.registration import make_env
from mpcnav_gym.errors import InputError, unknown_name
from mpcnav_gym.learning.problem_sets.problem_set import ProblemSet
from mpcnav_gym.learning.problem_sets.runner import ProblemRunner
from mpcnav_gym.learning.problem_sets.sampling import SOLUTIONS, SOURCES, draw, find_minima
from mpcnav_gym.options import Options
from mpcnav_gym.policies.building import task_of

TEST_SETS = Path(__file__).parent / "test_sets"
_FORMAT_VERSION = 1
_SINGLE_STEP = {"predictor": "linear", "route": False, "groups": False}
"""A single problem has no history for a filter or a global path. Its margins in a crowd are those
of the test sets."""
_ARRAYS = ("solution_costs", "solution_actions", "solution_states", "_problems")
"""The keys of a stored set's float arrays, in the order of `ProblemSet`'s fields."""


class _Sampling(Options):
    count: int = Field(ge=1, le=10**7)
    seed: int = Field(ge=0, lt=2**62)
    solutions: bool
    spacing: float = Field(gt=0, le=10)


def problem_set(
    name: str,
    count: int | None = None,
    seed: int | None = None,
    *,
    solutions: bool = True,
    spacing: float | None = None,
) -> ProblemSet:
    """Return the test set of this name or, with `count`, newly sampled problems.

    Args:
        name: `dense`, `flight` or `formations`.
        count: How many problems to sample.
        seed: The seed of the first episode to sample from. The default is 1,000,000, far from the
            test sets' episodes, which are among the first 200.
        solutions: If false, the problems are not solved, which is several times as fast. Learning
            from `cost` needs no solutions.
        spacing: The seconds between two problems of one episode: by default 1, or 0.2 in flight.
    """
    if not isinstance(name, str) or name not in SOURCES:
        raise unknown_name("problem set", name, SOURCES)
    if count is None:
        if (seed, solutions, spacing) != (None, True, None):
            raise InputError(f"the test set {name!r} is fixed; give count= to draw other problems")
        return _read(name)
    chosen = _Sampling(
        count=count,
        seed=TRAINING_SEEDS[0] if seed is None else seed,
        solutions=solutions,
        spacing=SOURCES[name].spacing if spacing is None else spacing,
    )
    guesses = SOURCES[name].guesses
    starts = [("search", guesses), ("restart", 2 * guesses)] if chosen.solutions else []
    return _sampled_set(name, chosen, starts, finalists=guesses + 1, most=3 * guesses)


def _sampled_set(
    name: str, chosen: _Sampling, starts: Sequence[tuple[str, int]], finalists: int, most: int
) -> ProblemSet:
    runner = _make_runner(name, _SINGLE_STEP)
    sampled = draw(SOURCES[name]._replace(spacing=chosen.spacing), chosen.seed)
    seeds = np.empty(chosen.count, np.int64)
    problems = np.empty((chosen.count, runner.problem_size))
    for row, (seed, problem) in enumerate(itertools.islice(sampled, chosen.count)):
        # Single precision is what a test set stores.
        seeds[row], problems[row] = seed, problem.astype(np.float32)
    shape = (chosen.count, SOLUTIONS if starts else 0)
    costs = np.full(shape, np.inf)
    actions, states = (np.full((*shape, *one), np.nan) for one in runner.plan_shapes)
    sources = [runner.start(*start) for start in starts]
    for row, problem in enumerate(problems if starts else ()):
        minima = find_minima(runner, sources, problem, finalists, most)
        for rank, (plan, cost, _) in enumerate(minima):
            costs[row, rank], actions[row, rank], states[row, rank] = cost, *plan[:2]
    return ProblemSet(name, None, seeds, costs, actions, states, problems, runner)


def _make_runner(name: str, options: Mapping[str, Any]) -> ProblemRunner:
    with make_env(SOURCES[name].envs[0], physics="analytic") as env:
        task = task_of(env)
    return ProblemRunner(task, options)


def _read(name: str) -> ProblemSet:
    with np.load(TEST_SETS / f"{name}-v1.npz") as file:
        header, seeds = json.loads(file["header"].item()), file["seeds"]
        arrays = [file[key].astype(float) for key in _ARRAYS]
    runner = _make_runner(name, _SINGLE_STEP | header["options"])
    return ProblemSet(name, header["version"], seeds, *arrays, runner)  # type: ignore[call-arg]


def write_test_set(name: str, version: int, path: Path) -> None:
    """Make a new test set and store it with all of its options. Never remake a released one."""
    chosen = _Sampling(count=500, seed=0, solutions=True, spacing=4 * SOURCES[name].spacing)
    starts = [("search", 16)] * 3 + [("restart", 32), ("learned", 16), ("cold", 1)]
    made = _sampled_set(name, chosen, starts, finalists=12, most=30)
    options = made.controller.options.model_dump(mode="json", exclude={"warm_start", "guesses"})
    header = {"format_version": _FORMAT_VERSION, "version": version, "options": options}
    best = (made.solution_costs[:, :1], made.solution_actions[:, :1], made.solution_states[:, :1])
    values = (array.astype(np.float32) for array in (*best, made.observations))
    arrays: Any = dict(zip(_ARRAYS, values, strict=True))
    np.savez_compressed(path, header=json.dumps(header), seeds=made.seeds, **arrays)
