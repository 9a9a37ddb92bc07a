"""The objective as a term of the NMPC problem, approximated around an initial guess."""

import math
from collections.abc import Iterator
from typing import Any

import casadi as ca
import numpy as np

from mpcnav_gym.controllers.scene.linearisation import descent, nearest_slots, wall_planes
from mpcnav_gym.controllers.scene.objective import GOAL_SMOOTHING, WALL_SHARE, Objective, hinge
from mpcnav_gym.controllers.scene.scene import Scene
from mpcnav_gym.controllers.terms.base import Term, smooth_norm
from mpcnav_gym.ocp.problem import Problem
from mpcnav_gym.ocp.terms import Constraint, Cost, Stage, column
from mpcnav_gym.robots.algebra import Array

_LOOKAHEAD = 1.5
"""With a global path, each stage's target lies this far along it, in m."""


class LocalObjective(Term):
    """Gives each stage its `count` most critical obstacles, the walls as planes, and a target."""

    def __init__(self, objective: Objective, count: int) -> None:
        self.objective, self.count = objective, count
        self._stages = np.arange(len(objective.times))[:, None]

    def build(self, stage: Stage) -> Iterator[Cost | Constraint]:
        objective, options, weights = self.objective, self.objective.options, self.objective.weights
        task, state, d = objective.task, stage.state, objective.task.robot.dimension
        error = column(task.robot.center(state)) - stage.parameter("target", d)
        # The squares of this residual sum to the distance.
        progress = error * ca.sqrt(stage.parameter("slope") / smooth_norm(error, GOAL_SMOOTHING))
        heading = objective.heading_residuals(state, stage.parameter("goal", task.goal_size))
        yield self._cost([progress, heading], weights.progress)
        yield self._cost(objective.effort_residuals(state, stage.action), weights.running)

        critical = stage.parameter("obstacles", self.count, d + 2)
        gaps, soft_margins = objective.clearances(state, critical.T), critical[:, d + 1]
        walls = [objective.arena_clearance(state, stage.parameter("arena", 2 * d))]
        if len(objective.circles):
            planes = stage.parameter("planes", len(objective.circles), 3)
            walls.append(objective.plane_clearances(planes, state))
            yield self._cost(objective.wall_residuals(walls[1]), weights.wall_penalty, loss=hinge)
        wall_gaps = column(walls)
        for clearances, depths, share, penalty in [
            (gaps, 1 - gaps / soft_margins, 1.0, weights.penalty),
            (wall_gaps, objective.wall_depths(wall_gaps, state), WALL_SHARE, weights.wall_penalty),
        ]:
            scale = ca.sqrt(stage.parameter("remaining"))
            yield self._cost(scale * depths, share * weights.risk, loss=hinge)
            yield Constraint(clearances, lower=options.margin, penalty=penalty[:, None])

    def _cost(self, residual: Any, weights: Array, **rest: Any) -> Cost:
        steps = np.diff(self.objective.times)
        return Cost(residual, (weights[:-1] * steps[0] / steps)[:, None], weights[-1], **rest)

    def localise(self, problem: Problem, scene: Scene, states: Array) -> None:
        """Write the scene into the problem, approximated around states (N + 1, states)."""
        robot, values = self.objective.task.robot, problem.parameters
        d, obstacles = robot.dimension, scene.obstacles
        centers = np.array(robot.center(states.T)).T
        offsets = obstacles[:, :, :d] - centers[:, None]
        gaps = np.sqrt(np.vecdot(offsets, offsets)) - obstacles[:, :, d] - obstacles[:, :, d + 1]
        values["obstacles"][:] = obstacles[self._stages, nearest_slots(gaps, self.count)]
        values["goal"][:], values["arena"][:] = scene.goal, scene.arena
        values["target"][:], values["slope"][:] = scene.goal[:d], 1.0

        if scene.detours is not None:
            distances, to_go, directions = descent(scene, centers)
            slopes = np.hypot(*directions.T) + 1e-9
            lead = np.minimum(to_go, _LOOKAHEAD) / slopes
            far = distances > self.objective.task.goal_tolerance
            values["target"][far] = (centers + lead[:, None] * directions)[far]
            values["slope"][far] = slopes[far]
        self._weigh_arrival(values, scene, centers)
        if len(self.objective.circles) and scene.walls is not None:
            values["planes"][:] = wall_planes(self.objective, scene.walls, states, centers)

    def _weigh_arrival(self, values: dict[str, Array], scene: Scene, centers: Array) -> None:
        """Weight the stage nearest to the goal by the cost that reaching the goal would save."""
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
