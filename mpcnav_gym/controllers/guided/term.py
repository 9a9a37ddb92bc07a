"""The objective as a term of the NMPC problem, made local around a guess."""

import math
from collections.abc import Iterator
from typing import Any

import casadi as ca
import numpy as np

from mpcnav_gym.controllers.scene.objective import ARRIVAL, WALL_SHARE, Objective, hinge
from mpcnav_gym.controllers.scene.scene import Scene, sample
from mpcnav_gym.controllers.scene.wall_planes import wall_planes
from mpcnav_gym.controllers.terms.base import Term, smooth_norm
from mpcnav_gym.ocp.problem import Problem
from mpcnav_gym.ocp.terms import Constraint, Cost, Stage, column
from mpcnav_gym.robots.algebra import Array

_LEAD = 1.5
"""Where the way bends, a stage heads for a point this far along it, in m."""


class LocalObjective(Term):
    """Each stage sees its `count` worst threats, the walls as planes, and a point to head for."""

    def __init__(self, objective: Objective, count: int) -> None:
        self.objective, self.count = objective, count
        self._stages = np.arange(len(objective.times))[:, None]

    def build(self, stage: Stage) -> Iterator[Cost | Constraint]:
        objective, options, weights = self.objective, self.objective.options, self.objective.weights
        task, state, d = objective.task, stage.state, objective.task.robot.dimension
        error = column(task.robot.center(state)) - stage.parameter("target", d)
        # The squares of this residual sum to the distance.
        progress = error * ca.sqrt(stage.parameter("slope") / smooth_norm(error, ARRIVAL))
        misalignment = objective.misalignment(state, stage.parameter("goal", task.goal_size))
        yield self._cost([progress, misalignment], weights.progress)
        yield self._cost(objective.smoothness(state, stage.action), weights.running)

        threats = ca.horzsplit(stage.parameter("threats", self.count, d + 2).T)
        gaps = column([objective.clearance(state, one[:d], one[d]) for one in threats])
        walls = [objective.arena_clearance(state, stage.parameter("arena", 2 * d))]
        if len(objective.probes):
            planes = stage.parameter("planes", len(objective.probes), 3)
            heights = planes[:, 0] + ca.sum2(planes[:, 1:] * objective.probe_positions(state).T)
            walls.append(heights - ca.DM(objective.probe_radius))
            yield self._cost(objective.squeezes(walls[1]), weights.wall_penalty, loss=hinge)
        comforts = column([one[d + 1] for one in threats])
        for clearances, depths, share, penalty in [
            (gaps, 1 - gaps / comforts, 1.0, weights.penalty),
            (
                column(walls),
                objective.wall_depths(column(walls), state),
                WALL_SHARE,
                weights.wall_penalty,
            ),
        ]:
            scale = ca.sqrt(stage.parameter("remaining"))
            yield self._cost(scale * depths, share * weights.risk, loss=hinge)
            yield Constraint(clearances, lower=options.margin, penalty=penalty[:, None])

    def _cost(self, residual: Any, weights: Array, **rest: Any) -> Cost:
        steps = np.diff(self.objective.times)
        return Cost(residual, (weights[:-1] * steps[0] / steps)[:, None], weights[-1], **rest)

    def localise(self, problem: Problem, scene: Scene, states: Array) -> None:
        """Write the scene, as seen from a trajectory (N + 1, states), into the problem."""
        robot, values = self.objective.task.robot, problem.parameters
        d, obstacles = robot.dimension, scene.obstacles
        centers = np.array(robot.center(states.T)).T
        offsets = obstacles[:, :, :d] - centers[:, None]
        room = np.sqrt(np.vecdot(offsets, offsets)) - obstacles[:, :, d] - obstacles[:, :, d + 1]
        # In the scene's order, so that slots, and their multipliers, seldom change hands.
        worst = np.sort(room.argsort(axis=1)[:, : self.count], axis=1)
        values["threats"][:] = obstacles[self._stages, worst]
        values["goal"][:], values["arena"][:] = scene.goal, scene.arena
        values["target"][:], values["slope"][:] = scene.goal[:d], 1.0

        if scene.detours is not None:
            toward, detours = scene.goal[:2] - centers, sample(scene.detours, centers)
            distances = np.hypot(*toward.T) + 1e-9
            way = toward / distances[:, None] - detours[:, 1:]
            slopes = np.hypot(*way.T) + 1e-9
            lead = np.minimum(distances + np.maximum(detours[:, 0], 0), _LEAD) / slopes
            far = distances > self.objective.task.goal_tolerance
            values["target"][far] = (centers + lead[:, None] * way)[far]
            values["slope"][far] = slopes[far]
        self._weigh_arrival(values, scene, centers)
        if len(self.objective.probes) and scene.walls is not None:
            values["planes"][:] = wall_planes(self.objective, scene.walls, states, centers)

    def _weigh_arrival(self, values: dict[str, Array], scene: Scene, centers: Array) -> None:
        """What a plan gains by meeting the goal pulls on the stage that comes nearest."""
        objective, values["remaining"][:] = self.objective, 1.0
        task, goal = objective.task, scene.goal[: centers.shape[1]]
        if scene.stay or math.dist(centers[0], goal) > 2 * task.robot.v_max * objective.times[-1]:
            return
        distances = np.sqrt(np.square(centers - goal).sum(axis=1))
        nearest = int(distances[1:].argmin()) + 1
        if distances[nearest] < 3 * task.goal_tolerance:
            weights, remaining = objective.weights.progress, objective.remaining(distances[nearest])
            values["remaining"][nearest:] = remaining
            values["slope"][nearest:] *= remaining
            values["slope"][nearest] = 2 * weights[nearest:].sum() / weights[nearest]
