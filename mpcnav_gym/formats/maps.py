"""One entry point for every kind of map file."""

from pathlib import Path

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats.gazebo import read_gazebo_world
from mpcnav_gym.formats.ros_map import read_ros_map
from mpcnav_gym.formats.text import FilePath, read_text
from mpcnav_gym.formats.xml_file import is_xml
from mpcnav_gym.world.mapping.maps import Map

__all__ = ["read_map"]

IMAGE_SUFFIXES = (".pgm", ".ppm", ".pbm", ".png", ".bmp", ".jpg", ".jpeg", ".gif", ".tif", ".tiff")


def read_map(path: FilePath) -> Map:
    """Return the map in a ROS map_server YAML file or a Gazebo SDF world, told apart by content.

    Raises:
        InputError: The file or its image is missing or malformed, or holds what no map can.
    """
    if Path(path).suffix.lower() in IMAGE_SUFFIXES:
        raise InputError(f"{path}: an image has no scale; give the map's YAML file instead")
    return read_gazebo_world(path) if is_xml(read_text(path)) else read_ros_map(path)
