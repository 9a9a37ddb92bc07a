"""Between a controller and its observations: the front end before a step, the guard after it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mpcnav_gym.controllers.perception.front_end import FrontEnd, Sweep, checked_ranges
from mpcnav_gym.controllers.perception.library import library
from mpcnav_gym.controllers.perception.speed_limit import SightGuard
from mpcnav_gym.controllers.perception.walls import share
from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.observation import ObservationLayout
from mpcnav_gym.world.task import Task

FRONT_END = "front end"
SCAN_ENTRIES = ("lidar", "lidar_taken")


class Senses:
    """Keeps each episode's `FrontEnd` in its memory.

    Args:
        as_discs: What stands still goes into the obstacle slots, and not to `known_walls`.
        delay: See `SightGuard`. None leaves the guard out.
    """

    def __init__(self, task: Task, as_discs: bool, delay: float | None) -> None:
        assert task.lidar is not None
        library()
        self._task, self._lidar, self._as_discs = task, task.lidar, as_discs
        self._guard = None if delay is None else SightGuard(task, delay)
        sizes = ObservationLayout(task).sizes
        self._states, self._time_at = sizes["state"], sizes["state"] + sizes["goal"]
        self._slots_at = self._time_at + 1 + sizes["last_actions"]

    def read(self, observation: Mapping[str, Any], flat: Array) -> Sweep:
        """Return the checked scan of one observation, whose other entries are in `flat`.

        A scan from another moment, or with other angles than the lidar's, comes with the entry
        `lidar_taken`: the fields of `Sweep` after `ranges`.
        """
        if "lidar" not in observation:
            raise InputError("invalid observation: 'lidar', the scan, is missing")
        lidar, robot = self._lidar, self._task.robot
        ranges = checked_ranges(lidar, observation["lidar"])
        if "lidar_taken" not in observation:
            state, time = flat[: self._states].tolist(), flat.item(self._time_at)
            pose = robot.center(state), robot.heading(state)
            return Sweep(ranges, time, *pose, lidar.first_angle, lidar.increment)
        taken = np.asarray(observation["lidar_taken"], dtype=float)
        if taken.shape != (6,) or not np.isfinite(taken).all() or not 1e-6 < taken[5] < 7:
            raise InputError("invalid observation: 'lidar_taken' is not a time, a pose and angles")
        time, x, y, *angles = taken.tolist()
        return Sweep(ranges, time, [x, y], *angles)

    def perceive(self, sweep: Sweep, flat: Array, memory: dict[str, Any]) -> None:
        """Take in a scan, and write the obstacle slots of `flat`."""
        if FRONT_END not in memory:
            memory[FRONT_END] = FrontEnd(self._task, sweep.center)
            if not self._as_discs:
                share(memory[FRONT_END].map, memory)
        memory[FRONT_END].update(sweep)
        built, age = memory[FRONT_END].map, flat.item(self._time_at) - sweep.time
        center = self._task.robot.center(flat[: self._states].tolist())
        slots = self._as_discs, self._task.max_obstacles, flat[self._slots_at :].ctypes.data
        built._calls.fill_slots(built._address, *center, age, *slots)

    def guard(self, action: Array, solve: Any, flat: Array, memory: dict[str, Any]) -> Array:
        """Return the action, unless it is too fast for what was seen. `solve` is `last_solve`."""
        if self._guard is None or not math.isfinite(sum(action)):
            return action
        plan = solve.plan.positions if solve is not None and solve.success else None
        time, state = flat.item(self._time_at), flat[: self._states].tolist()
        return self._guard(memory[FRONT_END], time, state, np.asarray(action), plan, memory)


def blindness(task: Task) -> str | None:
    """Return why a controller would learn of obstacles too late to avoid them, if it would."""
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
        return f"it is nearly blind: a field of view of {lidar.fov:g} rad is narrower than its way"
    if lidar.rays < 3 or lidar.increment > width / 3:
        return f"it is nearly blind: things slip between the lidar's {lidar.rays} rays"
    return None
