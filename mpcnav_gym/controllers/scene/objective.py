"""The objective of `guided` and `mppi`. The rollouts and the NMPC both use these expressions.

The unit of cost is one second of delay in reaching the goal.
"""

import math
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from mpcnav_gym.ocp.terms import column
from mpcnav_gym.options import Options
from mpcnav_gym.robots.algebra import Array, Scalar, clip
from mpcnav_gym.robots.base import Footprint
from mpcnav_gym.world.task import Task

GOAL_SMOOTHING = 0.05
"""Smooths the distance to the goal near zero, in m."""
ARRIVAL_BONUS = 1.0
"""Until a plan reaches the goal, the cost-to-go is raised by this time at top speed, in s."""
WALL_SHARE = 0.5
"""The weight of the arena's bounds, or of a quarter of the circles, relative to an obstacle's."""
_CORNER_MARGIN = 0.06
"""Widens the soft margin from walls, for corners that reach between two circles, in m."""
_OCCLUSION_RANGE = 0.7
"""The range of the `lurking` cost in m, which is that of a built map's distances."""
_QUADRATIC_DEPTH = 0.05
"""A circle that is this far inside `margin` costs twice the `penalty`, in m."""


class ObjectiveOptions(Options):
    """The safety margins and the cost weights."""

    margin: NonNegativeFloat = 0.05
    """The clearance between true shapes below which `penalty` applies, in m."""
    comfort: PositiveFloat = 0.2
    """The soft margin around a static obstacle, within which `risk_weight` applies, in m."""
    caution: NonNegativeFloat = 0.3
    """The soft margin grows by the distance that the obstacle travels in this time, in s."""
    doubt: NonNegativeFloat = 1.0
    """Along the horizon it grows further, at first by this share of the obstacle's speed."""
    reaction_time: PositiveFloat = 1.0
    """The time constant with which that growth ends, since the robot will replan, in s."""
    risk_weight: NonNegativeFloat = 6.0
    """The cost of a second at zero clearance. It falls off with the square."""
    penalty: PositiveFloat = 200.0
    """The cost of a second spent 1 m inside `margin`."""
    foresight: PositiveFloat = 3.0
    """The time constant with which the obstacles' weights decay along the horizon, in s."""
    afterward: float = Field(default=0.25, gt=0, le=1)
    """The share of the progress and soft-margin costs that counts after reaching the goal."""
    effort_weight: NonNegativeFloat = 0.01
    """The cost of a second with an action 1 away from the neutral one."""
    motion_weight: NonNegativeFloat = 0.001
    """The cost of a second with a velocity or rate of 1, in SI units."""
    lurking: NonNegativeFloat = 0.3
    """Under lidar, walls may hide pedestrians. Passing within 0.7 m of a wall at top speed costs
    this share of the soft-margin cost."""
    reverse_weight: NonNegativeFloat = 1.0
    """The cost of a second of backing up at top speed, if the lidar does not see behind."""


class Weights(NamedTuple):
    """Each cost's weight at one stage, or at all (N + 1,)."""

    progress: Any
    running: Any
    risk: Any
    penalty: Any
    wall_penalty: Any


def hinge(depth: ca.SX) -> ca.SX:
    """The loss of entering a soft margin by a share of its size."""
    return ca.fmax(depth, 0) ** 2


def _circles(footprint: Footprint) -> Array:
    """Return the collision-check circles as rows (x, y, radius), in the footprint's frame.

    They are as wide as the footprint and lie along it, so they fit between straight walls wherever
    the robot does. A box also gets a point at each corner.
    """
    extents = np.array(footprint.half_extents)
    radius = extents.min()
    end = extents - radius
    count = math.ceil(end.max() * 2 / radius - 1e-9) + 1
    rows = [(*share * end, radius) for share in np.linspace(-1, 1, count)]
    if footprint.kind == "box":
        rows += [(x * extents[0], y * extents[1], 0.0) for x in (1, -1) for y in (1, -1)]
    return np.array(rows)


class Objective:
    """The objective for one task, on a grid of `times` (N + 1,) in s.

    Attributes:
        weights: Arrays (N + 1,).
        circles: (m, 2) centres of the circles that are checked against walls, in the footprint's
            frame; none without a map.
        circle_radii: (m,) in m.
    """

    def __init__(self, task: Task, options: ObjectiveOptions, times: Array) -> None:
        self.task, self.options, self.times = task, options, times
        robot, steps = task.robot, np.diff(times)
        # A state is weighted by the stage that led to it, and an action by the one that follows.
        before, fade = np.append(0.0, steps), np.exp(-times / options.foresight)
        progress = before / times[-1] / 2
        progress[-1] += 0.5
        self.weights = Weights(
            progress / robot.v_max,
            np.append(steps, 0.0),
            options.risk_weight * before * fade,
            options.penalty * before * fade,
            options.penalty * before,
        )
        settling = options.reaction_time * -np.expm1(-times / options.reaction_time)
        self._growth = options.caution + options.doubt * settling

        # The footprint is a box grown by a radius. For an ellipse that is the capsule around it.
        extents = np.array(robot.footprint.half_extents)
        self._rounding = 0.0 if robot.footprint.kind == "box" else float(extents.min())
        self._box = extents - self._rounding
        if robot.dimension == 3:
            self._box, self._rounding = np.zeros(3), robot.footprint.radius
        circles = _circles(robot.footprint) if task.has_walls else np.empty((0, 3))
        self.circles, self.circle_radii = circles[:, :2].copy(), circles[:, 2].copy()

    def soft_margins(self, speeds: Array) -> Array:
        """Return the soft margins (N + 1, n) in m, for obstacles of these speeds (n,)."""
        return self.options.comfort + np.multiply.outer(self._growth, speeds)

    def remaining(self, distance: Scalar) -> Scalar:
        """Return the share of the costs that counts after passing the goal at a distance in m."""
        missed = clip((distance / self.task.goal_tolerance - 0.6) / 1.5, 0.0, 1.0)
        return self.options.afterward + (1 - self.options.afterward) * missed

    def clearance(self, state: ca.SX, position: ca.SX, radius: ca.SX) -> ca.SX:
        """Return the signed distance from the footprint to a disc or sphere, in m."""
        robot = self.task.robot
        offset = position - column(robot.center(state))
        if not self._box.any():
            return ca.sqrt(ca.sumsqr(offset) + 1e-8) - radius - self._rounding
        beyond = ca.fabs(self._rotation(state).T @ offset) - ca.DM(self._box)
        inside = ca.fmin(ca.fmax(beyond[0], beyond[1]), 0)
        return ca.sqrt(ca.sumsqr(ca.fmax(beyond, 0)) + 1e-8) + inside - radius - self._rounding

    def clearances(self, state: ca.SX, table: ca.SX) -> ca.SX:
        """Return `clearance` (n,) for n columns that each begin with a position and a radius."""
        d = self.task.robot.dimension
        return column([self.clearance(state, one[:d], one[d]) for one in ca.horzsplit(table)])

    def circle_centers(self, state: ca.SX) -> ca.SX:
        """Return the circles' centres (2, m) in the world frame."""
        center = column(self.task.robot.center(state))[:2]
        return ca.repmat(center, 1, len(self.circles)) + self._rotation(state) @ self.circles.T

    def plane_clearances(self, planes: ca.SX, state: ca.SX) -> ca.SX:
        """Return the circles' clearances (m,) in m from linearised walls (m, 3)."""
        heights = planes[:, 0] + ca.sum2(planes[:, 1:] * self.circle_centers(state).T)
        return heights - ca.DM(self.circle_radii)

    def wall_depths(self, clearances: ca.SX, state: ca.SX) -> ca.SX:
        """Return the penetrations of the soft margin, from the arena's and circles' clearances.

        They are scaled so that a wall's cost does not depend on the number of circles.
        """
        count = len(self.circles)
        scales = np.append(1.0, np.full(count, 2 / math.sqrt(count or 1)))
        corners = ca.DM(np.append(0.0, np.full(count, _CORNER_MARGIN)))
        depths = ca.DM(scales) * (1 - (clearances - corners) / self.options.comfort)
        if self.task.lidar is None or not self.options.lurking:
            return depths
        # It falls with the speed, so that no passage is too narrow to be taken slowly.
        speed = ca.sqrt(ca.sumsqr(self._relative_velocity(state)) + 1e-4)
        nearness = 1 - ca.mmin(clearances[1:]) / _OCCLUSION_RANGE
        return ca.vertcat(depths, self.options.lurking**0.5 * speed * nearness)

    def wall_residuals(self, clearances: ca.SX) -> ca.SX:
        """Return residuals (m,) whose `hinge` penalises circles inside `margin` quadratically.

        In a narrow gap, the sum of the penetrations falls if the robot turns, although two corners
        then go deeper. The sum of their squares is least when it is straight and centred.
        """
        return (self.options.margin - clearances) / math.sqrt(_QUADRATIC_DEPTH)

    def arena_clearance(self, state: ca.SX, corners: ca.SX) -> ca.SX:
        """Return the distance from the centre to the nearest side of a box (2 d,), in m."""
        center = column(self.task.robot.center(state))
        return ca.mmin(ca.vertcat(center, -center) - corners)

    def arena(self, origin: Array) -> Array:
        """Return the box (2 d,) that the centre stays in: its lower corner, and minus its upper."""
        task = self.task
        lower, upper = np.array(task.bounds or [origin - 1e4, origin + 1e4])
        if task.floor is not None:
            lower[2] = max(lower[2], task.floor + task.robot.footprint.radius)
        return np.concatenate([lower, -upper])

    def effort_residuals(self, state: ca.SX, action: ca.SX) -> ca.SX:
        """Return the residuals whose squares are the control effort and motion costs per second."""
        robot, options = self.task.robot, self.options
        rates = [i for i in range(robot.dimension, state.numel()) if i not in robot.angle_indices]
        effort = action - ca.DM(robot.to_action(robot.neutral_input))
        parts = [options.effort_weight**0.5 * effort, options.motion_weight**0.5 * state[rates, 0]]
        lidar = self.task.lidar
        if lidar is not None and lidar.first_angle and robot.agility.turn_rate:
            ahead = ca.dot(self._rotation(state)[:, 0], self._relative_velocity(state))
            parts.append(options.reverse_weight**0.5 * ca.fmin(ahead, 0))
        return column(parts)

    def limit_cost(self, state: ca.SX) -> ca.SX:
        """Return the cost per second of exceeding state limits, which outweighs any time gained."""
        limits = self.task.robot.state_limits(state)
        excess = ca.fmax(column([ca.fabs(value) / limit - 1 for value, limit in limits]), 0)
        return ca.sum1(3 * excess + 100 * excess**2)

    def heading_residuals(self, state: ca.SX, goal: ca.SX) -> ca.SX:
        """Return residuals whose squares add to the cost-to-go, if the goal has a heading."""
        task, robot = self.task, self.task.robot
        if task.heading_tolerance is None:
            return ca.SX(0, 1)
        heading, wanted = robot.heading(state), goal[robot.dimension]
        chord = column([ca.cos(heading) - ca.cos(wanted), ca.sin(heading) - ca.sin(wanted)])
        # Far from the goal the heading is free; a constant takes the error's place there.
        reach = robot.footprint.radius
        near = 1 / (1 + ca.sumsqr(column(robot.center(state)) - goal[: robot.dimension]) / reach**2)
        return (reach / 8) ** 0.5 * ca.vertcat(near * chord, 2 * ca.sqrt(1.0001 - near**2))

    def _relative_velocity(self, state: ca.SX) -> ca.SX:
        """Return the state's velocity (d,) as a share of the top speed."""
        robot = self.task.robot
        return ca.SX(column(robot.velocity(state, robot.neutral_input))) / robot.v_max

    def _rotation(self, state: ca.SX) -> ca.SX:
        heading = self.task.robot.heading(state)
        c, s = ca.cos(heading), ca.sin(heading)
        return ca.blockcat([[c, -s], [s, c]])
