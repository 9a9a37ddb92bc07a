"""Lidar processing around a control step: mapping and tracking before it, a speed limit after."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mpcnav_gym.controllers.perception.front_end import FrontEnd, Scan, checked_ranges
from mpcnav_gym.controllers.perception.library import library
from mpcnav_gym.controllers.perception.speed_limit import VisibilitySpeedLimit
from mpcnav_gym.controllers.perception.walls import share
from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.observation import ObservationLayout
from mpcnav_gym.world.task import Task

FRONT_END = "front end"
SCAN_ENTRIES = ("lidar", "lidar_taken")


class LidarPipeline:
    """Keeps each episode's `FrontEnd` in its memory.

    Args:
        as_discs: Static obstacles go into the obstacle slots, and not to `known_walls`.
        delay: See `VisibilitySpeedLimit`. None turns the limit off.
    """

    def __init__(self, task: Task, as_discs: bool, delay: float | None) -> None:
        assert task.lidar is not None
        library()
        self._task, self._lidar, self._as_discs = task, task.lidar, as_discs
        self._speed_limit = None if delay is None else VisibilitySpeedLimit(task, delay)
        sizes = ObservationLayout(task).sizes
        self._states, self._time_index = sizes["state"], sizes["state"] + sizes["goal"]
        self._slots_index = self._time_index + 1 + sizes["last_actions"]

    def read(self, observation: Mapping[str, Any], flat: Array) -> Scan:
        """Return the checked scan of one observation, whose other entries are in `flat`.

        A scan from another moment, or with other angles than the lidar's, comes with the entry
        `lidar_taken`: the fields of `Scan` after `ranges`.
        """
        if "lidar" not in observation:
            raise InputError("invalid observation: 'lidar', the scan, is missing")
        lidar, robot = self._lidar, self._task.robot
        ranges = checked_ranges(lidar, observation["lidar"])
        if "lidar_taken" not in observation:
            state, time = flat[: self._states].tolist(), flat.item(self._time_index)
            pose = robot.center(state), robot.heading(state)
            return Scan(ranges, time, *pose, lidar.first_angle, lidar.increment)
        taken = np.asarray(observation["lidar_taken"], dtype=float)
        if taken.shape != (6,) or not np.isfinite(taken).all() or not 1e-6 < taken[5] < 7:
            raise InputError("invalid observation: 'lidar_taken' is not a time, a pose and angles")
        time, x, y, *angles = taken.tolist()
        return Scan(ranges, time, [x, y], *angles)

    def perceive(self, scan: Scan, flat: Array, memory: dict[str, Any]) -> None:
        """Process a scan, and write the obstacle slots of `flat`."""
        if FRONT_END not in memory:
            memory[FRONT_END] = FrontEnd(self._task, scan.center)
            if not self._as_discs:
                share(memory[FRONT_END].map, memory)
        memory[FRONT_END].update(scan)
        built, age = memory[FRONT_END].map, flat.item(self._time_index) - scan.time
        center = self._task.robot.center(flat[: self._states].tolist())
        slots = self._as_discs, self._task.max_obstacles, flat[self._slots_index :].ctypes.data
        built.library.fill_slots(built.address, *center, age, *slots)

    def limit_speed(self, action: Array, solve: Any, flat: Array, memory: dict[str, Any]) -> Array:
        """Return the action, or brake if it is too fast for the view. `solve` is `last_solve`."""
        if self._speed_limit is None or not math.isfinite(sum(action)):
            return action
        plan = solve.plan.positions if solve is not None and solve.success else None
        time, state = flat.item(self._time_index), flat[: self._states].tolist()
        return self._speed_limit(memory[FRONT_END], time, state, np.asarray(action), plan, memory)


def blind_spot_warning(task: Task) -> str | None:
    """Return a warning if the sensor would detect obstacles too late to avoid them."""
    footprint, lidar = task.robot.footprint, task.lidar
    if lidar is None:
        if task.sensor_range is None or task.sensor_range > footprint.radius:
            return None
        return (
            f"it is blind: sensor_range={task.sensor_range:g} m ends within the robot, and it "
            "reads a scan only under sensing='lidar'"
        )
    if lidar.range <= footprint.radius:
        return f"it is blind: the lidar's range of {lidar.range:g} m ends within the robot"
    if lidar.first_angle and not task.robot.agility.turn_rate:
        return "it is blind behind: the robot cannot turn, and the lidar does not see all round"
    # The robot's own width, two radii ahead, should hold three rays and be in view.
    width = 2 * math.atan2(footprint.half_extents[1], 2 * footprint.radius)
    if lidar.fov < width:
        return f"it is nearly blind: a field of view of {lidar.fov:g} rad is narrower than its body"
    if lidar.rays < 3 or lidar.increment > width / 3:
        return f"it is nearly blind: obstacles fit between the lidar's {lidar.rays} rays"
    return None
