"""The robot, area and map of a run, stored so that its episodes can be drawn."""

import io
from typing import Any

from PIL import Image

from mpcnav_gym.evaluation.versions.description import describe
from mpcnav_gym.robots.compact import Compact
from mpcnav_gym.robots.crazyflie import Crazyflie, CrazyflieAttitude
from mpcnav_gym.robots.diff_drive import DiffDrive
from mpcnav_gym.robots.kinematic import Omnidirectional, Unicycle
from mpcnav_gym.world.task import Task

MAP_FILE = "map.png"
_MAP_PIXELS_PER_METRE = 40
_MAP_MAX_PIXELS = 2000
_KNOWN_UNITS = {
    (robot.name, *robot.input_names): robot.input_units
    for robot in (DiffDrive, Compact, Crazyflie, CrazyflieAttitude, Omnidirectional, Unicycle)
}
"""Earlier releases did not store the units of these robots."""


def describe_scene(task: Task) -> tuple[dict[str, Any], dict[str, bytes]]:
    """Return the `scene` entry of `run.json`, and the files that go with it."""
    robot, walls = task.robot, task.map
    scene: dict[str, Any] = {
        "robot": robot.name,
        "dimension": robot.dimension,
        "footprint": {"kind": robot.footprint.kind, "half_extents": robot.footprint.half_extents},
        "state_names": robot.state_names,
        "input_names": robot.input_names,
        "input_limits": robot.input_limits,
        "v_max": robot.v_max,
        "dt": task.dt,
        "goal_tolerance": task.goal_tolerance,
        "area": task.area or task.bounds,
        "floor": task.floor,
        "map_bounds": None if walls is None else walls.bounds,
    }
    if robot.footprint.corners:
        scene["footprint"] |= {"corners": robot.footprint.corners}
    if len(robot.input_units) == len(robot.input_names):
        scene["input_units"] = robot.input_units
    if walls is None:
        return describe(scene), {}
    xmin, ymin, xmax, ymax = walls.bounds
    scale = min(_MAP_PIXELS_PER_METRE, _MAP_MAX_PIXELS / max(xmax - xmin, ymax - ymin))
    width, height = (max(1, round(scale * side)) for side in (xmax - xmin, ymax - ymin))
    file = io.BytesIO()
    Image.fromarray(walls.image(walls.bounds, width, height)).save(file, "PNG")
    return describe(scene), {MAP_FILE: file.getvalue()}


def input_units(scene: dict[str, Any]) -> tuple[str, ...]:
    """Return the unit of each input in a stored scene, or "SI" if its robot names none."""
    names = scene["input_names"]
    known = _KNOWN_UNITS.get((scene["robot"], *names), ("SI",) * len(names))
    return tuple(scene.get("input_units", known))
