"""Offline trajectory optimisation: Algorithm 2 of Schoels et al. (2020), or GuSTO."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PositiveFloat, PositiveInt

from mpcnav_gym.controllers.mpc import robot_model
from mpcnav_gym.controllers.plan import Plan
from mpcnav_gym.controllers.planning.first_guess import LIMIT_RESERVE, reference_along
from mpcnav_gym.controllers.planning.gusto.iteration import GustoOptions, optimise_by_gusto
from mpcnav_gym.controllers.planning.problem import (
    FEASIBLE,
    PlanningProblem,
    PlanResult,
    ProblemOptions,
    make_problem,
)
from mpcnav_gym.controllers.terms.free_balls import inside_balls
from mpcnav_gym.controllers.terms.limits import StateLimits
from mpcnav_gym.controllers.terms.tracking import FullStop, Reference, Tracking, TrackingWeights
from mpcnav_gym.errors import unknown_name
from mpcnav_gym.ocp.problem import HARD, Problem
from mpcnav_gym.ocp.solution import Guess, Solution, SolverOptions
from mpcnav_gym.ocp.solvers import make_solver
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.world.free_space import Balls, FreeSpace
from mpcnav_gym.world.task import Task

__all__ = ["plan_trajectory"]

_GOAL_BAND = 2e-5
"""The tolerance on the final state, since an interior-point method needs an interior."""
_PENALTY_FACTORS = (10.0, 10.0)
"""The factors by which the penalties rise, each time they prove too low to rule out slack."""


class PlanOptions(ProblemOptions, SolverOptions, TrackingWeights):
    """The options of `plan_trajectory` with the method `ciao`."""

    solver: Literal["sqp", "ipopt", "fatrop"] = "sqp"
    """The paper's is `ipopt`."""
    reference: Literal["path", "goal"] = "path"
    """What the plan tracks: the guess's path at top speed, or the goal from the first stage on."""
    effort_weight: PositiveFloat = 0.5
    margin_speed: Literal["planned", "top"] = "planned"
    """The speed that the margin between stages allows for: each stage's own, or the paper's v̄."""
    region: Literal["ball", "polygon"] | None = None
    """What the solver sees of a free ball. By default `sqp` sees a polygon inside it."""
    largest_ball: PositiveFloat = 3.0
    """d̄, the bound on a ball's radius, in m."""
    improvement: PositiveFloat = 1e-4
    """ε: go on while an iteration lowers the cost by more than this share of it."""
    iterations: PositiveInt = 200
    """The most CIAO iterations."""
    penalty: PositiveFloat = 1e4
    """μ: the cost of a slack of 1 at one stage."""
    limit_penalty: PositiveFloat = 1e3
    """The cost of exceeding a state limit by its own size, or of missing the goal by 1."""


class TrajectoryOptimiser:
    """The CIAO-NLP (eq. 5) from one state to rest at a goal, and the iteration on it.

    The last stage of `reference` is the goal.
    """

    def __init__(self, given: PlanningProblem, reference: Reference, options: PlanOptions) -> None:
        self.space, self.options, steps = given.space, options, options.steps
        robot, step = given.robot, given.guess.times[-1] / steps
        tracking = Tracking(robot, options, steps)
        self.clearance = inside_balls(options.region, options.solver)(
            robot,
            options.margin + FEASIBLE,
            options.reserve,
            options.penalty,
            at_top_speed=options.margin_speed == "top",
        )
        limits = StateLimits(Task(robot=robot, dt=step), options.limit_penalty)
        stop = FullStop(robot, steps, options.limit_penalty, arrive=True)
        terms = [tracking, self.clearance, limits, stop]
        self.problem = Problem(robot_model(robot), terms, np.full(steps, step))
        if options.solver == "sqp" and not (options.max_iterations or options.tolerance):
            # While the balls still move, a loose solve is enough if it ends feasible.
            loose = make_solver(self.problem, options.replace(max_iterations=6, tolerance=1e-4))
            self.solver = make_solver(self.problem, options.replace(tolerance=1e-6))
            self._solvers = [loose, loose, self.solver]
        else:
            self.solver = make_solver(self.problem, options)
            self._solvers = [self.solver]
        self.clearance.set_up(self.problem)
        rows, lower, upper = self.problem.rows, self.problem.lower, self.problem.upper
        self._limits = slice(rows["obstacles"].stop, None)
        self._lower, self._upper = lower[:, self._limits].copy(), upper[:, self._limits].copy()
        for bounds, sign in ((lower, -1), (upper, 1)):
            bounds[:, rows["obstacles"].stop : rows["stop"].start] *= 1 - LIMIT_RESERVE
            bounds[:, rows["stop"]] = sign * _GOAL_BAND
        self.problem.set_start(given.guess.states[0])
        tracking.write(self.problem, reference)

    def iterate(self, guess: Guess, seeds: Array) -> tuple[Solution, float]:
        """Run Algorithm 1 with balls grown from `seeds` (N + 1, d).

        Returns:
            The solution, and the most by which it leaves the true balls, breaks a limit or misses
            the goal.
        """
        largest = self.options.largest_ball + self.clearance.least
        balls = self.space.maximise(seeds, largest, self.options.reserve / 2)
        self.clearance.write(self.problem, self.space, seeds, balls)
        for solver in self._solvers:
            solution = solver.solve(guess)
            if not solution.success:
                # The iterate at which a solver broke down may still be a good trajectory.
                solution = solver.evaluate(Guess(solution.actions, solution.states))
            missed = self._violation(solution, balls)
            if missed <= FEASIBLE:
                break
            if np.isfinite(solution.cost):
                guess = Guess(solution.actions, solution.states, solution.duals)
        return solution, missed

    def raise_penalties(self, factor: float) -> None:
        """Multiply the penalties of all soft constraints."""
        soft = self.problem.penalty[:, self.problem.inputs :]
        soft[:] = np.minimum(soft * factor, HARD / 10)

    def _violation(self, solution: Solution, balls: Balls) -> float:
        if not solution.success:
            return math.inf
        problem, rows = self.problem, self._limits
        points = problem.points(solution.states, solution.actions)
        values = problem.stage_function(points.T, problem.table.T)[2].full().T[:, rows]
        excess = np.maximum(self._lower - values, values - self._upper)
        outside = self.clearance.shortfall(solution, self.space, balls)
        return max(outside, float(excess[problem.penalty[:, rows] > 0].max()), 0.0)


def _optimise_by_ciao(problem: PlanningProblem, options: PlanOptions) -> PlanResult:
    """Run Algorithm 2."""
    first, times, guide = problem.guess, problem.guess.times, options.reference == "path"
    reference = reference_along(problem.robot, problem.path, problem.goal, times, guide)
    optimiser = TrajectoryOptimiser(problem, reference, options)
    began = time.thread_time()
    best, missed = optimiser.iterate(Guess(first.actions, first.states), problem.seeds)
    costs, violations, factors = [best.cost], [missed], list(_PENALTY_FACTORS)
    while best.success and len(costs) < options.iterations:
        guess = Guess(best.actions, best.states, best.duals)
        solution, missed = optimiser.iterate(guess, best.outputs)
        fall, feasible = best.cost - solution.cost, violations[-1] <= FEASIBLE
        if feasible and missed > FEASIBLE and factors:
            optimiser.raise_penalties(factors.pop())
            continue
        if not solution.success or (feasible and (missed > FEASIBLE or fall < 0)):
            break
        best = solution
        costs.append(best.cost)
        violations.append(missed)
        if abs(fall) <= options.improvement * best.cost:
            if missed <= FEASIBLE or not factors:
                break
            optimiser.raise_penalties(factors.pop())
    plan = Plan(times, best.states, best.actions, best.outputs)
    success, seconds = violations[-1] <= FEASIBLE, time.thread_time() - began
    return PlanResult(success, plan, problem.path, tuple(costs), tuple(violations), seconds)


METHODS: dict[str, tuple[type[ProblemOptions], Callable[[PlanningProblem, Any], PlanResult]]] = {
    "ciao": (PlanOptions, _optimise_by_ciao),
    "gusto": (GustoOptions, optimise_by_gusto),
}
"""Each method's options, and its iteration."""


def plan_trajectory(
    robot: Robot,
    space: FreeSpace,
    start: ArrayLike,
    goal: ArrayLike,
    *,
    method: str = "ciao",
    **options: Any,
) -> PlanResult:
    """Return a locally optimal, collision-free trajectory that ends at rest at the goal.

    Args:
        space: The walls, obstacles and bounds, which are all static.
        start: A whole state; or the position in it and perhaps a yaw, for a start at rest.
        goal: The position of the footprint's centre, and perhaps a yaw.
        method: `ciao` or `gusto`. Both begin with the same guess.
        **options: Of `PlanOptions`, or of `GustoOptions`.

    Raises:
        InputError: An option is wrong, an end is too near an obstacle, or the RRT found no path.
    """
    if method not in METHODS:
        raise unknown_name("method", method, METHODS)
    options_type, optimise = METHODS[method]
    chosen, began = options_type(**options), time.thread_time()
    problem = make_problem(robot, space, start, goal, chosen)
    guessing = time.thread_time() - began
    result = optimise(problem, chosen)
    return replace(result, seconds=result.seconds + guessing)
