"""The trajectory problem, convexified about one plan."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from mpcnav_gym.controllers.plan import Plan
from mpcnav_gym.controllers.planning.gusto.cones import Columns, ConeProgram
from mpcnav_gym.controllers.planning.gusto.pieces import convex_pieces
from mpcnav_gym.controllers.planning.oversampling import oversample
from mpcnav_gym.controllers.planning.problem import PlanningProblem
from mpcnav_gym.controllers.terms.base import robot_inputs
from mpcnav_gym.controllers.terms.tracking import motion_errors
from mpcnav_gym.ocp.terms import column
from mpcnav_gym.robots.algebra import Array

_REACH = 1.25
"""A piece farther off than this, or than a step can move, is left out of a subproblem; in m."""


class Linearisation(NamedTuple):
    """A function's values (N + 1, r) at a plan's stages, and its Jacobians (N + 1, r, z)."""

    values: Array
    jacobians: Array

    def at(self, changes: Array) -> Array:
        """Return the linearised values after the stages have changed by (N + 1, z)."""
        return self.values + np.einsum("krz,kz->kr", self.jacobians, changes)


class Model:
    """The problem's functions of a stage z, which is a state followed by an action.

    Args:
        least: The distance to keep between the robot's centre and every piece, in m.
    """

    def __init__(self, problem: PlanningProblem, least: float) -> None:
        robot, times, goal = problem.robot, problem.guess.times, problem.goal
        self.robot, self.least, self.step = robot, least, float(times[1] - times[0])
        self.pieces = convex_pieces(problem.space, robot.dimension)
        self.neutral = robot.to_action(robot.neutral_input)
        state = ca.SX.sym("state", len(robot.state_names))
        action = ca.SX.sym("action", len(self.neutral))
        stage, inputs = ca.vertcat(state, action), robot_inputs(robot, action)
        center = column(robot.center(state))
        misses = [motion_errors(robot, state), center - goal[: robot.dimension]]
        misses += [robot.heading(state) - yaw for yaw in goal[robot.dimension :]]
        limits = [*robot.state_limits(state), *robot.combined_limits(inputs)]
        limits += robot.change_limits(state, inputs, self.step)
        excesses = [value**2 - limit**2 for value, limit in limits]
        parts = {
            "next": column(robot.advance_smoothly(state, inputs, self.step)),
            "center": center,
            "miss": column(misses),
            "excess": column(excesses) if limits else ca.SX(0, 1),
        }
        self._functions = {
            name: ca.Function(name, [stage], [part, ca.jacobian(part, stage)]).map(len(times))
            for name, part in parts.items()
        }
        # The start is given, so there only limits on the action count.
        self._counted = np.ones((len(times), len(limits)), bool)
        self._counted[0] = [ca.depends_on(excess, action) for excess in excesses]
        # A limit on a norm or on a linear function is a quadratic, and so is kept as it is.
        at_rest = self.stages(problem.guess)[-1]
        self.curvatures = [_half_hessian_root(excess, stage, at_rest) for excess in excesses]

    def stages(self, plan: Plan) -> Array:
        """Return (N + 1, z). The last stage has the neutral action."""
        return np.hstack([plan.states, np.vstack([plan.actions, self.neutral])])

    def linearise(self, name: str, plan: Plan) -> Linearisation:
        """Linearise the `next` state, the `center`, the goal's `miss` or the limits' `excess`."""
        stages = self.stages(plan)
        values, jacobians = (part.full() for part in self._functions[name](stages.T))
        jacobians = jacobians.reshape(len(jacobians), *stages.shape)
        return Linearisation(values.T, jacobians.swapaxes(0, 1))

    def effort(self, plan: Plan) -> float:
        """Return GuSTO's cost: the mean of ‖u − û‖² over the stages, for actions u in [−1, 1]."""
        return float(((plan.actions - self.neutral) ** 2).sum(axis=1).mean())

    def excess(self, plan: Plan) -> float:
        """Return the most by which the square of a limited value exceeds that of its limit."""
        return float(self.linearise("excess", plan).values[self._counted].max(initial=0.0))

    def violation(self, plan: Plan) -> float:
        """Return the most by which a plan violates the true dynamics, goal, limits or distances."""
        gaps = self.linearise("next", plan).values[:-1] - plan.states[1:]
        distances = self.pieces.measure(plan.positions, self.pieces.nearest(plan.positions))[0]
        misses = self.linearise("miss", plan).values[-1]
        faults = np.abs(gaps), np.abs(misses), self.least - distances[1:]
        return max(self.excess(plan), *(float(part.max(initial=0.0)) for part in faults))

    def depth(self, plan: Plan) -> float:
        """Return how far the robot enters a piece between the stages, in m; ≤ 0 if it does not."""
        robot, near = self.robot, self.pieces.nearest(plan.positions[:-1])
        gaps = [
            self.pieces.measure(np.column_stack(robot.center(states)), near)[0].min(initial=np.inf)
            for states in oversample(robot, plan)[1].transpose(1, 2, 0)
        ]
        return robot.footprint.radius - float(min(gaps))


class Step(NamedTuple):
    """The solution of one convex problem.

    Attributes:
        farthest: The largest ‖xₖ − x̄ₖ‖².
        violation: The most by which it violates a limit or a linearised distance.
        error: ρ, the linearisation's error as a share of the linearised values.
    """

    plan: Plan
    farthest: float
    violation: float
    error: float


class ConvexProblem:
    """The dynamics and the goal linearised about `plan`, and the distances about `around`.

    Args:
        around: (N + 1, d) positions near the plan's, in m.
    """

    def __init__(self, model: Model, plan: Plan, around: Array) -> None:
        self._model, self._plan = model, plan
        self._next, self._miss = model.linearise("next", plan), model.linearise("miss", plan)
        self._excess, self._near = model.linearise("excess", plan), model.pieces.nearest(around)
        distances, normals = model.pieces.measure(around, self._near)
        distances += np.einsum("kpd,kd->kp", normals, plan.positions - around)
        jacobians = normals @ model.linearise("center", plan).jacobians
        self._clearance = Linearisation(distances - model.least, jacobians)

    def solve(self, trust_region: float, penalty: float) -> Step | None:
        """Return the step, or None if the linearised dynamics cannot reach the goal."""
        model, plan, program = self._model, self._plan, ConeProgram()
        changes = self._changes(program)
        size = plan.states.shape[1]
        states = np.eye(size, changes.shape[1])
        inside = Linearisation(np.full(len(changes), -trust_region), np.zeros(changes.shape))
        _penalise(program, changes, inside, states, penalty, trust_region)
        for row, root in enumerate(model.curvatures):
            excess = Linearisation(self._excess.values[:, row], self._excess.jacobians[:, row])
            _penalise(program, changes, excess, root, penalty, 1.0)
        active = self._clearance.values < min(np.sqrt(trust_region), _REACH)
        active[0] = False  # The start is given.
        program.nonnegative(
            self._clearance.values[active][:, None],
            (self._clearance.jacobians[active][:, None], changes[np.nonzero(active)[0]]),
            (1.0, program.slacks(int(active.sum()), penalty)),
        )
        if (solution := program.solve()) is None:
            return None
        moved = solution[changes]
        moved[0, :size] = 0.0
        return self._assess(moved, active)

    def _changes(self, program: ConeProgram) -> Columns:
        """Add the changes of the stages (N + 1, z), with their cost and their hard constraints."""
        model, plan = self._model, self._plan
        stages, size = model.stages(plan), plan.states.shape[1]
        weights = (np.arange(stages.shape[1]) >= size) / len(plan.actions)
        rest = np.append(np.zeros(size), model.neutral)
        changes = program.variables(stages.shape, weights, 2 * weights * (stages - rest))
        states, actions = changes[:, :size], changes[:-1, size:]
        program.zero(np.zeros((1, size)), (np.eye(size), states[:1]))
        program.zero(
            self._next.values[:-1] - plan.states[1:],
            (self._next.jacobians[:-1], changes[:-1]),
            (-np.eye(size), states[1:]),
        )
        program.zero(self._miss.values[-1:], (self._miss.jacobians[-1:], changes[-1:]))
        for sign in (-1, 1):
            program.nonnegative(1 + sign * plan.actions, (sign * np.eye(actions.shape[1]), actions))
        return changes

    def _assess(self, moved: Array, active: np.ndarray) -> Step:
        model, old = self._model, self._plan
        size = old.states.shape[1]
        states, actions = old.states + moved[:, :size], old.actions + moved[:-1, size:]
        positions = np.column_stack(model.robot.center(states.T))
        new = Plan(old.times, states, actions.clip(-1, 1), positions)
        clearance = self._clearance.at(moved)
        true_clearance = model.pieces.measure(positions, self._near)[0] - model.least
        rates = np.diff(states, axis=0) / model.step
        true_rates = (model.linearise("next", new).values - states)[:-1] / model.step
        error = np.linalg.norm(true_rates - rates, axis=1).sum()
        error += np.abs(true_clearance - clearance).sum()
        whole = np.linalg.norm(rates, axis=1).sum() + np.abs(clearance).sum()
        return Step(
            new,
            farthest=float((moved[:, :size] ** 2).sum(axis=1).max()),
            violation=max(model.excess(new), -clearance[active].min(initial=0.0)),
            error=float(error / (whole + 1e-9)),
        )


def _penalise(
    program: ConeProgram, changes: Columns, g: Linearisation, root: Array, weight: float, c: float
) -> None:
    """Add weight · max(0, g(δ) + ‖root δ‖²) for each stage's change δ.

    ‖w‖² ≤ t is the cone ‖(t − c, 2 √c w)‖ ≤ t + c for any c > 0, best about the size of t.
    """
    count, shape = len(changes), (len(changes), 2 + len(root))
    constants, jacobians = np.zeros(shape), np.zeros((*shape, changes.shape[1]))
    constants[:, :2] = (c, -c) - g.values[:, None]
    jacobians[:, :2], jacobians[:, 2:] = -g.jacobians[:, None], 2 * np.sqrt(c) * root
    in_t = (np.arange(shape[1]) < 2)[:, None].astype(float)
    program.in_cones(constants, (jacobians, changes), (in_t, program.slacks(count, weight)))


def _half_hessian_root(function: ca.SX, stage: ca.SX, at: Array) -> Array:
    """Return L (rank, z), where LᵀL is the convex part of half the function's Hessian."""
    hessian = ca.Function("hessian", [stage], [ca.hessian(function, stage)[0]])(at).full()
    values, vectors = np.linalg.eigh(hessian / 2)
    kept = values > 1e-9
    return (vectors[:, kept] * np.sqrt(values[kept])).T.round(12)
