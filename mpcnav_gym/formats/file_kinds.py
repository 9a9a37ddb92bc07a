"""Which reader a file or a name is for."""

import re
from pathlib import Path
from typing import Literal

from mpcnav_gym.formats.maps import IMAGE_SUFFIXES
from mpcnav_gym.formats.named.public_data import dataset_named
from mpcnav_gym.formats.named.robot_names import BUILT_IN
from mpcnav_gym.formats.named.shipped import find_shipped
from mpcnav_gym.formats.text import read_text
from mpcnav_gym.formats.xml_file import is_xml
from mpcnav_gym.formats.yaml_file import read_yaml

Kind = Literal["tracks", "map", "barn path", "scenario", "controller", "robot"]

_MAP_KEYS = {"image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh"}
_YAML_KEY = re.compile(r"^(image|version)\s*:", re.MULTILINE)


def kind_of(path: str) -> Kind:
    """Classify by the name, or else by the contents. A faulty file gets the closest kind."""
    if dataset_named("tracks", path):
        return "tracks"
    suffix = Path(path).suffix.lower()
    if dataset_named("map", path) or suffix in (*IMAGE_SUFFIXES, ".world", ".sdf"):
        return "map"
    if find_shipped("envs", path):
        return "scenario"
    if find_shipped("controllers", path):
        return "controller"
    if path in BUILT_IN or find_shipped("robots", path) or suffix in (".urdf", ".xacro"):
        return "robot"
    if suffix == ".npy":
        return "barn path"
    text = read_text(path)
    if is_xml(text):
        return "robot" if "<robot" in text and "<sdf" not in text else "map"
    if suffix not in (".yaml", ".yml") and not _YAML_KEY.search(text):
        return "tracks"
    keys = read_yaml(path).keys()
    if keys & _MAP_KEYS:
        return "map"
    if keys & {"model", "urdf", "footprint"}:
        return "robot"
    return "controller" if keys & {"method", "options"} else "scenario"
