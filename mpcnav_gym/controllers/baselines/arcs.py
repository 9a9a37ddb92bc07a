"""Collision checks along constant-velocity arcs, for many velocities at once."""

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from mpcnav_gym.controllers.scene.kernels import Symbols, open_loop_kernels
from mpcnav_gym.controllers.scene.objective import Objective, hinge
from mpcnav_gym.controllers.scene.rollouts import Rollouts
from mpcnav_gym.controllers.scene.scene import Scene
from mpcnav_gym.native.lanes import LANES
from mpcnav_gym.robots.algebra import Array

_TOLERANCE = 0.002
"""A robot that is already inside its margin may come this much nearer, for rounding, in m."""
_TIME_SCALE, _MARGIN = 6, 7
"""An arc's row holds its two velocities, then its time scale and its margin."""


class Arcs:
    """Simulates `count` arcs on the objective's grid of times.

    An arc is (6,): the velocity (v_x, v_y, ω) to hold, and the initial one, from which it is
    reached linearly over `ramp` seconds. For a holonomic robot these are in the world frame. Any
    other has (v, 0, ω) in its own frame, and drives a circle.

    Args:
        forecast: Whether `risks` will be needed.
    """

    def __init__(self, objective: Objective, count: int, ramp: float, forecast: bool) -> None:
        self._objective, self._ramp, blocks = objective, ramp, -(-count // LANES)
        self._table = np.zeros((blocks, _MARGIN + 1, LANES), np.float32)
        self._blocks, self._lanes = np.divmod(np.arange(count), LANES)
        self._static = self._rollouts(self._count_free)
        self._dynamic = self._rollouts(self._add_risk) if forecast else self._static

    def free_times(self, scene: Scene, arcs: Array, margins: Array, spans: Array) -> Array:
        """Return for how long each arc keeps its margin in m, up to its span in s; each (count,).

        The scene must be static. A robot that is already inside the margin must come no nearer.
        """
        times = self._objective.times
        for index, entry in enumerate([*arcs.T, spans / times[-1], margins]):
            self._table[self._blocks, index, self._lanes] = entry
        self._static.load(scene)
        free = self._static.simulate(self._table)[: len(arcs)]
        return spans * times[free.clip(1, len(times)).astype(int) - 1] / times[-1]

    def risks(self, scene: Scene) -> Array:
        """Return the obstacles' soft-margin costs (count,) along the last arcs of `free_times`."""
        self._table[:, _TIME_SCALE] = 1.0
        self._dynamic.load(scene)
        return self._dynamic.simulate(self._table)[: len(self._lanes)].astype(float)

    def states(self, arc: Array, until: float) -> Any:
        """Return the states (N + 1, states) along an arc, up to `until` seconds."""
        self._table[0, :_TIME_SCALE, 0], self._table[0, _TIME_SCALE, 0] = arc, 1.0
        self._static.simulate(self._table[:1])
        times = self._objective.times
        states: Any = self._static.trajectory(0).states
        last = np.count_nonzero(times[1:] <= until)
        return states[np.minimum(np.arange(len(times)), last)]

    def _move(self, state: ca.SX, arc: ca.SX, time: ca.SX, dt: ca.SX) -> tuple[ca.SX, ca.SX]:
        robot, scale = self._objective.task.robot, arc[_TIME_SCALE]
        before, after = (ca.fmin(scale * end, self._ramp) for end in (time, time + dt))
        lagging = (after - before) * (1 - (after + before) / (2 * self._ramp))
        step = scale * dt * arc[:3] + lagging * (arc[3:6] - arc[:3])
        course, following = robot.heading(state) + step[2] / 2, ca.SX(state)
        along = step[0] * ca.vertcat(ca.cos(course), ca.sin(course))
        following[:2] += step[:2] if robot.agility.sideways else along
        following[robot.angle_indices[0]] += step[2]
        return following, arc[_MARGIN]

    def _count_free(self, stage: Symbols, margin: ca.SX, allowed: ca.SX) -> list[ca.SX]:
        """Score 1 while free, and carry the least gap allowed, which is huge once violated."""
        gap = ca.mmin(ca.vertcat(stage.gaps, stage.walls))
        least = ca.if_else(stage.time > 0, allowed, ca.fmin(margin, gap - _TOLERANCE))
        return [gap > least, ca.if_else(gap > least, least, 1e9)]

    def _add_risk(self, stage: Symbols, margin: ca.SX, carried: ca.SX) -> list[ca.SX]:
        depths = 1 - (stage.gaps - margin) / stage.soft_margins
        return [stage.weights.risk * ca.sum1(hinge(depths)), carried]

    def _rollouts(self, score: Callable[..., list[ca.SX]]) -> Rollouts:
        stage, margin, carried = Symbols(self._objective), ca.SX.sym("margin"), ca.SX.sym("carried")
        inputs = [stage.state, margin, *stage.context, carried]
        scored = ca.Function("score", inputs, score(stage, margin, carried), {"cse": True})
        kernels = open_loop_kernels(self._objective, _MARGIN + 1, self._move, scored)
        return Rollouts(self._objective, len(self._table), kernels)
