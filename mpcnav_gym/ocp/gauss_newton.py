"""The `rti` and `sqp` solvers: Gauss-Newton steps with a line search on the true cost."""

import math

import numpy as np

from mpcnav_gym.ocp.compiled import CompiledWorkspace, compile_problem
from mpcnav_gym.ocp.condensing import solve_condensed
from mpcnav_gym.ocp.interpreted import InterpretedWorkspace
from mpcnav_gym.ocp.problem import Problem
from mpcnav_gym.ocp.solution import FEASIBILITY, Guess, Solution, Solver, SolverOptions
from mpcnav_gym.ocp.workspace import Workspace

_STEP_LENGTHS = (1.0, 0.5, 0.25, 0.1, 0.03, 0.01)
_DRIFT = 0.1
"""If a guess's actions miss its states by more than this, tracking them with feedback is tried."""
_LEAST_DAMPING = 1e-6
_SUFFICIENT = 0.1
"""The share of its promised fall in cost that a step must deliver."""
_SINGLE_STEP_ACCURACY = 0.03
"""Of the actions in the QP of a real-time iteration, which the next period corrects anyway."""


class GaussNewton(Solver):
    """Every iterate obeys the dynamics and costs less than the one before.

    A step solves a QP around the trajectory, and is rolled out under the QP's feedback gains, which
    keeps an unstable robot near the predicted path.
    It has converged once a step promises less than `tolerance` · (1 + |cost|). `damping` is a cost
    of `damping / 2` per squared change of an action within one step.
    """

    def __init__(self, problem: Problem, options: SolverOptions) -> None:
        super().__init__(problem)
        library = compile_problem(problem)
        self.workspace: Workspace = (
            CompiledWorkspace(problem, library) if library else InterpretedWorkspace(problem)
        )
        self._max_iterations = options.max_iterations or (1 if options.solver == "rti" else 100)
        self._tolerance = options.tolerance or 1e-7
        self._condense, self._damping = options.qp == "daqp", max(options.damping, _LEAST_DAMPING)
        single = self._max_iterations == 1
        self._qp_tolerance = _SINGLE_STEP_ACCURACY if single else math.sqrt(self._tolerance)

    def evaluate(self, guess: Guess) -> Solution:
        return self._solution(self._start(guess))

    def solve(self, guess: Guess) -> Solution:
        work, damping = self.workspace, self._damping
        costs = np.empty(self._max_iterations + 1)
        costs[0] = cost = self._start(guess)
        if guess.duals is None:
            work.multipliers[:] = 0.0
        else:
            work.multipliers[:] = guess.duals
        healthy, converged, iterations = math.isfinite(cost), False, 0
        while healthy and not converged and iterations < self._max_iterations:
            work.point[:] = work.trial
            work.linearise()
            if self._condense:
                promise = solve_condensed(work, damping)
            else:
                promise = work.solve_qp(damping, self._qp_tolerance)
            healthy = math.isfinite(promise)
            if not healthy:
                break
            converged = abs(promise) < self._tolerance * (1 + abs(cost))
            length, cost = self._search(cost, promise, converged)
            iterations += 1
            costs[iterations] = cost
            if iterations < self._max_iterations:
                damping = self._adapt(damping, length, promise)
        solution = self._solution(cost)
        solution.success &= healthy
        solution.converged = converged and solution.success
        solution.iterations, solution.costs = iterations, tuple(costs[: iterations + 1].tolist())
        solution.duals = work.multipliers.copy() if healthy else None
        return solution

    def _start(self, guess: Guess) -> float:
        """Leave the rolled-out guess in `trial`, and return its cost."""
        work, problem = self.workspace, self.problem
        work.step.fill(0.0)
        work.point[:-1, problem.states :] = guess.actions
        work.point[-1] = 0.0
        cost = work.simulate(0.0, False)
        if guess.states is None:
            return cost
        if np.abs(work.trial[:-1, : problem.model.states] - guess.states[:-1]).max() < _DRIFT:
            return cost
        work.point[:] = problem.points(guess.states, guess.actions)
        work.multipliers.fill(0.0)
        work.linearise()
        work.regulate(self._damping)
        tracked = work.simulate(0.0, True)
        return tracked if tracked <= cost or math.isnan(cost) else work.simulate(0.0, False)

    def _search(self, cost: float, promise: float, converged: bool) -> tuple[float, float]:
        """Leave the next iterate in `trial`, and return the step's length and the new cost."""
        work = self.workspace
        for attempt in range(1 if converged else len(_STEP_LENGTHS)):
            length = _STEP_LENGTHS[attempt]
            trial = work.simulate(length, True)
            if trial <= cost - _SUFFICIENT * length * max(promise, 0.0):
                return length, trial
        return 0.0, work.simulate(0.0, False)

    def _adapt(self, damping: float, length: float, promise: float) -> float:
        """Levenberg-Marquardt: after a short step, damp so that the next one is as short."""
        if length == 1.0:
            return max(damping / 4, self._damping)
        size = np.sum(self.workspace.step[:, self.problem.states :] ** 2)
        return 2 * damping + abs(promise) / max(length, 0.01) / (size + 1e-12) / 4

    def _solution(self, cost: float) -> Solution:
        work, problem = self.workspace, self.problem
        points = work.trial.copy()
        violation, hard = work.violations.tolist()
        return Solution(
            points[:-1, problem.states :],
            points[:, : problem.model.states],
            work.outputs.copy(),
            cost,
            violation,
            math.isfinite(cost) and hard <= FEASIBILITY,
        )
