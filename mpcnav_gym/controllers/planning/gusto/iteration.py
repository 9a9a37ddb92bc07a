"""GuSTO's loop: solve, assess the step, and adjust the trust region and the penalty."""

import math
import time
from typing import Self

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from mpcnav_gym.controllers.planning.gusto.convex import ConvexProblem, Model, Step
from mpcnav_gym.controllers.planning.problem import (
    FEASIBLE,
    PlanningProblem,
    PlanResult,
    ProblemOptions,
)

_EDGE_TOLERANCE = 1e-4
"""A step may leave the trust region by this share, since the solver only nearly stops at it."""
_NO_SHORTER = 0.98
"""If a higher penalty leaves this share of a step, the trust region holds no feasible plan."""


class GustoOptions(ProblemOptions):
    """The options of the method `gusto`. The defaults are its authors' for the Astrobee."""

    trust_region: PositiveFloat | None = None
    """Δ₀: the first and largest bound on a state's squared change in an iteration, in SI units.
    By default 10 in space, and 1 on the ground, where headings soon make a linear model wrong."""
    penalty: PositiveFloat = 1.0
    """ω₀: the initial weight on violating a constraint or leaving the trust region."""
    largest_penalty: PositiveFloat = 1e10
    """The method fails once that weight is above this."""
    tolerance: PositiveFloat = 1e-6
    """ε: a constraint that is violated by less counts as satisfied."""
    accurate: PositiveFloat = 0.01
    """ρ₀: the trust region grows if the linearisation's relative error is below this."""
    inaccurate: PositiveFloat = 0.05
    """ρ₁: above this error, the step is refused and the trust region shrinks."""
    grow: float = Field(default=2.0, ge=1.0)
    """The factor by which the trust region grows."""
    shrink: float = Field(default=0.5, gt=0.0, lt=1.0)
    """The factor by which it shrinks."""
    penalty_factor: float = Field(default=5.0, gt=1.0)
    """γ: the factor by which the weight rises."""
    convergence: PositiveFloat = 0.01
    """It stops when the last two relative changes of the states add up to less."""
    patience: PositiveInt = 20
    """After this many iterations the largest trust region halves in each, to end a cycle."""
    iterations: PositiveInt = 50
    """The most convex subproblems."""

    @model_validator(mode="after")
    def _thresholds_are_in_order(self) -> Self:
        if self.accurate > self.inaccurate:
            raise ValueError("accurate must not be above inaccurate")
        return self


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


def optimise_by_gusto(problem: PlanningProblem, options: GustoOptions) -> PlanResult:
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
    return PlanResult(converged, plan, problem.path, tuple(costs), tuple(violations), seconds)
