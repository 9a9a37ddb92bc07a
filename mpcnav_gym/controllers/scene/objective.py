"""What `guided` minimises. The search and the NMPC both use these expressions.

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

ARRIVAL = 0.05
"""Rounds off the distance to the goal, in m."""
PENDING = 1.0
"""Until a plan has met the goal, the way counts as longer by this time at top speed, in s."""
WALL_SHARE = 0.5
"""The weight of the arena's side, or of a quarter of the wall probes, beside an obstacle's."""
_BERTH = 0.06
"""The soft margin from walls is this much wider, for corners that jut between probes, in m."""
_LURKING = 0.7
"""In m. The distances of a built map reach no farther."""
_SQUEEZE = 0.05
"""A probe that is this far inside `margin` pays twice the `penalty`, in m."""


class ObjectiveOptions(Options):
    """The margins and the prices of entering them."""

    margin: NonNegativeFloat = 0.05
    """The clearance between true shapes below which `penalty` applies, in m."""
    comfort: PositiveFloat = 0.2
    """The clearance from a still obstacle below which `risk_weight` applies, in m."""
    caution: NonNegativeFloat = 0.3
    """That clearance grows by what the obstacle travels in this time, in s."""
    doubt: NonNegativeFloat = 1.0
    """Along the horizon it grows further, at first by this share of the obstacle's speed."""
    reaction_time: PositiveFloat = 1.0
    """The time constant with which that growth ends, since the robot will replan, in s."""
    risk_weight: NonNegativeFloat = 6.0
    """The cost of a second at zero clearance. It falls off with the square."""
    penalty: PositiveFloat = 200.0
    """The cost of a second spent 1 m inside `margin`."""
    foresight: PositiveFloat = 3.0
    """The time constant with which the prices of obstacles fade along the horizon, in s."""
    afterward: float = Field(default=0.25, gt=0, le=1)
    """The share of progress and soft margins that still counts once a plan has met the goal."""
    effort_weight: NonNegativeFloat = 0.01
    """The cost of a second with an action 1 away from the neutral one."""
    motion_weight: NonNegativeFloat = 0.001
    """The cost of a second with a velocity or rate of 1, in SI units."""
    lurking: NonNegativeFloat = 0.3
    """Under lidar someone may step out from any wall. At top speed, passing within 0.7 m of one
    costs this share of what its soft margin does."""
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


def _probes(footprint: Footprint) -> Array:
    """Return rows (x, y, radius): discs as wide as the footprint along it, and a box's corners.

    None sticks out sideways, so they fit between straight walls wherever the robot does.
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
        probes: (m, 2) centres of the discs that feel for walls, in the footprint's frame; none
            without a map.
        probe_radius: (m,) their radii, in m.
    """

    def __init__(self, task: Task, options: ObjectiveOptions, times: Array) -> None:
        self.task, self.options, self.times = task, options, times
        robot, steps = task.robot, np.diff(times)
        # A state stands for the stage that led to it, and an action for the one that follows.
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
        probes = _probes(robot.footprint) if task.has_walls else np.empty((0, 3))
        self.probes, self.probe_radius = probes[:, :2].copy(), probes[:, 2].copy()

    def comforts(self, speeds: Array) -> Array:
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

    def probe_positions(self, state: ca.SX) -> ca.SX:
        """Return the probes' positions (2, m) in the world."""
        center = column(self.task.robot.center(state))[:2]
        return ca.repmat(center, 1, len(self.probes)) + self._rotation(state) @ self.probes.T

    def wall_depths(self, clearances: ca.SX, state: ca.SX) -> ca.SX:
        """Return the depths in the soft margin, from the arena's clearance and the probes'.

        They are scaled so that a wall weighs the same however many probes there are.
        """
        count = len(self.probes)
        scales = np.append(1.0, np.full(count, 2 / math.sqrt(count or 1)))
        berths = ca.DM(np.append(0.0, np.full(count, _BERTH)))
        depths = ca.DM(scales) * (1 - (clearances - berths) / self.options.comfort)
        if self.task.lidar is None or not self.options.lurking:
            return depths
        # It falls with the speed, so that no passage is too narrow to be taken slowly.
        pace = ca.sqrt(ca.sumsqr(self._pace(state)) + 1e-4)
        nearness = 1 - ca.mmin(clearances[1:]) / _LURKING
        return ca.vertcat(depths, self.options.lurking**0.5 * pace * nearness)

    def squeezes(self, clearances: ca.SX) -> ca.SX:
        """Return residuals (m,) whose hinge adds to the probes' depths inside `margin`, in m.

        Between two walls the depths sum to less if the robot turns, although two corners then go
        deeper. Their squares are least when it is straight and in the middle.
        """
        return (self.options.margin - clearances) / math.sqrt(_SQUEEZE)

    def arena_clearance(self, state: ca.SX, corners: ca.SX) -> ca.SX:
        """Return the distance from the centre to the nearest side of a box (2 d,), in m."""
        center = column(self.task.robot.center(state))
        return ca.mmin(ca.vertcat(center, -center) - corners)

    def arena(self, origin: Array) -> Array:
        """Return the lowest corner and minus the highest (2 d,) of the box for the centre."""
        task = self.task
        lower, upper = np.array(task.bounds or [origin - 1e4, origin + 1e4])
        if task.floor is not None:
            lower[2] = max(lower[2], task.floor + task.robot.footprint.radius)
        return np.concatenate([lower, -upper])

    def smoothness(self, state: ca.SX, action: ca.SX) -> ca.SX:
        """Return the residuals whose squares cost effort and motion for a second."""
        robot, options = self.task.robot, self.options
        rates = [i for i in range(robot.dimension, state.numel()) if i not in robot.angle_indices]
        effort = action - ca.DM(robot.to_action(robot.neutral_input))
        parts = [options.effort_weight**0.5 * effort, options.motion_weight**0.5 * state[rates, 0]]
        lidar = self.task.lidar
        if lidar is not None and lidar.first_angle and robot.agility.turn_rate:
            ahead = ca.dot(self._rotation(state)[:, 0], self._pace(state))
            parts.append(options.reverse_weight**0.5 * ca.fmin(ahead, 0))
        return column(parts)

    def speeding(self, state: ca.SX) -> ca.SX:
        """Return the cost of a second beyond the robot's own limits: more than it could gain."""
        limits = self.task.robot.state_limits(state)
        excess = ca.fmax(column([ca.fabs(value) / limit - 1 for value, limit in limits]), 0)
        return ca.sum1(3 * excess + 100 * excess**2)

    def misalignment(self, state: ca.SX, goal: ca.SX) -> ca.SX:
        """Return residuals whose squares add to the distance to go, if the goal has a heading."""
        task, robot = self.task, self.task.robot
        if task.heading_tolerance is None:
            return ca.SX(0, 1)
        heading, wanted = robot.heading(state), goal[robot.dimension]
        chord = column([ca.cos(heading) - ca.cos(wanted), ca.sin(heading) - ca.sin(wanted)])
        # Far from the goal the heading is free; a constant takes the error's place there.
        reach = robot.footprint.radius
        near = 1 / (1 + ca.sumsqr(column(robot.center(state)) - goal[: robot.dimension]) / reach**2)
        return (reach / 8) ** 0.5 * ca.vertcat(near * chord, 2 * ca.sqrt(1.0001 - near**2))

    def _pace(self, state: ca.SX) -> ca.SX:
        """Return the velocity (d,) that the state holds, over the top speed."""
        robot = self.task.robot
        return ca.SX(column(robot.velocity(state, robot.neutral_input))) / robot.v_max

    def _rotation(self, state: ca.SX) -> ca.SX:
        heading = self.task.robot.heading(state)
        c, s = ca.cos(heading), ca.sin(heading)
        return ca.blockcat([[c, -s], [s, c]])
