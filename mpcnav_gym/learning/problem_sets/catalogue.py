"""The problem sets by name: the test sets that are stored here, and new ones drawn by seed."""

import itertools
import json
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from mpcnav_gym.envs.registration import make_env
from mpcnav_gym.errors import InputError, unknown_name
from mpcnav_gym.learning.problem_sets.problem_set import ProblemSet
from mpcnav_gym.learning.problem_sets.sampling import SOLUTIONS, SOURCES, draw, solve_well
from mpcnav_gym.learning.problem_sets.workbench import Workbench
from mpcnav_gym.options import Options
from mpcnav_gym.policies.building import task_of

_FIRST_TRAINING_SEED = 1_000_000
_STORED = Path(__file__).parent / "test_sets"
_FORMAT_VERSION = 1
_SINGLE = {"predictor": "linear", "route": False, "groups": False}
"""A single problem has no past to filter, or to have planned a route in. Its margins in a crowd are
those of the test sets."""
_ARRAYS = ("seeds", "solution_costs", "solution_actions", "solution_states", "_problems")


class _Drawing(Options):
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
    """Return the test set of this name or, with `count`, problems that are drawn afresh.

    Args:
        name: `dense`, `flight` or `formations`.
        count: How many to draw.
        seed: That of the first episode to draw from. The default is 1,000,000, well clear of the
            test sets' episodes, which are among the first 200.
        solutions: If false, the drawn problems are not solved, which is several times as fast.
            Learning from `cost` needs no solutions.
        spacing: The seconds between two problems of one episode: by default 1, or 0.2 in flight.
    """
    if not isinstance(name, str) or name not in SOURCES:
        raise unknown_name("problem set", name, SOURCES)
    if count is None:
        if (seed, solutions, spacing) != (None, True, None):
            raise InputError(f"the test set {name!r} is fixed; give count= to draw other problems")
        return _read(name)
    chosen = _Drawing(
        count=count,
        seed=_FIRST_TRAINING_SEED if seed is None else seed,
        solutions=solutions,
        spacing=SOURCES[name].spacing if spacing is None else spacing,
    )
    guesses = SOURCES[name].guesses
    starts = [("search", guesses), ("restart", 2 * guesses)] if chosen.solutions else []
    return _drawn(name, chosen, starts, finalists=guesses + 1, most=3 * guesses)


def _drawn(
    name: str, chosen: _Drawing, starts: Sequence[tuple[str, int]], finalists: int, most: int
) -> ProblemSet:
    source, bench = SOURCES[name]._replace(spacing=chosen.spacing), _bench(name, _SINGLE)
    seeds, problems = (
        np.empty(chosen.count, np.int64),
        np.empty((chosen.count, len(bench._problem))),
    )
    for row, (seed, problem) in enumerate(
        itertools.islice(draw(source, chosen.seed), chosen.count)
    ):
        # Single precision is what a test set stores.
        seeds[row], problems[row] = seed, problem.astype(np.float32)
    shape = (chosen.count, SOLUTIONS if starts else 0)
    costs = np.full(shape, np.inf)
    actions, states = (np.full((*shape, *a.shape), np.nan) for a in (bench._actions, bench._states))
    askers = [bench.start(*start) for start in starts]
    for row, problem in enumerate(problems if starts else ()):
        for rank, (plan, cost, _) in enumerate(solve_well(bench, askers, problem, finalists, most)):
            costs[row, rank], actions[row, rank], states[row, rank] = cost, *plan[:2]
    return ProblemSet(name, None, seeds, costs, actions, states, problems, bench)


def _bench(name: str, options: Mapping[str, Any]) -> Workbench:
    with closing(make_env(SOURCES[name].envs[0], physics="analytic")) as env:
        return Workbench(task_of(env), options)


def _read(name: str) -> ProblemSet:
    with np.load(_STORED / f"{name}-v1.npz") as file:
        header, seeds = json.loads(file["header"].item()), file["seeds"]
        arrays = [file[key].astype(float) for key in _ARRAYS[1:]]
    bench = _bench(name, _SINGLE | header["options"])
    return ProblemSet(name, header["version"], seeds, *arrays, bench)  # type: ignore[call-arg]


def _freeze(name: str, version: int, path: Path) -> None:
    """Make a test set, with every option of its problem. A released one is never made again."""
    chosen = _Drawing(count=500, seed=0, solutions=True, spacing=4 * SOURCES[name].spacing)
    starts = [("search", 16)] * 3 + [("restart", 32), ("learned", 16), ("cold", 1)]
    made = _drawn(name, chosen, starts, finalists=12, most=30)
    options = made.controller.options.model_dump(mode="json", exclude={"warm_start", "guesses"})
    header = {"format_version": _FORMAT_VERSION, "version": version, "options": options}
    arrays: Any = {key: getattr(made, key).astype(np.float32) for key in _ARRAYS[1:]}
    arrays |= {key: arrays[key][:, :1] for key in arrays if key.startswith("solution")}
    np.savez_compressed(path, header=json.dumps(header), seeds=made.seeds, **arrays)
