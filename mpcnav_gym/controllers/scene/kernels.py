"""One stage of a motion primitive's simulation and cost, as CasADi functions."""

from collections.abc import Callable
from typing import Any, NamedTuple

import casadi as ca

from mpcnav_gym.controllers.scene.objective import (
    ARRIVAL_BONUS,
    GOAL_SMOOTHING,
    WALL_SHARE,
    Objective,
    Weights,
    hinge,
)
from mpcnav_gym.controllers.scene.primitives import command, lead_time, primitive_size
from mpcnav_gym.controllers.scene.scene import SLOTS
from mpcnav_gym.controllers.terms.base import robot_inputs, smooth_norm
from mpcnav_gym.ocp.terms import column
from mpcnav_gym.robots.algebra import Vector
from mpcnav_gym.robots.base import Robot


class Kernels(NamedTuple):
    """`common` is (start, goal, arena, frame, stay), and `row` is (time, weights, obstacles).

    Attributes:
        locate: (state, primitive) → the points (2, 2 + m) at which rasters are sampled: the centre
            and a look-ahead point for the detours, then the m circles' centres for the walls.
        move: (state, primitive, samples, common, row) → the next state and the action.
        score: (state, action, samples, common, row, remaining) → the stage's cost, and the share of
            later costs that counts (see `Objective.remaining`).
    """

    locate: ca.Function
    move: ca.Function
    score: ca.Function


def normalised(robot: Robot, inputs: Vector) -> ca.SX:
    """Return symbolic control inputs as an action, which is ±1 at their limits."""
    lower, upper = map(ca.DM, robot.input_limits)
    return (2 * column(inputs) - upper - lower) / (upper - lower)


class Symbols:
    """The symbols of one stage, with `context` as (samples, common, row), and what they give in m.

    Attributes:
        gaps, soft_margins: (SLOTS,) the clearance from each obstacle, and its soft margin.
        wall_gaps: (m,) the circles' clearances from the walls.
        walls: (1 + m,) the clearance from the arena's bounds, followed by `wall_gaps`.
    """

    def __init__(self, objective: Objective) -> None:
        robot, d, symbol = objective.task.robot, objective.task.robot.dimension, ca.SX.sym
        self.state, start = (symbol(name, len(robot.state_names)) for name in ("state", "start"))
        self.goal, arena = symbol("goal", objective.task.goal_size), symbol("arena", 2 * d)
        self.frame, self.stay = symbol("frame", d, d), symbol("stay")
        self.time, self.weights = symbol("time"), Weights(*map(symbol, Weights._fields))
        self.samples, table = symbol("s", 3, 2 + len(objective.circles)), symbol("o", d + 2, SLOTS)
        common = ca.veccat(start, self.goal, arena, self.frame, self.stay)
        self.context = ca.vec(self.samples), common, ca.veccat(self.time, *self.weights, table)
        self.gaps, self.soft_margins = objective.clearances(self.state, table), table[d + 1, :].T
        self.wall_gaps = self.samples[0, 2:].T - ca.DM(objective.circle_radii)
        self.walls = ca.vertcat(objective.arena_clearance(self.state, arena), self.wall_gaps)


def make_kernels(objective: Objective) -> Kernels:
    """Return the kernels. Their code depends on the robot and the options, not on the grid."""
    robot, d, stage = objective.task.robot, objective.task.robot.dimension, Symbols(objective)
    state, goal, weights = stage.state, stage.goal, stage.weights
    action, before = ca.SX.sym("action", len(robot.input_names)), ca.SX.sym("remaining")
    primitive = ca.SX.sym("primitive", primitive_size(d))

    center = column(robot.center(state))
    ahead = center + lead_time(primitive) * column(robot.velocity(state, robot.neutral_input))
    points = ca.veccat(center[:2], ahead[:2], objective.circle_centers(state))

    distance = smooth_norm(goal[:d] - center, GOAL_SMOOTHING)
    to_go = distance + stage.samples[0, 0]
    along = (goal[:d] - ahead) / smooth_norm(goal[:d] - ahead)
    along[:2] -= stage.samples[1:, 1]
    along /= smooth_norm(along)
    direction, speed = command(primitive, stage.time, stage.frame, along, to_go - GOAL_SMOOTHING)
    inputs = robot.reachable(state, robot.steer(state, direction, speed), weights.running)
    steered = normalised(robot, inputs)
    following = column(robot.advance(state, robot_inputs(robot, steered), weights.running))

    remaining = ca.fmax(ca.fmin(before, objective.remaining(distance)), stage.stay)
    to_go += ARRIVAL_BONUS * robot.v_max + ca.sumsqr(objective.heading_residuals(state, goal))
    cost = remaining * weights.progress * to_go
    running = ca.sumsqr(objective.effort_residuals(state, action)) + objective.limit_cost(state)
    cost += weights.running * running
    cost += weights.wall_penalty * ca.sum1(hinge(objective.wall_residuals(stage.wall_gaps)))
    for clearances, depths, share, penalty in [
        (stage.gaps, 1 - stage.gaps / stage.soft_margins, 1.0, weights.penalty),
        (stage.walls, objective.wall_depths(stage.walls, state), WALL_SHARE, weights.wall_penalty),
    ]:
        cost += remaining * share * weights.risk * ca.sum1(hinge(depths))
        cost += penalty * ca.sum1(ca.fmax(objective.options.margin - clearances, 0))

    merge = {"cse": True}
    return Kernels(
        ca.Function("locate", [state, primitive], [ca.densify(points)], merge),
        ca.Function("move", [state, primitive, *stage.context], [following, steered], merge),
        ca.Function("score", [state, action, *stage.context, before], [cost, remaining], merge),
    )


def open_loop_kernels(
    objective: Objective, size: int, law: Callable[..., tuple[Any, Any]], score: ca.Function
) -> Kernels:
    """Return kernels whose primitives are `size` open-loop controls.

    Args:
        law: (state, controls, time, dt) → the next state and the action, on symbols.
    """
    stage, controls = Symbols(objective), ca.SX.sym("controls", size)
    center = column(objective.task.robot.center(stage.state))[:2]
    places = ca.densify(ca.veccat(center, center, objective.circle_centers(stage.state)))
    moved = [column(part) for part in law(stage.state, controls, stage.time, stage.weights.running)]
    return Kernels(
        ca.Function("locate", [stage.state, controls], [places], {"cse": True}),
        ca.Function("move", [stage.state, controls, *stage.context], moved, {"cse": True}),
        score,
    )
