"""GuSTO's loop: solve, assess the step, and adjust the trust region and the penalty."""

import math
import time

import numpy as np

from mpcnav_gym.controllers.planning.gusto.convex import ConvexProblem, Model, Step
from mpcnav_gym.controllers.planning.gusto.options import GustoOptions
from mpcnav_gym.controllers.planning.problem import FEASIBLE, MethodResult, PlanningProblem

_EDGE_TOLERANCE = 1e-4
"""A step may leave the trust region by this share, since the solver only nearly stops at it."""
_NO_SHORTER = 0.98
"""If a higher penalty leaves this share of a step, the trust region holds no feasible plan."""


class _TrustRegion:
    """The trust region Δ and the penalty ω, and how a step changes them."""

    def __init__(self, options: GustoOptions, dimension: int) -> None:
        self._options, self._refused = options, math.inf
        self.region = self._widest = options.trust_region or (10.0 if dimension == 3 else 1.0)
        self.penalty = options.penalty

    def accept(self, step: Step) -> bool:
        """Tell whether to take the step."""
        options, before, self._refused = self._options, self._refused, math.inf
        if self.region * (1 + _EDGE_TOLERANCE) < step.farthest < _NO_SHORTER * before:
            self.penalty *= options.penalty_factor
            self._refused = step.farthest
            return False
        if not step.error <= options.inaccurate:
            self.region *= options.shrink
            return False
        if step.error < options.accurate:
            self.region = min(options.grow * self.region, self._widest)
        if step.violation >= options.tolerance:
            self.penalty *= options.penalty_factor
        return True

    def narrow(self) -> None:
        """Halve the largest trust region."""
        self._widest /= 2
        self.region = min(self.region, self._widest)


def optimise_by_gusto(problem: PlanningProblem, options: GustoOptions) -> MethodResult:
    """Minimise the control effort, by the method of Bonalli et al. (2019)."""
    model = Model(problem, problem.robot.footprint.radius + options.margin + options.reserve)
    began, plan = time.thread_time(), problem.guess
    trust = _TrustRegion(options, problem.robot.dimension)
    # The guess cuts corners, and inside a wall the nearest face may be on the wrong side.
    convex, violation = ConvexProblem(model, plan, problem.seeds), model.violation(plan)
    costs, violations, changes, converged = [], [], [], False
    for iteration in range(1, options.iterations + 1):
        if (step := convex.solve(trust.region, trust.penalty)) is not None:
            size = np.linalg.norm(step.plan.states, axis=1).max() + 1e-3
            changes.append(math.sqrt(step.farthest) / size)
            if trust.accept(step):
                plan, violation = step.plan, model.violation(step.plan)
                convex = ConvexProblem(model, plan, plan.positions)
                settled = iteration > 2 and sum(changes[-2:]) <= options.convergence
                # Far from the origin, a small relative change may still be a large one.
                converged = settled and step.violation < options.tolerance and violation <= FEASIBLE
        costs.append(model.effort(plan))
        violations.append(violation)
        if converged or step is None or trust.penalty > options.largest_penalty:
            break
        if iteration >= options.patience:
            trust.narrow()
    seconds = time.thread_time() - began
    if converged and (depth := model.depth(plan)) > 0:
        # The method looks only at the stages.
        converged, violations[-1] = False, max(depth, 2 * FEASIBLE)
    return MethodResult(converged, plan, costs, violations, seconds)
