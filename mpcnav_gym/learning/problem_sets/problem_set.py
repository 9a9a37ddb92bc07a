"""A set of single-step problems with their best known solutions."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from threadpoolctl import threadpool_limits

from mpcnav_gym.controllers.guided.search import MAX_GUESSES
from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.folders.notices import warn_if_trained_on
from mpcnav_gym.lazy import load
from mpcnav_gym.learning.problem_sets.plan_costs import plan_cost
from mpcnav_gym.learning.problem_sets.runner import GuessSource, ProblemRunner
from mpcnav_gym.learning.problem_sets.trial import Trial
from mpcnav_gym.options import Options
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.observation import Observation
from mpcnav_gym.world.task import Task

__all__ = ["ProblemSet"]


class SolveBudget(Options):
    """How many initial guesses are taken, and how many iterations each gets."""

    guesses: int = Field(ge=1, le=MAX_GUESSES)
    iterations: int = Field(ge=0, le=1000)


@dataclass(frozen=True, repr=False, eq=False)
class ProblemSet:
    """n problems of `long`, each one observation. Index it with a slice or an array for a subset.

    Attributes:
        name: As `problem_set` takes it.
        version: The test set's version, or None for newly sampled problems.
        seeds: (n,) the episode that each is from.
        solution_costs: (n, 4) of distinct local minima, lowest first; infinite where there are
            fewer. A test set keeps only the lowest, and a set without solutions none.
        solution_actions: (n, 4, N, inputs) in [−1, 1]; NaN where there are fewer.
        solution_states: (n, 4, N + 1, states) in the world frame; likewise.
        observations: (n, size) the problems, as flattened observations.
        runner: Loads and solves them.
    """

    name: str
    version: int | None
    seeds: NDArray[np.int64]
    solution_costs: Array
    solution_actions: Array
    solution_states: Array
    observations: Array
    runner: ProblemRunner

    __iter__ = None  # A loop would give sets of one problem each.

    def __len__(self) -> int:
        return len(self.seeds)

    def __getitem__(self, which: Any) -> "ProblemSet":
        which = which if isinstance(which, slice) else np.asarray(which)
        rows = np.atleast_1d(np.arange(len(self))[which])
        names = ("seeds", "solution_costs", "solution_actions", "solution_states", "observations")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def __repr__(self) -> str:
        origin = f"version {self.version}" if self.version else "drawn afresh"
        return f"ProblemSet({self.name!r}, {origin}, {len(self)} problems)"

    @property
    def task(self) -> Task:
        """The robot, its control time step and its bounds."""
        return self.runner.controller.task

    @property
    def controller(self) -> Any:
        """The `long` controller that solves the problems. Warm starts are built from it."""
        return self.runner.controller

    @property
    def best_cost(self) -> Array:
        """(n,) the least cost known, in seconds of delay."""
        if not self.solution_costs.shape[1]:
            raise InputError("these problems were drawn with solutions=False, so no cost is known")
        return self.solution_costs[:, 0]

    @property
    def features(self) -> NDArray[np.float32]:
        """(n, size) what `controller.commands.features` gives a start for each problem."""
        return self.runner.scenes(self.observations).features

    def observation(self, index: int) -> Observation:
        """Return the observation that defines one problem."""
        return self.controller.observation_layout.parse(self.observations[index].copy())

    def situations(self) -> Iterator[Any]:
        """Yield what a start's `guess` is given for each problem, to make features of your own."""
        return (self.runner.load(problem) for problem in self.observations)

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
        plans = commands if actions is None else actions
        scenes = self.runner.scenes(self.observations)
        return true_cost(plan_cost(self.runner, actions is None), scenes, plans)

    def solve(self, start: Any, guesses: int = 1, iterations: int = 3) -> Trial:
        """Ask a start for its guesses at each problem, and refine every one of them.

        Args:
            start: Anything that `warm_start=` takes: a name, a model file, `module:Class`, or an
                object with `guess`.
            guesses: The most that are taken, in the start's own order.
            iterations: Gauss-Newton steps on each.
        """
        budget = SolveBudget(guesses=guesses, iterations=iterations)
        source = self.runner.start(start, budget.guesses)
        warn_if_trained_on(set(self.seeds.tolist()), source.start, "the start", stacklevel=3)
        return self.run(source, budget.iterations)

    def run(self, source: GuessSource, iterations: int) -> Trial:
        """Do as `solve`, with a warm start that `runner.start` has built."""
        runner, best_cost = self.runner, self.best_cost
        robot, columns = self.task.robot, iterations + 1
        costs = np.full((len(self), source.guesses, columns), np.inf)
        seconds = np.zeros((len(self), columns))
        stages = runner.controller.problem.horizon + 1
        paths = np.full((2, len(self), source.guesses, stages, robot.dimension), np.nan)
        with threadpool_limits(1):
            for row, problem in enumerate(self.observations):
                found, seconds[row, 0] = source(problem)
                for which, guess in enumerate(found):
                    iterates = list(itertools.islice(runner.refine(problem, guess), columns))
                    costs[row, which] = [iterate.cost for iterate in iterates]
                    seconds[row] += [iterate.seconds for iterate in iterates]
                    for side, index in enumerate((0, costs[row, which].argmin())):
                        (_, states, _), cost, _ = iterates[index]
                        if states is not None and cost < np.inf:
                            paths[side, row, which].T[:] = robot.center(states.T)
        so_far = np.minimum.accumulate(costs.min(axis=1), axis=1)
        return Trial(so_far, seconds.cumsum(axis=1), best_cost, *paths, costs.min(axis=2))  # type: ignore[call-arg]
