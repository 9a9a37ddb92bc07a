"""A set of problems with their best known solutions, and all that can be asked of it."""

import functools
import itertools
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from threadpoolctl import threadpool_limits

from mpcnav_gym.controllers.guided.search import MAX_GUESSES
from mpcnav_gym.errors import InputError
from mpcnav_gym.lazy import load
from mpcnav_gym.learning.problem_sets.plan_costs import Pricer
from mpcnav_gym.learning.problem_sets.trial import Trial
from mpcnav_gym.learning.problem_sets.workbench import Asker, Workbench
from mpcnav_gym.options import Options
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.observation import Observation
from mpcnav_gym.world.task import Task

__all__ = ["ProblemSet"]


class _Effort(Options):
    guesses: int = Field(ge=1, le=MAX_GUESSES)
    iterations: int = Field(ge=0, le=1000)


@dataclass(frozen=True, repr=False, eq=False)
class ProblemSet:
    """n problems of `long`, each one observation. Index it with a slice or an array for a subset.

    Attributes:
        name: As `problem_set` takes it.
        version: That of a test set. It is None for problems that were drawn afresh.
        seeds: (n,) the episode that each is from.
        solution_costs: (n, 4) of distinct local minima, the cheapest first; infinite where there
            are fewer. A test set keeps the cheapest alone, and a set without solutions none.
        solution_actions: (n, 4, N, inputs) in [−1, 1]; NaN where there are fewer.
        solution_states: (n, 4, N + 1, states) in the world frame; likewise.
    """

    name: str
    version: int | None
    seeds: NDArray[np.int64]
    solution_costs: Array
    solution_actions: Array
    solution_states: Array
    _problems: Array
    _bench: Workbench

    __iter__ = None  # A loop would give sets of one problem each.

    def __len__(self) -> int:
        return len(self.seeds)

    def __getitem__(self, which: Any) -> "ProblemSet":
        rows = np.atleast_1d(
            np.arange(len(self))[which if isinstance(which, slice) else np.asarray(which)]
        )
        names = ("seeds", "solution_costs", "solution_actions", "solution_states", "_problems")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def __repr__(self) -> str:
        origin = f"version {self.version}" if self.version else "drawn afresh"
        return f"ProblemSet({self.name!r}, {origin}, {len(self)} problems)"

    @property
    def task(self) -> Task:
        """The robot, its period and its bounds."""
        return self._bench.controller.task

    @property
    def controller(self) -> Any:
        """The `long` that poses and refines the problems. A start is built from it."""
        return self._bench.controller

    @property
    def best_cost(self) -> Array:
        """(n,) the least cost known, in seconds of delay."""
        if not self.solution_costs.shape[1]:
            raise InputError("these problems were drawn with solutions=False, so no cost is known")
        return self.solution_costs[:, 0]

    @property
    def features(self) -> NDArray[np.float32]:
        """(n, size) what `controller.commands.features` gives a start for each problem."""
        return self._bench.scenes(self._problems).features

    def observation(self, index: int) -> Observation:
        """Return the observation that sets one problem."""
        return self.controller.observation_layout.parse(self._problems[index].copy())

    def situations(self) -> Iterator[Any]:
        """Yield what a start's `guess` is given for each problem, to make features of your own."""
        return (self._bench.pose(problem) for problem in self._problems)

    def cost(self, actions: Any = None, *, commands: Any = None) -> Any:
        """Return the true cost of plans as a PyTorch tensor, which carries their gradient.

        Each plan is rolled out from its problem's state. Give one of:

        Args:
            actions: (n, N, inputs) in [−1, 1], or (n, k, N, inputs) for k plans of each problem.
            commands: (n, knots, d + 1) or (n, k, knots, d + 1); see `Commands`.

        Returns:
            (n,) or (n, k). A plan with NaN costs infinity, and has no gradient.
        """
        if (actions is None) == (commands is None):
            raise InputError("cost takes either actions or commands=")
        true_cost = load(f"{__package__}.torch_cost:true_cost", "the cost of plans")
        commanded, scenes = actions is None, self._bench.scenes(self._problems)
        plans = commands if commanded else actions
        return true_cost(_pricer(self._bench, commanded), scenes, plans, commanded)

    def solve(self, start: Any, guesses: int = 1, iterations: int = 3) -> Trial:
        """Ask a start for its guesses at each problem, and refine every one of them.

        Args:
            start: Anything that `warm_start=` takes: a name, a model file, `module:Class`, or an
                object with `guess`.
            guesses: The most that are taken, in the start's own order.
            iterations: Gauss-Newton steps on each.
        """
        effort = _Effort(guesses=guesses, iterations=iterations)
        ask = self._bench.start(start, effort.guesses)
        self._warn_of_training(ask)
        return self._try(ask, effort.iterations)

    def _warn_of_training(self, ask: Asker) -> None:
        if shared := np.isin(self.seeds, list(getattr(ask.start, "training_seeds", ()))).sum():
            warnings.warn(
                f"the start was trained on the episodes of {shared} of these problems", stacklevel=3
            )

    def _try(self, ask: Asker, iterations: int) -> Trial:
        bench, best_cost = self._bench, self.best_cost
        robot, columns = self.task.robot, iterations + 1
        costs = np.full((len(self), ask.guesses, columns), np.inf)
        seconds = np.zeros((len(self), columns))
        shape = (
            2,
            len(self),
            ask.guesses,
            bench.controller.problem.horizon + 1,
            robot.dimension,
        )
        paths = np.full(shape, np.nan)
        with threadpool_limits(1):
            for row, problem in enumerate(self._problems):
                found, seconds[row, 0] = ask(problem)
                for which, guess in enumerate(found):
                    iterates = list(itertools.islice(bench.refine(problem, guess), columns))
                    costs[row, which] = [iterate.cost for iterate in iterates]
                    seconds[row] += [iterate.seconds for iterate in iterates]
                    for side, index in enumerate((0, costs[row, which].argmin())):
                        (_, states, _), cost, _ = iterates[index]
                        if states is not None and cost < np.inf:
                            paths[side, row, which].T[:] = robot.center(states.T)
        so_far = np.minimum.accumulate(costs.min(axis=1), axis=1)
        return Trial(so_far, seconds.cumsum(axis=1), best_cost, *paths, costs.min(axis=2))  # type: ignore[call-arg]


@functools.lru_cache(maxsize=8)
def _pricer(bench: Workbench, commanded: bool) -> Pricer:
    return Pricer(bench.controller.search.objective, commanded)
