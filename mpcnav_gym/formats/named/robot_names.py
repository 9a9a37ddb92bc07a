"""Loads a robot from a name, a robot file or a URDF."""

import os
from pathlib import Path

from mpcnav_gym.errors import InputError, unknown_name
from mpcnav_gym.formats.named.shipped import find_shipped, own_or_shipped, shipped_files
from mpcnav_gym.formats.robot_file import MODELS, read_robot_file, urdf_named_in
from mpcnav_gym.formats.text import FilePath, read_text
from mpcnav_gym.formats.urdf.reader import Urdf, mesh_files
from mpcnav_gym.formats.xml_file import is_xml
from mpcnav_gym.formats.yaml_file import read_yaml
from mpcnav_gym.robots.base import Robot

BUILT_IN = {
    "heavy": "the torque-driven diff-drive of Tarantos et al.",
    "compact": "a light diff-drive with acceleration inputs",
    "omni": "a disc with a velocity input, in any direction",
}
"""The robots that are a model with its default parameters, each with a description."""


def load_robot(robot: Robot | FilePath) -> Robot:
    """Return the robot of a name, a robot file or a URDF. A `Robot` is returned as it is.

    Raises:
        InputError: There is no such robot, or its file is invalid.
    """
    if isinstance(robot, Robot):
        return robot
    if not isinstance(robot, str | os.PathLike):
        raise InputError(f"a robot is a name, a robot file, a URDF or a Robot, not {robot!r:.60}")
    if isinstance(robot, str) and robot in BUILT_IN:
        return MODELS[robot]()
    name = os.fspath(robot)
    is_path = Path(name).suffix or os.sep in name or os.path.isfile(name)  # noqa: PTH113
    if not is_path and not find_shipped("robots", name):
        raise unknown_name("robot", name, [*BUILT_IN, *shipped_files("robots")])
    file = own_or_shipped("robots", name)
    return Urdf(file).robot() if _is_xml(file) else read_robot_file(file)


def robot_files(robot: Robot | FilePath) -> list[Path]:
    """Return every file that `load_robot` reads for this robot."""
    if isinstance(robot, Robot) or robot in BUILT_IN:
        return []
    file = Path(find_shipped("robots", robot) or robot).expanduser()
    if _is_xml(file):
        return [file, *mesh_files(file)]
    if "urdf" not in (content := read_yaml(file)):
        return [file]
    urdf, packages = urdf_named_in(file, content)
    return [file, urdf, *mesh_files(urdf, packages)]


def _is_xml(file: FilePath) -> bool:
    return Path(file).suffix.lower() in (".urdf", ".xacro", ".sdf") or is_xml(read_text(file))
