"""One stage of a motion primitive's simulation and cost, as CasADi functions."""

from typing import NamedTuple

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


def make_kernels(objective: Objective) -> Kernels:
    """Return the kernels. Their code depends on the robot and the options, not on the grid."""
    task, options, symbol = objective.task, objective.options, ca.SX.sym
    robot, d = task.robot, task.robot.dimension
    state, start = symbol("state", len(robot.state_names)), symbol("start", len(robot.state_names))
    action, primitive = symbol("action", len(robot.input_names)), symbol("m", primitive_size(d))
    goal, arena, frame = symbol("goal", task.goal_size), symbol("arena", 2 * d), symbol("f", d, d)
    stay, before = symbol("stay"), symbol("remaining")
    time, weights = symbol("time"), Weights(*map(symbol, Weights._fields))
    obstacles, samples = symbol("o", d + 2, SLOTS), symbol("s", 3, 2 + len(objective.circles))
    context = [ca.vec(samples), ca.veccat(start, goal, arena, frame, stay)]
    context.append(ca.veccat(time, *weights, obstacles))

    center = column(robot.center(state))
    ahead = center + lead_time(primitive) * column(robot.velocity(state, robot.neutral_input))
    points = ca.veccat(center[:2], ahead[:2], objective.circle_centers(state))

    distance = smooth_norm(goal[:d] - center, GOAL_SMOOTHING)
    to_go = distance + samples[0, 0]
    along = (goal[:d] - ahead) / smooth_norm(goal[:d] - ahead)
    along[:2] -= samples[1:, 1]
    along /= smooth_norm(along)
    direction, speed = command(primitive, time, frame, along, to_go - GOAL_SMOOTHING)
    inputs = robot.reachable(state, robot.steer(state, direction, speed), weights.running)
    steered = normalised(robot, inputs)
    following = column(robot.advance(state, robot_inputs(robot, steered), weights.running))

    remaining = ca.fmax(ca.fmin(before, objective.remaining(distance)), stay)
    to_go += ARRIVAL_BONUS * robot.v_max + ca.sumsqr(objective.heading_residuals(state, goal))
    cost = remaining * weights.progress * to_go
    running = ca.sumsqr(objective.effort_residuals(state, action)) + objective.limit_cost(state)
    cost += weights.running * running
    wall_gaps = samples[0, 2:].T - ca.DM(objective.circle_radii)
    walls = ca.vertcat(objective.arena_clearance(state, arena), wall_gaps)
    cost += weights.wall_penalty * ca.sum1(hinge(objective.wall_residuals(wall_gaps)))
    gaps = column([objective.clearance(state, one[:d], one[d]) for one in ca.horzsplit(obstacles)])
    for clearances, depths, share, penalty in [
        (gaps, 1 - gaps / obstacles[d + 1, :].T, 1.0, weights.penalty),
        (walls, objective.wall_depths(walls, state), WALL_SHARE, weights.wall_penalty),
    ]:
        cost += remaining * share * weights.risk * ca.sum1(hinge(depths))
        cost += penalty * ca.sum1(ca.fmax(options.margin - clearances, 0))

    merge = {"cse": True}
    return Kernels(
        ca.Function("locate", [state, primitive], [ca.densify(points)], merge),
        ca.Function("move", [state, primitive, *context], [following, steered], merge),
        ca.Function("score", [state, action, *context, before], [cost, remaining], merge),
    )
