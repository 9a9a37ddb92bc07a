"""GuSTO's parameters."""

from typing import Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from mpcnav_gym.controllers.planning.problem import ProblemOptions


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
