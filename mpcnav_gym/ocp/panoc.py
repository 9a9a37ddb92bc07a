"""The `panoc` solver: single shooting with a quadratic penalty, on alpaqa's PANOC."""

import math
from dataclasses import replace

import casadi as ca
import numpy as np

from mpcnav_gym.errors import InputError
from mpcnav_gym.native.casadi_functions import compiled
from mpcnav_gym.ocp.nlp import QUIET, RolloutSolver
from mpcnav_gym.ocp.problem import Problem
from mpcnav_gym.ocp.solution import Guess, Solution, SolverOptions

_STIFFNESSES = (1e3, 3e4, 1e6, 3e7, 1e9)
"""c of each round."""
_ROUNDS = 4
"""Only a violated hard constraint gets more."""
_NEAR_ENOUGH = 1e-5
"""No further round is made for a violation below this."""


class Panoc(RolloutSolver):
    """The actions are the only variables, and a constraint violated by e costs c e² / 2.

    The problem is solved again with a larger c until the constraints hold. That cost never gets
    steeper than the constraint's own penalty, so the limit is the problem that all solvers solve.
    A solution's `iterations` are these rounds.
    `tolerance` is on the largest entry of the projected gradient.
    """

    def __init__(self, problem: Problem, options: SolverOptions) -> None:
        if not ca.has_nlpsol("alpaqa"):
            raise InputError("solver='panoc' needs alpaqa, which this build of CasADi lacks")
        super().__init__(problem)
        value, slope = compiled(*_merit(problem))
        actions, data = value.mx_in()
        # The interface would spend minutes on Hessians that PANOC never reads. So it is shown a
        # trivial problem of the right size, and finds the functions that it calls in its cache.
        unused = [ca.MX.sym(name, 0) for name in ("y", "sigma", "zl", "zu")]
        inputs, (cost, gradient) = [actions, data, *unused], slope(actions, data)
        calls = [
            ca.Function("nlp_psi", inputs, [value(actions, data), ca.MX(0, 1)]),
            ca.Function("nlp_grad_psi", inputs, [cost, gradient]),
            ca.Function("nlp_grad_L", inputs[:3], [gradient]),
        ]
        settings = {
            "alm": {"tolerance": options.tolerance or 1e-3},
            "panoc": {"max_iter": options.max_iterations or 200},
            "lbfgs": {"memory": 20},
        }
        cache = {function.name(): function for function in calls}
        chosen = QUIET | {"alpaqa": settings, "cache": cache}
        stand_in = {"x": actions, "p": data, "f": ca.sumsqr(actions)}
        self._solver = ca.nlpsol("panoc", "alpaqa", stand_in, chosen)

    def solve(self, guess: Guess) -> Solution:
        problem, solution = self.problem, self.evaluate(guess)
        if not math.isfinite(solution.cost):
            return solution
        tables = np.hstack([problem.table, problem.lower, problem.upper, problem.penalty])
        data = ca.DM(np.concatenate([[0.0], problem.start, tables.ravel()]).clip(-1e12, 1e12))
        costs = [solution.cost]
        for stiffness in _STIFFNESSES:
            data[0] = stiffness
            result = self._run(x0=solution.actions.ravel(), p=data, lbx=-1, ubx=1)
            if result is None:
                return replace(solution, success=False)
            solution = self.evaluate(Guess(result["x"].full().reshape(solution.actions.shape)))
            costs.append(solution.cost)
            enough = solution.violation < _NEAR_ENOUGH or len(costs) > _ROUNDS
            if (solution.success and enough) or not math.isfinite(solution.cost):
                break
        solution.converged = solution.success and bool(self._solver.stats()["success"])
        solution.iterations, solution.costs = len(costs) - 1, tuple(costs)
        return solution


def _merit(problem: Problem) -> tuple[ca.Function, ca.Function]:
    """Return (actions, data) → the penalised cost, and the same with its gradient.

    The data are c, the start, and for each stage its rows of the table, the bounds and the penalty.
    """
    state, action = ca.vertsplit(problem.point, [0, problem.states, problem.point.numel()])
    count, stages = problem.constraints.numel(), problem.horizon + 1
    lower, upper, penalty = (ca.SX.sym(name, count) for name in ("lower", "upper", "penalty"))
    stiffness, row = ca.SX.sym("stiffness"), ca.vertcat(problem.row, lower, upper, penalty)
    following, cost, values, _ = problem.stage_function(problem.point, problem.row)
    excess = ca.fmax(ca.fmax(lower - values, values - upper), 0.0)
    quadratic = ca.fmin(excess, penalty / stiffness)
    penalties = stiffness * quadratic * (excess - quadratic / 2)
    cost += ca.sum1(penalties[problem.inputs :, 0])  # PANOC itself keeps the action bounds.
    stage = ca.Function("stage", [state, action, row, stiffness], [following, cost], {"cse": True})

    actions = ca.MX.sym("actions", problem.horizon * problem.inputs)
    data = ca.MX.sym("data", 1 + problem.states + stages * row.numel())
    rows = ca.reshape(data[1 + problem.states :], row.numel(), stages)
    held = ca.horzcat(ca.reshape(actions, problem.inputs, -1), ca.MX.zeros(problem.inputs))
    rollout = stage.mapaccum("rollout", stages, {"base": -1})
    states, costs = rollout(data[1 : 1 + problem.states], held, rows, data[0])
    last = ca.vertcat(states[:, -2], held[:, -1])
    total = ca.sum2(costs) + problem.final_function(last, rows[: problem.row.numel(), -1])
    return (
        ca.Function("merit", [actions, data], [total]),
        ca.Function("merit_gradient", [actions, data], [total, ca.gradient(total, actions)]),
    )
