"""Collision checking against round obstacles, for many episodes at once."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.contact import ContactMonitor, Pose, may_dip, swing_radius
from mpcnav_gym.world.movers.motion import Drift, Motion
from mpcnav_gym.world.obstacles import ORIENTATION_SIZE, Obstacles
from mpcnav_gym.world.task import Task


class Poses(NamedTuple):
    """A `Pose` for each episode: (count, d), (count,) and (count, d)."""

    centers: Array
    headings: Array
    velocities: Array

    def one(self, index: int) -> Pose:
        center, velocity = self.centers[index].tolist(), self.velocities[index].tolist()
        return Pose(center, float(self.headings[index]), velocity)


def all_round(obstacles: Obstacles) -> bool:
    """Tell whether they are all discs or spheres."""
    return bool((obstacles.semi_axes == obstacles.semi_axes[:, :1]).all())


def require_round(obstacles: Obstacles) -> None:
    """Raise `InputError` unless they are all discs or spheres."""
    if not all_round(obstacles):
        raise InputError("only round obstacles are batched; pass vectorization_mode='sync'")


class ContactBatch:
    """The batched form of `ContactMonitor`, for a box or round footprint.

    Obstacles at constant velocity are moved as arrays, and other motions are queried at every step.
    The few steps in which contact is possible go to a `ContactMonitor`, so the results equal its.

    Attributes:
        motions: Each episode's obstacle motion.
        table: Arrays (count, columns, ...) under the names of `Obstacles`. Spare columns are zero.
        radii: (count, columns) in m; minus infinity if spare.
        gaps: (count, columns) from the robot's centre to each surface, in m; infinite if spare.
        clearance: (count,) as in `ContactMonitor`, and so is `min_clearance`.
    """

    def __init__(self, task: Task, count: int) -> None:
        self._task, self.motions = task, list[Any]([None] * count)
        size, columns = task.robot.dimension, task.max_obstacles
        self.table = {
            "ids": np.zeros((count, columns, 1)),
            "positions": np.zeros((count, columns, size)),
            "velocities": np.zeros((count, columns, size)),
            "semi_axes": np.zeros((count, columns, size)),
            "orientations": np.zeros((count, columns, ORIENTATION_SIZE[size])),
        }
        self._anchors = np.zeros((count, columns, size))
        self.radii = np.full((count, columns), -np.inf)
        self.gaps = -self.radii
        self.clearance, self.min_clearance = np.zeros(count), np.zeros(count)
        self._speeds, self._straight_until = np.zeros(count), np.zeros(count)

    def begin(self, which: list[int], motions: list[Motion], poses: Poses) -> None:
        """Start new episodes in some rows."""
        for index, motion in zip(which, motions, strict=True):
            self.motions[index] = motion
            self._copy(index, 0.0)
            self._straight_until[index] = -math.inf
        self.gaps[which], self.clearance[which] = self._measure(poses, which)
        self.min_clearance[which] = self.clearance[which]

    def advance(
        self, starts: Array, ends: Array, before: Poses, after: Poses, live: NDArray[np.bool_]
    ) -> None:
        """Advance between two times (count,). Rows that are not `live` need a new `begin`."""
        count, task = len(starts), self._task
        segments = self.table["velocities"].reshape(count, -1) * ends[:, None]
        np.add(self._anchors, segments.reshape(self._anchors.shape), out=self.table["positions"])
        queried = live & (self._straight_until <= ends)
        for index in np.flatnonzero(queried).tolist():
            times, robot = (starts[index].item(), ends[index].item()), before.centers[index]
            self._speeds[index] = self.motions[index].advance(*times, robot.tolist())
            self._copy(index, times[1])
        nearest = self.clearance
        self.gaps, self.clearance = self._measure(after, slice(None))
        previous_min = self.min_clearance
        self.min_clearance = np.minimum(previous_min, self.clearance)

        last = task.dt * after.velocities
        first = 2 * (after.centers - before.centers) - last
        path = np.sqrt(np.maximum(np.vecdot(first, first), np.vecdot(last, last)))
        turn = np.abs((after.headings - before.headings + np.pi) % math.tau - np.pi)
        travel = path + swing_radius(task.robot.footprint) * turn + task.dt * self._speeds + 1e-9
        lowest_so_far = np.maximum(self.min_clearance, 0.0)
        threshold = np.where(may_dip(travel, self.clearance), lowest_so_far, 0.0)
        # An obstacle of a queried motion may have left, and is then missing from the new clearance.
        lowest = np.where(queried, nearest - travel, (nearest + self.clearance - travel) / 2)
        for index in np.flatnonzero(live & (self.clearance > 0) & (lowest <= threshold)).tolist():
            exact = ContactMonitor(task, self.motions[index], before.one(index), starts[index])
            exact.min_clearance = previous_min[index]
            exact.sweep(ends[index], after.one(index), self._speeds[index])
            self.clearance[index], self.min_clearance[index] = exact.clearance, exact.min_clearance

    def _copy(self, index: int, time: float) -> None:
        motion = self.motions[index]
        present = motion.at(time)
        require_round(present)
        size = len(present)
        if size > self.radii.shape[1]:
            self._widen(size - self.radii.shape[1])
        for name, column in self.table.items():
            column[index, :size] = present.ids[:, None] if name == "ids" else getattr(present, name)
            column[index, size:] = 0.0
        self.radii[index, :size], self.radii[index, size:] = present.semi_axes[:, 0], -np.inf
        self._anchors[index] = 0.0
        if isinstance(motion, Drift):
            self._anchors[index, :size], self._straight_until[index] = motion.segments(time)

    def _widen(self, extra: int) -> None:
        more = ((0, 0), (0, extra), (0, 0))
        self.table = {name: np.pad(column, more) for name, column in self.table.items()}
        self._anchors = np.pad(self._anchors, more)
        self.radii = np.pad(self.radii, more[:2], constant_values=-np.inf)
        self.gaps = np.pad(self.gaps, more[:2], constant_values=np.inf)

    def _measure(self, poses: Poses, which: Any) -> tuple[Array, Array]:
        """Return the gaps and the clearance in some rows."""
        footprint, floor = self._task.robot.footprint, self._task.floor
        positions, radii = self.table["positions"][which], self.radii[which]
        centers = poses.centers[which]
        offsets = [positions[:, :, i] - centers[:, i, None] for i in range(centers.shape[1])]
        gaps = np.sqrt(sum(offset * offset for offset in offsets)) - radii
        if footprint.kind == "box":
            c, s = np.cos(poses.headings[which, None]), np.sin(poses.headings[which, None])
            x = np.abs(c * offsets[0] + s * offsets[1]) - footprint.half_extents[0]
            y = np.abs(c * offsets[1] - s * offsets[0]) - footprint.half_extents[1]
            outside = np.sqrt(np.maximum(x, 0.0) ** 2 + np.maximum(y, 0.0) ** 2)
            clearance = (outside + np.minimum(np.maximum(x, y), 0.0) - radii).min(axis=1)
        else:
            clearance = gaps.min(axis=1) - footprint.radius
        if floor is not None:
            clearance = np.minimum(clearance, centers[:, 2] - footprint.radius - floor)
        return gaps, clearance
