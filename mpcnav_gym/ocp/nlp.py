"""The `ipopt` and `fatrop` solvers: multiple shooting with exact Hessians, through CasADi."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from mpcnav_gym.native.casadi_functions import Array, call
from mpcnav_gym.ocp.interpreted import InterpretedWorkspace, assess
from mpcnav_gym.ocp.oracle import Frame, Piece, compile_nlp, write_out
from mpcnav_gym.ocp.problem import HARD, Problem
from mpcnav_gym.ocp.solution import FEASIBILITY, Guess, Solution, Solver, SolverOptions

QUIET = dict.fromkeys(["print_time", "error_on_fail", "show_eval_warnings", "calc_lam_p"], False)
"""The options of `ca.nlpsol` that every plugin gets."""


@contextmanager
def _deferred_interrupt() -> Iterator[None]:
    """Hold Ctrl-C back until a CasADi solver returns; inside, it would become a failed solve."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    caught = []
    signal.signal(signal.SIGINT, lambda number, frame: caught.append((number, frame)))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if caught:
            handler(*caught[0])


class RolloutSolver(Solver):
    """A base for CasADi's solvers, which don't roll out guesses themselves."""

    _solver: ca.Function

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._rollout = InterpretedWorkspace(problem)
        self._stages = problem.stage_function.map(problem.horizon + 1)

    def evaluate(self, guess: Guess) -> Solution:
        self._rollout.point[:-1, self.problem.states :] = guess.actions
        self._rollout.simulate(0.0, False)
        return self.check(self._rollout.trial.copy())

    def check(self, points: Array, finished: bool = True) -> Solution:
        """Return points as a solution. Those of a `finished` solve must also be feasible."""
        problem = self.problem
        following, costs, values, outputs = call(self._stages, points, problem.table)
        cost, violation, hard = assess(problem, points, costs, values)
        success = math.isfinite(cost)
        if success and finished:
            defect = np.abs(following[:-1] - points[1:, : problem.states]).max()
            success = bool(max(defect, hard) <= FEASIBILITY)
        actions, states = points[:-1, problem.states :], points[:, : problem.model.states]
        return Solution(actions, states, outputs, cost, violation, success)

    def _run(self, **arguments: Any) -> dict[str, ca.DM] | None:
        """Return the results of CasADi's solver, or None if it breaks down."""
        with _deferred_interrupt(), suppress(RuntimeError):
            return self._solver(**arguments)
        return None


class MultipleShooting(RolloutSolver):
    """The variables of a stage are its point and one slack for each soft constraint.

    The iterate at `max_iterations` is returned as it stands. `tolerance` is the plugin's own, on
    the scaled optimality error.
    """

    def __init__(self, problem: Problem, options: SolverOptions) -> None:
        super().__init__(problem)
        self._max_iterations = options.max_iterations or 300
        self._soft = (problem.penalty > 0) & (problem.penalty < HARD)
        # Which of the columns (point, slacks) are variables at each stage.
        self._free = np.hstack([np.ones_like(self._rollout.point, dtype=bool), self._soft])
        self._free[-1, problem.states : problem.states + problem.inputs] = False
        frame, equality = self._transcribe()
        limit = [math.inf] * problem.states + [1.0] * problem.inputs
        slacks = self._soft.shape[1]
        self._bounds = {
            name: ca.DM(np.broadcast_to(row, self._free.shape)[self._free])
            for name, row in [
                ("lbx", [-value for value in limit] + [0.0] * slacks),
                ("ubx", limit + [math.inf] * slacks),
            ]
        }
        self._bounds |= {"lbg": ca.DM(0), "ubg": ca.DM(np.where(equality, 0.0, math.inf))}
        plugin, tolerance = options.solver, options.tolerance or 1e-4
        settings = QUIET | _plugin_options(plugin, self._max_iterations, tolerance, equality)
        if options.compiled:
            nlp, settings["cache"] = compile_nlp(frame, plugin)
        else:
            nlp = write_out(frame)
        self._solver = ca.nlpsol("nlp", plugin, nlp, settings | {"expand": not options.compiled})

    def solve(self, guess: Guess) -> Solution:
        problem = self.problem
        states = self.evaluate(guess).states if guess.states is None else guess.states
        points = problem.points(states, guess.actions.clip(-1, 1))
        start = self.check(points, finished=False)
        if not start.success:
            return start
        values = call(self._stages, points, problem.table)[2]
        columns = np.hstack([points, problem.excess(values)])
        tables = [problem.start, problem.table, problem.lower, problem.upper, problem.penalty]
        data = np.concatenate([table.ravel() for table in tables]).clip(-1e12, 1e12)
        result = self._run(x0=columns[self._free], p=data, **self._bounds, **(guess.duals or {}))
        if result is None:
            return replace(start, success=False)
        stats = self._solver.stats()
        columns[self._free] = result["x"].full().ravel()
        points = columns[:, : points.shape[1]]
        points[:, problem.states :] = points[:, problem.states :].clip(-1, 1)

        iterations, converged = int(stats["iter_count"]), bool(stats["success"])
        capped = not converged and iterations >= self._max_iterations
        solution = self.check(points, finished=not capped)
        solution.success &= converged or capped
        solution.converged, solution.iterations = converged and solution.success, iterations
        solution.costs = tuple(stats.get("iterations", {}).get("obj", ()))
        if solution.success:
            solution.duals = {"lam_x0": result["lam_x"], "lam_g0": result["lam_g"]}
        return solution

    def _transcribe(self) -> tuple[Frame, list[bool]]:
        """Return the NLP in Fatrop's stagewise order, and which rows are equalities."""
        problem, stages = self.problem, self.problem.horizon + 1
        start = ca.MX.sym("start", problem.states)
        table = ca.MX.sym("table", problem.row.numel(), stages)
        lower, upper, penalty = [
            ca.MX.sym(name, self._soft.shape[1], stages) for name in ("lower", "upper", "penalty")
        ]
        states = [ca.MX.sym(f"state{k}", problem.states) for k in range(stages)]
        parts = problem.stage_function(problem.point, problem.row)[:3]
        stage = ca.Function("stage", [problem.point, problem.row], [ca.vertcat(*parts)])
        results, final = ca.MX.sym("results", stage.size1_out(0), stages), ca.MX.sym("final")
        ends = [0, problem.states, problem.states + 1, results.size1()]
        variables, points, rows, equality, objective = [], [], [], [], 0

        def require(expression: ca.MX, is_zero: bool) -> None:
            rows.append(expression)
            equality.extend([is_zero] * expression.numel())

        for k, state in enumerate(states):
            last = k == problem.horizon
            action = ca.MX.sym(f"action{k}", 0 if last else problem.inputs)
            soft = np.flatnonzero(self._soft[k]).tolist()
            slack = ca.MX.sym(f"slack{k}", len(soft))
            variables += [state, action, slack]
            points.append(ca.vertcat(state, ca.MX.zeros(problem.inputs) if last else action))
            following, cost, values = ca.vertsplit(results[:, k], ends)
            objective += cost + ca.dot(penalty[soft, k], slack)
            if last:
                objective += final
            else:
                require(states[k + 1] - following, True)
            if k == 0:
                require(state - start, True)

            relief = ca.MX(values.numel(), 1)
            relief[soft, 0] = slack
            above, below = values - lower[:, k] + relief, upper[:, k] - values + relief
            fixed, bounded_below, bounded_above = self._bounded(k)
            require(above[fixed, 0], True)
            require(above[bounded_below, 0], False)
            require(below[bounded_above, 0], False)

        data = ca.veccat(start, table, lower, upper, penalty)
        pieces = [
            Piece(stage, ca.horzcat(*points), table, results),
            Piece(problem.final_function, points[-1], table[:, -1], final),
        ]
        return Frame(ca.vertcat(*variables), data, objective, ca.vertcat(*rows), pieces), equality

    def _bounded(self, stage: int) -> list[list[int]]:
        """Return a stage's hard equalities, and its other rows with a lower and an upper bound."""
        problem = self.problem
        lower, upper, used = problem.lower[stage], problem.upper[stage], problem.penalty[stage] > 0
        used[: problem.inputs] = False  # These rows bound the actions, as `lbx` and `ubx` do.
        fixed = used & ~self._soft[stage] & (lower == upper)
        masks = fixed, used & ~fixed & np.isfinite(lower), used & ~fixed & np.isfinite(upper)
        return [np.flatnonzero(mask).tolist() for mask in masks]


def _plugin_options(
    plugin: str, max_iterations: int, tolerance: float, equality: list[bool]
) -> dict[str, Any]:
    common = {"print_level": 0, "max_iter": max_iterations, "tol": tolerance}
    if plugin == "fatrop":
        return {"structure_detection": "auto", "equality": equality, "fatrop": common}
    # Ipopt's defaults push a good guess away from its bounds, which undoes a warm start.
    warm = {
        "sb": "yes",
        "warm_start_init_point": "yes",
        "mu_init": 1e-2,
        "warm_start_bound_push": 1e-3,
        "warm_start_mult_bound_push": 1e-3,
        "honor_original_bounds": "yes",
        "bound_relax_factor": 0.0,
    }
    return {"ipopt": common | warm}
