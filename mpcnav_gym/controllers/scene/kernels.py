"""One stage of a candidate's simulation and score, as CasADi functions."""

from typing import NamedTuple

import casadi as ca

from mpcnav_gym.controllers.scene.manoeuvres import command, lead_time, manoeuvre_size
from mpcnav_gym.controllers.scene.objective import (
    ARRIVAL,
    PENDING,
    WALL_SHARE,
    Objective,
    Weights,
    hinge,
)
from mpcnav_gym.controllers.scene.scene import SLOTS
from mpcnav_gym.controllers.terms.base import robot_inputs, smooth_norm
from mpcnav_gym.ocp.terms import column


class Kernels(NamedTuple):
    """`common` is (start, goal, arena, frame, stay); `row` is (time, weights, obstacles).

    Attributes:
        locate: (state, manoeuvre) → probes (2, 2 + m): the centre and a point ahead of it, where
            the detours are sampled, then the points where the walls are.
        move: (state, manoeuvre, samples, common, row) → the next state and the action.
        score: (state, action, samples, common, row, remaining) → the stage's cost, and the share
            of the costs that remains (see `Objective.remaining`).
    """

    locate: ca.Function
    move: ca.Function
    score: ca.Function


def make_kernels(objective: Objective) -> Kernels:
    """Return the kernels. Their code depends on the robot and the options, not on the grid."""
    task, options, symbol = objective.task, objective.options, ca.SX.sym
    robot, d = task.robot, task.robot.dimension
    state, start = symbol("state", len(robot.state_names)), symbol("start", len(robot.state_names))
    action, manoeuvre = symbol("action", len(robot.input_names)), symbol("m", manoeuvre_size(d))
    goal, arena, frame = symbol("goal", task.goal_size), symbol("arena", 2 * d), symbol("f", d, d)
    stay, before = symbol("stay"), symbol("remaining")
    time, weights = symbol("time"), Weights(*map(symbol, Weights._fields))
    obstacles, samples = (
        symbol("obstacles", d + 2, SLOTS),
        symbol("s", 3, 2 + len(objective.probes)),
    )
    context = [ca.vec(samples), ca.veccat(start, goal, arena, frame, stay)]
    context.append(ca.veccat(time, *weights, obstacles))

    center = column(robot.center(state))
    ahead = center + lead_time(manoeuvre) * column(robot.velocity(state, robot.neutral_input))
    probes = ca.veccat(center[:2], ahead[:2], objective.probe_positions(state))

    distance = smooth_norm(goal[:d] - center, ARRIVAL)
    to_go = distance + samples[0, 0]
    way = (goal[:d] - ahead) / smooth_norm(goal[:d] - ahead)
    way[:2] -= samples[1:, 1]
    direction, speed = command(manoeuvre, time, frame, way / smooth_norm(way), to_go - ARRIVAL)
    lower, upper = map(ca.DM, robot.input_limits)
    inputs = robot.reachable(state, robot.steer(state, direction, speed), weights.running)
    steered = (2 * column(inputs) - upper - lower) / (upper - lower)
    following = column(robot.advance(state, robot_inputs(robot, steered), weights.running))

    remaining = ca.fmax(ca.fmin(before, objective.remaining(distance)), stay)
    to_go += PENDING * robot.v_max + ca.sumsqr(objective.misalignment(state, goal))
    cost = remaining * weights.progress * to_go
    running = ca.sumsqr(objective.smoothness(state, action)) + objective.speeding(state)
    cost += weights.running * running
    felt = samples[0, 2:].T - ca.DM(objective.probe_radius)
    walls = ca.vertcat(objective.arena_clearance(state, arena), felt)
    cost += weights.wall_penalty * ca.sum1(hinge(objective.squeezes(felt)))
    gaps = column([objective.clearance(state, one[:d], one[d]) for one in ca.horzsplit(obstacles)])
    for clearances, depths, share, penalty in [
        (gaps, 1 - gaps / obstacles[d + 1, :].T, 1.0, weights.penalty),
        (walls, objective.wall_depths(walls, state), WALL_SHARE, weights.wall_penalty),
    ]:
        cost += remaining * share * weights.risk * ca.sum1(hinge(depths))
        cost += penalty * ca.sum1(ca.fmax(options.margin - clearances, 0))

    merge = {"cse": True}
    return Kernels(
        ca.Function("locate", [state, manoeuvre], [ca.densify(probes)], merge),
        ca.Function("move", [state, manoeuvre, *context], [following, steered], merge),
        ca.Function("score", [state, action, *context, before], [cost, remaining], merge),
    )
