"""Continuous collision checking: the clearance after a step, and its minimum within the step."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.robots.algebra import Array, Scalar
from mpcnav_gym.robots.base import Footprint
from mpcnav_gym.world.geometry.shapes import clearance
from mpcnav_gym.world.movers.motion import Drift, Motion
from mpcnav_gym.world.obstacles import Obstacles
from mpcnav_gym.world.task import Task

SAMPLE_SPACING = 0.1
"""Over this much relative travel, in m, a clearance is taken to have a single minimum."""
PRECISION = 1e-4
"""How precisely the minimum is located, in m of relative travel."""
TOLERANCE = 0.005
"""The largest error of a positive minimum clearance, in m."""
_GOLDEN = (math.sqrt(5) - 1) / 2


class Pose(NamedTuple):
    """The footprint's centre in m, its yaw in rad, and the centre's velocity in m/s."""

    center: list[float]
    heading: float
    velocity: list[float]


def gaps_from(point: list[float], obstacles: Obstacles) -> Array:
    """Return (n,) distances from a point to the obstacles' bounding circles or spheres, in m."""
    return _distances(point, obstacles) - obstacles.radii


def _distances(point: list[float], obstacles: Obstacles) -> Array:
    offsets = obstacles.positions - np.array(point)
    return np.sqrt(np.vecdot(offsets, offsets))


def swing_radius(footprint: Footprint) -> float:
    """Return a bound on how far the footprint's surface moves per radian of rotation, in m."""
    is_round = footprint.radius == footprint.inner_radius
    return 0.0 if is_round else footprint.radius


def may_dip(travel: Scalar, clearance: Scalar) -> Scalar:
    """Tell whether a clearance may dip by over `TOLERANCE` within `travel` metres of motion.

    On a straight pass by a point, the ends lie at most travel² / (8 clearance) above the middle.
    """
    return travel * travel > 8 * TOLERANCE * clearance


@dataclass(slots=True)
class _Moment:
    """The state of a `ContactMonitor` at one time. `from_walls` is the clearance from walls."""

    time: float
    pose: Pose
    obstacles: Obstacles
    gaps: Array
    order: NDArray[np.intp]
    from_walls: float
    clearance: float


@dataclass(slots=True)
class _Step:
    """The robot's motion between two moments, parametrised by a share from 0 to 1.

    The centre's path is the parabola through both ends that has the velocity of the last.

    Attributes:
        duration: In s.
        turn: The change of heading, in rad.
        path: A bound on how far the centre moves, in m.
        own_travel: The same for the footprint's surface.
        travel: The same for that surface relative to any obstacle's.
    """

    before: _Moment
    after: _Moment
    duration: float
    turn: float
    path: float
    own_travel: float
    travel: float

    def center_at(self, share: float) -> list[float]:
        left, duration, last = 1 - share, self.duration, self.after.pose
        return [
            b - left * duration * v + left * left * (a - b + duration * v)
            for a, b, v in zip(self.before.pose.center, last.center, last.velocity, strict=True)
        ]

    def heading_at(self, share: float) -> float:
        return self.before.pose.heading + share * self.turn


class ContactMonitor:
    """Advances one episode's obstacles, and checks the robot for collisions.

    Attributes:
        motion: How the obstacles move.
        obstacles: Those present now.
        gaps: (n,) distances from the robot's centre to their bounding circles, in m.
        order: (n,) their indices, nearest first.
        clearance: Between true shapes now, floor and walls included, in m. It is infinite with
            nothing to hit, and at most 0 after a step with contact, however brief.
        min_clearance: The minimum over all time so far, to 5 mm if positive. Its sign is exact.
    """

    clearance: float
    _now: _Moment

    def __init__(self, task: Task, motion: Motion, pose: Pose, time: float = 0.0) -> None:
        self._footprint, self._floor, self.motion = task.robot.footprint, task.floor, motion
        self._radius, self._map = self._footprint.radius, task.map
        self._swing = swing_radius(self._footprint)
        self._radii = motion.at(time).radii if type(motion) is Drift else None  # They are fixed.
        self._measure(time, pose)
        self.min_clearance = self.clearance

    def advance(self, time: float, pose: Pose) -> None:
        """Advance the obstacles to `time`, and check the robot's motion to `pose`."""
        now = self._now
        self.sweep(time, pose, self.motion.advance(now.time, time, now.pose.center))

    def sweep(self, time: float, pose: Pose, obstacle_speed: float) -> None:
        """Check the robot's motion after `Motion.advance` has returned `obstacle_speed`."""
        before = self._now
        self._measure(time, pose)
        duration, least = time - before.time, self.clearance
        turn = math.remainder(pose.heading - before.pose.heading, math.tau)
        # On the parabola of `_Step`, the speed is highest at one of the ends.
        ends = zip(before.pose.center, pose.center, pose.velocity, strict=True)
        initial = math.hypot(*[2 * (b - a) - duration * v for a, b, v in ends])
        path = max(initial, duration * math.hypot(*pose.velocity))
        own_travel = path + self._swing * abs(turn)
        travel = own_travel + obstacle_speed * duration

        # Search within the step only if it could hold a contact or a new minimum.
        threshold = max(min(self.min_clearance, least), 0.0) if may_dip(travel, least) else 0.0
        same = self.obstacles.ids is before.obstacles.ids
        if not (least <= 0 or (same and (before.clearance + least - travel) / 2 > threshold)):
            step = _Step(before, self._now, duration, turn, path, own_travel, travel)
            least = self._search(step, threshold)
            if least <= 0:
                self.clearance = least
        self.min_clearance = min(self.min_clearance, least)

    def _search(self, step: _Step, threshold: float) -> float:
        """Return the least clearance within a step. It need only be exact below `threshold`."""
        before, after, travel = step.before, step.after, step.travel
        least, (center, heading, _) = after.clearance, before.pose
        if self._from_floor(center) - step.path < threshold:
            least = min(least, self._lowest_over_floor(before.pose, after.pose, step.duration))
        if (before.from_walls + after.from_walls - step.own_travel) / 2 < threshold:
            along = partial(self._along_walls, step)
            least = min(least, _minimum(along, before.from_walls, step.own_travel, threshold))
        for index in before.order:
            if before.gaps[index] - self._radius - travel >= threshold:
                break
            first = clearance(self._footprint, center, heading, before.obstacles, index)
            if first - travel < threshold:
                along = partial(self._along_obstacle, step, before.obstacles.ids[index])
                least = min(least, _minimum(along, first, travel, threshold))
        return least

    def _along_walls(self, step: _Step, share: float) -> float:
        return self._from_walls(step.center_at(share), step.heading_at(share))

    def _along_obstacle(self, step: _Step, number: int, share: float) -> float:
        present = self.motion.at(step.before.time + share * step.duration)
        index = int(present.ids.searchsorted(number))
        if index == len(present) or present.ids[index] != number:
            return math.inf
        center, heading = step.center_at(share), step.heading_at(share)
        return clearance(self._footprint, center, heading, present, index)

    def _measure(self, time: float, pose: Pose) -> None:
        self.obstacles = obstacles = self.motion.at(time)
        radii = obstacles.radii if self._radii is None else self._radii
        self.gaps = gaps = _distances(pose.center, obstacles) - radii
        self.order = order = gaps.argsort(kind="stable")
        from_walls = self._from_walls(pose.center, pose.heading)
        least = min(self._from_floor(pose.center), from_walls)
        for index in order.tolist():
            if gaps.item(index) - self._radius >= least:
                break
            exact = clearance(self._footprint, pose.center, pose.heading, obstacles, index)
            least = min(least, exact)
        self.clearance = least
        self._now = _Moment(time, pose, obstacles, gaps, order, from_walls, least)

    def _from_walls(self, center: list[float], heading: float) -> float:
        if self._map is None:
            return math.inf
        return self._map.clearance(self._footprint, center, heading)

    def _from_floor(self, center: list[float]) -> float:
        return math.inf if self._floor is None else center[2] - self._radius - self._floor

    def _lowest_over_floor(self, before: Pose, after: Pose, duration: float) -> float:
        """Return the floor clearance at the lowest point within the step, or else at its end."""
        rise = duration * after.velocity[2]
        bend = before.center[2] - after.center[2] + rise
        dip = rise * rise / (4 * bend) if 0 < rise < 2 * bend else 0.0
        return self._from_floor(after.center) - dip


def _minimum(
    along: Callable[[float], float], first: float, travel: float, threshold: float
) -> float:
    """Return the least value on [0, 1] of a function whose slope is at most `travel`.

    `first` is its value at 0. The answer need only be exact if it lies below `threshold`.
    """
    count = min(math.ceil(travel / SAMPLE_SPACING), 200) or 1
    values = [first] + [along(step / count) for step in range(1, count + 1)]
    least = min(values)
    if least - travel / (2 * count) >= threshold or travel < PRECISION:
        return least
    best, nudge = values.index(least), PRECISION / travel
    if best in (0, count) and along(1 - nudge if best else nudge) >= least:
        return least
    low, high = max(best - 1, 0) / count, min(best + 1, count) / count
    inner = low + _GOLDEN * (high - low)
    value = along(inner)
    while abs(high - low) > nudge:
        probe = high - _GOLDEN * (high - low)
        probed = along(probe)
        if probed < value:
            high, inner, value = inner, probe, probed
        else:
            low, high = high, probe
    return min(least, value)
