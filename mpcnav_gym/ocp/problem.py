"""An optimal control problem, assembled from terms: the one description that all solvers read."""

from collections.abc import Iterable, Sequence

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpcnav_gym.native.casadi_functions import Array
from mpcnav_gym.ocp.terms import Constraint, Cost, Model, Stage, Term, column

HARD = 1e8
"""The penalty that stands for infinity, in the tables and in reported costs."""


class Problem:
    """Minimise the terms' costs and penalties over N actions in [−1, 1], from a given state.

    The symbols are fixed here. All numbers live in tables with a row per stage, which are edited in
    place between solves, so problems that differ only in tuning share their compiled code.

    A stage's *point* is its state, any hidden states, then its action (zero at stage N).

    Attributes:
        horizon: N.
        times: (N + 1,) seconds since stage 0.
        start: (states,) the state at stage 0, hidden entries included. See `set_start`.
        parameters: Name → (N + 1, *shape), as declared by `Stage.parameter`.
        weights: Name → (N + 1, n), for named costs.
        table: (N + 1, columns), which `parameters` and `weights` are views of.
        lower, upper, penalty: (N + 1, rows) for all constraints, the action bounds first. Which
            bounds are finite and which penalties are zero or hard must not change.
        rows: Name → slice of those tables, for named constraints.
        stage_function: (point, table row) → next state, cost, constraints, output.
        final_function: (point, table row) → the costs that only stage N has.
    """

    def __init__(self, model: Model, terms: Iterable[Term], steps: ArrayLike) -> None:
        """Build the problem on a grid of N stage lengths, in s."""
        self.model = model
        self.steps = np.array(steps, dtype=float)
        self.horizon = len(self.steps)
        self.times = time_points(self.steps)

        stage = Stage(model)
        parts = [part for term in terms for part in term.build(stage)]
        costs = [part for part in parts if isinstance(part, Cost)]
        constraints = [Constraint(stage.action, -1.0, 1.0)]
        constraints += [part for part in parts if isinstance(part, Constraint)]

        self.states = model.states + stage.carried.numel()
        self.inputs = model.inputs
        self.start = np.zeros(self.states)
        self.point = ca.vertcat(stage.state, stage.carried, stage.action)
        self.dt = stage.dt
        self.motion = column(model.advance(stage.state, stage.action, stage.dt))
        self.next_state = ca.vertcat(self.motion, stage.action[: stage.carried.numel(), 0])
        self._tabulate_costs(stage, costs)
        self._tabulate_constraints(stage, constraints)

        output = column(model.output(stage.state))
        self.outputs = output.numel()
        self.stage_function = ca.Function(
            "stage_value",
            [self.point, self.row],
            [self.next_state, total(self.running_costs), self.constraints, output],
            {"cse": True},
        )
        self.final_function = ca.Function(
            "final_value", [self.point, self.row], [total(self.final_costs)]
        )

    def set_start(self, state: Array, previous_action: Array | None = None) -> None:
        """Set the state at stage 0, and the action before it if a term uses that."""
        self.start[: self.model.states] = state
        if previous_action is not None and self.states > self.model.states:
            self.start[self.model.states :] = previous_action

    def points(self, states: Array, actions: Array) -> Array:
        """Return the points (N + 1, states + inputs) of the model's states and the actions."""
        points = np.zeros((self.horizon + 1, self.states + self.inputs))
        points[:, : self.model.states] = states
        points[:-1, self.states :] = actions
        if self.states > self.model.states:
            points[1:, self.model.states : self.states] = actions
        points[0, : self.states] = self.start
        return points

    def excess(self, values: Array) -> Array:
        """Return how far the constraints' values (N + 1, rows) lie beyond their bounds, or 0."""
        return np.maximum(np.maximum(self.lower - values, values - self.upper), 0.0)

    def _tabulate_costs(self, stage: Stage, costs: Sequence[Cost]) -> None:
        self.running_costs: list[Cost] = []
        self.final_costs: list[Cost] = []
        symbols = [entries for entries, _ in stage.parameters.values()]
        blocks = [np.zeros((self.horizon + 1, entries.numel())) for entries in symbols]
        for cost in costs:
            residual = column(cost.residual)
            weights = np.zeros((self.horizon + 1, residual.numel()))
            weights[:-1] = np.asarray(cost.weight) * (self.steps / self.steps[0])[:, None]
            weights[-1] = np.where(_uses(residual, stage.action), 0.0, cost.terminal)
            symbols.append(ca.SX.sym("weight", residual.numel()))
            blocks.append(weights)
            running = cost.name is not None or weights[:-1].any()
            symbolic = Cost(residual, symbols[-1], loss=cost.loss)
            (self.running_costs if running else self.final_costs).append(symbolic)

        self.row = ca.vertcat(*symbols)
        self.table = np.hstack(blocks)
        views = np.hsplit(self.table, np.cumsum([block.shape[1] for block in blocks])[:-1])
        self.parameters = {
            name: view.reshape(self.horizon + 1, *shape)
            for (name, (_, shape)), view in zip(stage.parameters.items(), views, strict=False)
        }
        weight_views = zip(costs, views[len(self.parameters) :], strict=True)
        self.weights = {cost.name: view for cost, view in weight_views if cost.name}
        self.parameters["dt"][:-1] = self.steps
        self.parameters["time"][:] = self.times

    def _tabulate_constraints(self, stage: Stage, constraints: Sequence[Constraint]) -> None:
        expressions = [column(constraint.expression) for constraint in constraints]
        self.constraints = ca.vertcat(*expressions)
        count = self.constraints.numel()
        self.lower, self.upper, self.penalty = np.zeros((3, self.horizon + 1, count))
        self.curved = np.zeros(count, dtype=bool)
        self.rows: dict[str, slice] = {}
        rows = slice(0, 0)
        for constraint, expression in zip(constraints, expressions, strict=True):
            rows = slice(rows.stop, rows.stop + expression.numel())
            self.lower[:, rows], self.upper[:, rows] = constraint.lower, constraint.upper
            self.penalty[:, rows] = np.minimum(constraint.penalty, HARD)
            self.curved[rows] = constraint.curved
            if constraint.name:
                self.rows[constraint.name] = rows
        steered = _uses(self.constraints, stage.action)
        self.penalty[0, ~steered] = self.penalty[-1, steered] = 0.0


def time_points(steps: Array) -> Array:
    """Return the times (N + 1,) at which stages of these lengths begin and end."""
    return np.append(0.0, np.cumsum(steps))


def total(costs: Iterable[Cost]) -> ca.SX:
    """Return the sum of costs whose weights are symbols."""
    return column(sum((ca.dot(cost.weight, cost.loss(cost.residual)) for cost in costs), ca.SX(0)))


def _uses(expression: ca.SX, symbols: ca.SX) -> NDArray[np.bool_]:
    return np.array(ca.which_depends(expression, symbols, 1, True), dtype=bool)
