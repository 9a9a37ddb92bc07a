"""ROS map_server maps: a YAML description and an occupancy image."""

from pathlib import Path
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from mpcnav_gym.errors import InputError, prefix_errors
from mpcnav_gym.formats.map_image import read_pixels
from mpcnav_gym.formats.text import FilePath, beside, warn
from mpcnav_gym.formats.yaml_file import read_yaml
from mpcnav_gym.options import Options
from mpcnav_gym.world.mapping.grid_map import GridMap
from mpcnav_gym.world.mapping.maps import FREE, OCCUPIED, UNKNOWN
from mpcnav_gym.world.movers.obstacle_spec import Coordinate

_UNKNOWN_GREY = 205
"""What map_saver writes for a cell that was never seen."""


class _Description(Options):
    image: str = Field(min_length=1)
    resolution: float = Field(ge=1e-4, le=100)
    origin: list[Coordinate] = Field(min_length=3, max_length=3)
    negate: bool
    occupied_thresh: float = Field(ge=0, le=1)
    free_thresh: float = Field(ge=0, le=1)
    mode: Literal["trinary", "scale", "raw"] = "trinary"

    @model_validator(mode="after")
    def _thresholds_are_in_order(self) -> Self:
        if self.free_thresh > self.occupied_thresh:
            raise ValueError("free_thresh must not be above occupied_thresh")
        return self


def read_ros_map(path: FilePath) -> GridMap:
    """Return the grid that a map_server YAML file describes."""
    content = read_yaml(path)
    if isinstance(content.get("mode"), str):
        content["mode"] = content["mode"].lower()
    known = {key: value for key, value in content.items() if key in _Description.model_fields}
    extra = ", ".join(repr(key) for key in content if key not in known)
    with prefix_errors(path):
        for key, field in _Description.model_fields.items():
            if field.is_required() and known.get(key) is None:
                unknown = f" (unknown keys: {extra})" if extra else ""
                raise InputError(f"the map's key {key!r} is missing or has no value{unknown}")
        description = _Description(**known)
        cells, notes = _cells(beside(path, description.image.strip()), description)
        x, y, yaw = description.origin
        grid = GridMap(cells[::-1], description.resolution, (x, y, yaw))
    for note in notes:
        warn(path, note)
    if extra:
        warn(path, f"ignored keys that map_server does not know: {extra}")
    if abs(yaw) > 6.3:
        warn(path, f"the origin's yaw of {yaw:g} is read as radians; is it in degrees?")
    return grid


def _cells(image: Path, description: _Description) -> tuple[NDArray[np.uint8], list[str]]:
    """Return each pixel's cell as `FREE`, `OCCUPIED` or `UNKNOWN`, and any warnings."""
    levels, white, transparent, notes = read_pixels(image)
    shades = np.arange(white + 1)
    if description.mode == "raw":
        occupancy = np.round(shades * 255 / white) / 100
        if description.negate:
            notes.append("`negate` is ignored with `mode: raw`, as in Nav2; ROS 1 would apply it")
    else:
        occupancy = (shades if description.negate else white - shades) / white
    kinds = np.full(white + 1, UNKNOWN, np.uint8)
    kinds[occupancy <= description.free_thresh] = FREE
    kinds[(occupancy >= description.occupied_thresh) & (occupancy <= 1)] = OCCUPIED
    cells = kinds[levels]
    if transparent is not None:
        cells[transparent] = UNKNOWN

    freed_greys = (np.round(occupancy * 255) == 255 - _UNKNOWN_GREY) & (kinds == FREE)
    if description.mode != "raw" and freed_greys.any():
        count = np.count_nonzero(freed_greys[levels] & (cells == FREE))
        grey = 255 - _UNKNOWN_GREY if description.negate else _UNKNOWN_GREY
        if count:
            notes.append(
                f"free_thresh: {description.free_thresh:g} makes free space of {count:,} cells of "
                f"the grey {grey}, which usually marks unknown space; 0.196 keeps the robot out"
            )
    return cells, notes
