"""What every solver takes and returns."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from mpcnav_gym.native.casadi_functions import Array
from mpcnav_gym.ocp.problem import Problem
from mpcnav_gym.options import Options

__all__ = ["Guess"]

FEASIBILITY = 1e-4
"""The most by which a successful solve may miss a hard constraint or the dynamics."""


class SolverOptions(Options):
    """How a problem is solved. None takes the solver's default."""

    solver: Literal["rti", "sqp", "ipopt", "fatrop", "panoc"] = "rti"
    """`rti` takes one Gauss-Newton step a period. The others iterate to the tolerance."""
    max_iterations: PositiveInt | None = None
    """1 for `rti`, 100 for `sqp`, 300 for `ipopt` and `fatrop`, 200 a round for `panoc`."""
    tolerance: PositiveFloat | None = None
    """For `sqp` the promised relative fall in cost (1e-7); `panoc` has 1e-3, the others 1e-4."""
    qp: Literal["riccati", "daqp"] = "riccati"
    """The QP solver of `rti` and `sqp`. Without a compiler it is always `daqp`."""
    damping: NonNegativeFloat = 0.0
    """Shortens the steps of `rti` and `sqp`, without moving the optimum."""
    compiled: bool = False
    """Has `ipopt` and `fatrop` evaluate the problem as machine code, as the others always do."""


class Guess(NamedTuple):
    """Where a solver starts.

    Attributes:
        actions: (N, inputs) in [−1, 1].
        states: (N + 1, states) that the actions are meant to give; they need not fit exactly.
            Without them the actions are rolled out.
        duals: `Solution.duals` of an earlier, similar solve by the same solver.
    """

    actions: Array
    states: Array | None = None
    duals: Any = None


@dataclass(slots=True)
class Solution:
    """A trajectory and how it was found.

    Attributes:
        actions: (N, inputs) in [−1, 1].
        states: (N + 1, states).
        outputs: (N + 1, outputs), the model's output at each stage.
        cost: All costs, plus each constraint's penalty times its violation.
        violation: The largest violation of any constraint, in its own unit.
        success: The solver did not break down, and our own check found the trajectory finite and
            within the hard constraints. Stopping at `max_iterations` is no failure, but a QP that
            did not converge is.
        converged: The solver also met its tolerance.
        iterations: Those of the outer method: Gauss-Newton steps, or Ipopt's iterations.
        costs: The cost of the guess and after each iteration, if the solver reports them.
        duals: The solver's own multipliers, for a later `Guess`.
    """

    actions: Array
    states: Array
    outputs: Array
    cost: float
    violation: float
    success: bool
    converged: bool = False
    iterations: int = 0
    costs: tuple[float, ...] = ()
    duals: Any = None


class Solver(ABC):
    """Solves one problem for whatever its tables hold. It remembers nothing between solves."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @abstractmethod
    def solve(self, guess: Guess) -> Solution:
        """Improve on the guess. A numerical failure is reported in the solution, never raised."""

    @abstractmethod
    def evaluate(self, guess: Guess) -> Solution:
        """Return the guess as a trajectory that obeys the dynamics, with its true cost."""
