"""The vocabulary of a problem: a model, and terms that state costs and constraints on one stage."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Protocol

import casadi as ca
from numpy.typing import ArrayLike

__all__ = ["Constraint", "Cost"]


@dataclass(frozen=True)
class Model:
    """A discrete-time system whose actions lie in [−1, 1].

    Attributes:
        states: The length of a state.
        inputs: The length of an action.
        advance: (state, action, dt) → the state `dt` seconds later, on CasADi symbols.
        output: state → what a solution reports for each stage, such as a position.
    """

    states: int
    inputs: int
    advance: Callable[[ca.SX, ca.SX, ca.SX], Any]
    output: Callable[[ca.SX], Any]


class Stage:
    """The symbols of one stage. A term is written once and holds at stages 0 to N.

    Attributes:
        state: (states,).
        action: (inputs,) in [−1, 1]. Whatever depends on it is left out at stage N.
        dt: The length of this stage, in s.
        time: Seconds since stage 0.
    """

    def __init__(self, model: Model) -> None:
        self.state = ca.SX.sym("state", model.states)
        self.action = ca.SX.sym("action", model.inputs)
        self.parameters: dict[str, tuple[ca.SX, tuple[int, ...]]] = {}
        self.carried = ca.SX(0, 1)
        self.dt = self.parameter("dt")
        self.time = self.parameter("time")

    def parameter(self, name: str, *shape: int) -> ca.SX:
        """Return a scalar, column or matrix whose value is set before each solve.

        Its values are `problem.parameters[name]`, of shape (N + 1, *shape). Terms that ask for the
        same name share it.
        """
        if name not in self.parameters:
            self.parameters[name] = ca.SX.sym(name, math.prod(shape)), shape
        entries, declared = self.parameters[name]
        if declared != shape:
            raise ValueError(f"parameter {name!r} has shape {declared}, but {shape} was asked for")
        return ca.reshape(entries, shape[1], shape[0]).T if len(shape) == 2 else entries

    @property
    def previous_action(self) -> ca.SX:
        """(inputs,) the action one stage earlier. Using it adds that many hidden states."""
        if self.carried.is_empty():
            self.carried = ca.SX.sym("previous_action", self.action.numel())
        return self.carried


def square(residual: ca.SX) -> ca.SX:
    """The loss of least squares."""
    return residual**2


@dataclass(frozen=True)
class Cost:
    """Σᵢ weightᵢ · loss(residualᵢ).

    Attributes:
        residual: A symbol or a list of them, n entries in all.
        weight: At stages 0 to N − 1; broadcast to (N, n). On an uneven grid it is the weight of
            a stage as long as the first, and grows with each stage's length.
        terminal: The weight at stage N; broadcast to (n,).
        loss: A convex function, applied to each entry.
        name: If given, `problem.weights[name]` (N + 1, n) can be changed between solves.
    """

    residual: Any
    weight: ArrayLike = 0.0
    terminal: ArrayLike = 0.0
    loss: Callable[[ca.SX], ca.SX] = square
    name: str | None = None


@dataclass(frozen=True)
class Constraint:
    """lower ≤ expression ≤ upper, with a cost of `penalty` for each unit of violation.

    The penalty is exact: if it is high enough, the constraint holds wherever it can. Scale the
    expression so that a change of 1 is large but not absurd, as metres or actions are.

    Attributes:
        expression: A symbol or a list of them, n entries in all. Entries that don't depend on
            the action are left out at stage 0, where nothing can change them.
        lower: Broadcast to (N + 1, n).
        upper: Likewise.
        penalty: Likewise. Zero leaves a stage out, and `math.inf` makes the constraint hard.
        curved: Tells Gauss-Newton solvers to use its curvature. Set it for a convex region with
            a round edge, such as a bound on a norm.
        name: If given, `problem.rows[name]` is its slice of the problem's constraint tables.
    """

    expression: Any
    lower: ArrayLike = -math.inf
    upper: ArrayLike = math.inf
    penalty: ArrayLike = math.inf
    curved: bool = False
    name: str | None = None


class Term(Protocol):
    """A part of a problem."""

    def build(self, stage: Stage) -> Iterable[Cost | Constraint]:
        """State the costs and constraints in the stage's symbols. Called once."""


def column(entries: Any) -> ca.SX:
    """Return a symbol, or a list of symbols and numbers, as one dense column."""
    listed = entries if isinstance(entries, list | tuple) else [entries]
    return ca.densify(ca.vertcat(ca.SX(0, 1), *listed))
