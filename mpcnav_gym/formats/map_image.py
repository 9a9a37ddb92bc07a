"""The brightness and transparency of the pixels in a map's image."""

import io
import struct
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats import limits
from mpcnav_gym.formats.text import read_bytes

# Pillow hands some other formats, such as EPS, to an outside program.
_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "GIF", "TIFF")
_TIFF_MARKS = (b"II*\0", b"MM\0*")
_WHITE_IS_ZERO = 0
# Pillow stretches a PNG's greys of 2 and 4 bits to 8; older versions skip the transparent one.
_STRETCH = {"L;2": 85, "L;4": 17}
# Of 16-bit colours and alphas it keeps the high bytes. These raw modes unpack the low ones.
_LOW_BYTES = {"RGB;16B": "RGB;16L", "RGBA;16B": "RGBA;16L", "LA;16B": "RGBA"}


class Pixels(NamedTuple):
    """A greyscale image.

    Attributes:
        levels: (rows, columns) brightness, from 0 for black. The first row is the top one.
        white: The brightness of white.
        transparent: (rows, columns) which pixels are not opaque, or None for none.
        notes: Warnings about content that is ignored.
    """

    levels: NDArray[Any]
    white: int
    transparent: NDArray[np.bool_] | None
    notes: list[str]


def read_pixels(path: Path) -> Pixels:
    """Return the pixels of an image file. An error's message starts with "its image"."""
    try:
        data = read_bytes(path, limits.IMAGE_BYTES)
    except InputError as error:
        raise InputError(f"its image {error}") from None
    try:
        # Pillow warns of large images and odd metadata, and the limits here are our own.
        with warnings.catch_warnings(action="ignore"):
            return _decode(data)
    except InputError as error:
        problem = str(error)
    except Image.DecompressionBombError:
        problem = f"is over the limit of {limits.IMAGE_PIXELS:,} pixels"
    except Image.UnidentifiedImageError:
        problem = "is not a PGM, PNG, BMP, JPEG, GIF or TIFF"
        if data.startswith(_TIFF_MARKS):
            problem = "is a damaged TIFF, or of a kind that cannot be read; save it as a PNG"
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        problem = f"is damaged or cut short ({error})"
    raise InputError(f"its image {path} {problem}")


def _decode(data: bytes) -> Pixels:
    image: Any = Image.open(io.BytesIO(data), formats=_FORMATS)
    if image.width * image.height > limits.IMAGE_PIXELS:
        raise Image.DecompressionBombError
    packing = image.tile[0][3] if image.format == "PNG" and image.tile else ""
    notes = []
    if getattr(image, "is_animated", False):
        notes.append("its image has several pages or frames, and only the first is used")
    image.load()
    with suppress(SyntaxError, ValueError, struct.error):  # Broken metadata are ignored.
        if image.getexif().get(ExifTags.Base.Orientation, 1) not in (0, 1):
            notes.append("its image's EXIF orientation is ignored, as by map_server")

    key = image.info.get("transparency")
    if image.mode == "F" or (image.mode == "I" and image.format == "TIFF"):
        raise InputError("has signed or 32-bit values; save it with 8 or 16 unsigned bits")
    if image.mode.startswith("I") or image.mode == "L":
        levels, white = _greys(image)
        if key and key < (factor := _STRETCH.get(packing, 1)):
            key *= factor
        transparent = None if key is None else levels == key
        return Pixels(levels, white, transparent, notes)
    pixels = np.asarray(image.convert("RGBA"))
    transparent = pixels[..., 3] < 255
    if packing in _LOW_BYTES and image.has_transparency_data:
        low = _low_bytes(data, _LOW_BYTES[packing])
        if key is None:
            transparent |= low[..., 3] < 255
        else:
            high_key, low_key = np.divmod(key, 256)
            transparent = ((pixels[..., :3] == high_key) & (low == low_key)).all(axis=2)
    return Pixels(pixels[..., :3].sum(axis=2, dtype=np.uint16), 3 * 255, transparent, notes)


def _greys(image: Any) -> tuple[NDArray[Any], int]:
    levels = np.asarray(image)
    if image.mode == "L":
        return levels, 255
    if image.format != "TIFF":
        return levels, 65535
    # Above 8 bits, Pillow neither stretches a TIFF's values nor turns them the right way up.
    white = 2 ** image.tag_v2[ExifTags.Base.BitsPerSample][0] - 1
    inverted = image.tag_v2.get(ExifTags.Base.PhotometricInterpretation) == _WHITE_IS_ZERO
    return (white - levels if inverted else levels), white


def _low_bytes(data: bytes, raw_mode: str) -> NDArray[np.uint8]:
    image: Any = Image.open(io.BytesIO(data), formats=["PNG"])
    image.tile = [tile._replace(args=raw_mode) for tile in image.tile]
    return np.asarray(image)
