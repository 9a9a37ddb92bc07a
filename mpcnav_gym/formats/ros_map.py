"""ROS map_server maps: a YAML description and a picture of the cells."""

import io
import warnings
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from pydantic import Field, model_validator

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats import limits
from mpcnav_gym.formats.text import FilePath, beside, read_bytes, warn
from mpcnav_gym.formats.yaml_file import read_yaml
from mpcnav_gym.options import Options
from mpcnav_gym.world.mapping.grid_map import GridMap
from mpcnav_gym.world.mapping.maps import FREE, OCCUPIED, UNKNOWN

# Pillow hands some other formats, such as EPS, to an outside program.
_IMAGE_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "GIF", "TIFF")

_Coordinate = Annotated[float, Field(ge=-limits.COORDINATE, le=limits.COORDINATE)]


class _Description(Options):
    image: str = Field(min_length=1)
    resolution: float = Field(ge=1e-4, le=100)
    origin: list[_Coordinate] = Field(min_length=3, max_length=3)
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
    try:
        for key, field in _Description.model_fields.items():
            if field.is_required() and known.get(key) is None:
                unknown = f" (unknown keys: {extra})" if extra else ""
                raise InputError(f"the map's key {key!r} is missing or has no value{unknown}")
        description = _Description(**known)
        cells = _cells(beside(path, description.image.strip()), description)
        x, y, yaw = description.origin
        grid = GridMap(cells[::-1], description.resolution, (x, y, yaw))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if extra:
        warn(path, f"ignored keys that map_server does not know: {extra}")
    if abs(yaw) > 6.3:
        warn(path, f"the origin's yaw of {yaw:g} is read as radians; is it in degrees?")
    return grid


def _cells(image: Path, description: _Description) -> NDArray[np.uint8]:
    levels, white, transparent = _read_image(image)
    shades = np.arange(white + 1)
    if description.mode == "raw":
        occupancy = np.round(shades * 255 / white) / 100
    else:
        occupancy = (shades if description.negate else white - shades) / white
    kinds = np.full(white + 1, UNKNOWN, np.uint8)
    kinds[occupancy <= description.free_thresh] = FREE
    kinds[(occupancy >= description.occupied_thresh) & (occupancy <= 1)] = OCCUPIED
    cells = kinds[levels]
    if transparent is not None:
        cells[transparent] = UNKNOWN
    return cells


def _read_image(path: Path) -> tuple[NDArray[Any], int, NDArray[np.bool_] | None]:
    """Return each pixel's brightness, the brightness of white, and which pixels are not opaque."""
    try:
        data = read_bytes(path, limits.IMAGE_BYTES)
    except InputError as error:
        raise InputError(f"its image {error}") from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(io.BytesIO(data), formats=_IMAGE_FORMATS)
        if image.width * image.height > limits.IMAGE_PIXELS:
            raise Image.DecompressionBombError
        image.load()
    except Image.DecompressionBombError:
        raise InputError(
            f"its image {path} is over the limit of {limits.IMAGE_PIXELS:,} pixels"
        ) from None
    except Image.UnidentifiedImageError:
        raise InputError(f"its image {path} is not a PGM, PNG, BMP, JPEG, GIF or TIFF") from None
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        raise InputError(f"its image {path} is damaged or cut short ({error})") from None

    if image.mode.startswith("I;16") or (image.mode == "I" and image.format != "TIFF"):
        return np.asarray(image), 65535, None
    if image.mode in ("I", "F"):
        raise InputError(f"its image {path} has 32-bit values; save it with 8 or 16 bits")
    if image.mode == "L" and not image.has_transparency_data:
        return np.asarray(image), 255, None
    pixels = np.asarray(image.convert("RGBA"))
    return pixels[..., :3].sum(axis=2, dtype=np.uint16), 3 * 255, pixels[..., 3] < 255
