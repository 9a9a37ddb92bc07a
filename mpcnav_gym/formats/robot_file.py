"""Robot files: a model's name or a URDF, with sizes and limits, in YAML."""

import json
import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from mpcnav_gym.errors import InputError, prefix_errors, unknown_name
from mpcnav_gym.formats import limits
from mpcnav_gym.formats.text import FilePath, beside
from mpcnav_gym.formats.urdf.meshes import locate
from mpcnav_gym.formats.urdf.reader import Urdf
from mpcnav_gym.formats.yaml_file import check_keys, check_version, read_yaml
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.robots.car import Car
from mpcnav_gym.robots.compact import Compact
from mpcnav_gym.robots.diff_drive import DiffDrive
from mpcnav_gym.robots.holonomic import Holonomic
from mpcnav_gym.robots.outline import Outline
from mpcnav_gym.robots.velocity_drive import VelocityDrive

VERSION = 1
MODELS: dict[str, Any] = {
    "velocity-drive": VelocityDrive,
    "car": Car,
    "heavy": DiffDrive,
    "compact": Compact,
    "omni": Holonomic,
}
"""The `Robot` class of each `model:`. Its fields are the file's other keys."""

_OWN_KEYS = ("version", "description", "model")
_NO_FIELDS = (*_OWN_KEYS, "urdf", "packages")
_REQUIRED = ("footprint", "wheelbase", "v_max")
"""Required of a model with a `footprint`, if it has the field: no default fits a user's robot."""
_WHEEL_SIZES = ("wheelbase", "track", "wheel_radius")
_OVERHANG = 1.25
"""The largest ratio of one of `_WHEEL_SIZES` to the footprint's diameter."""
_OTHER_KINDS = {"method": "a controller file", "env": "a scenario file", "image": "a map"}


def read_robot_file(path: FilePath) -> Robot:
    """Return the robot that a file describes.

    Raises:
        InputError: The file is malformed, or its values are invalid or contradict each other.
    """
    content = read_yaml(path)
    for key in _OTHER_KINDS.keys() & content.keys():
        raise InputError(f"{path}: this is {_OTHER_KINDS[key]}, not a robot file")
    check_version(path, content, VERSION)
    if "urdf" in content:
        return _from_urdf(path, content)
    if (model := content.get("model")) is None:
        raise InputError(f"{path}: add a `model:` line ({', '.join(MODELS)}) or a `urdf:` line")
    if not isinstance(model, str) or model.strip() not in MODELS:
        raise InputError(f"{path}: {unknown_name('model', model, MODELS)}")
    kind = MODELS[model.strip()]
    keys = _keys(kind)
    needed = [key for key in _REQUIRED if key in keys] if "footprint" in keys else []
    check_keys(path, content, needed, [*_OWN_KEYS, *keys])
    return _build(path, kind, content, kind)


def urdf_named_in(path: FilePath, content: dict[str, Any]) -> tuple[Path, dict[str, Path]]:
    """Return a robot file's URDF, and the folders of its `packages`."""
    name, packages = content["urdf"], content.get("packages", {})
    if not isinstance(name, str):
        raise InputError(f"{path}: 'urdf' must be a file's name, not {name!r:.60}")
    if not isinstance(packages, dict) or not all(isinstance(v, str) for v in packages.values()):
        raise InputError(f"{path}: 'packages' must hold indented `name: folder` lines")
    folders = {package: beside(path, folder) for package, folder in packages.items()}
    with prefix_errors(path):
        return locate(name, path, folders), folders


def _from_urdf(path: FilePath, content: dict[str, Any]) -> Robot:
    urdf = Urdf(*urdf_named_in(path, content))
    for key in content.keys() & {"model", *urdf.assembly.sizes}:
        raise InputError(f"{path}: {key!r} is read from the URDF; remove the line")
    check_keys(path, content, (), {*_OWN_KEYS, "packages", *_keys(urdf.kind)})
    return _build(path, urdf.kind, content, urdf.robot)


def _keys(kind: type[Robot]) -> list[str]:
    return ["footprint" if name == "outline" else name for name in kind.model_fields]


def _build(
    path: FilePath, kind: type[Robot], content: dict[str, Any], make: Callable[..., Robot]
) -> Robot:
    fields = {key: value for key, value in content.items() if key not in _NO_FIELDS}
    with prefix_errors(path):
        for key, value in fields.items():
            _check_value(key, value)
        if "footprint" in fields:
            fields["outline"] = _outline(fields.pop("footprint"))
        if "label" in kind.model_fields:
            fields["label"] = str(fields.get("label", Path(path).stem))
        robot = make(**fields)
        _check_units(robot, fields)
    return robot


def _check_units(robot: Robot, given: dict[str, Any]) -> None:
    """Refuse values that suggest wrong units, and wheel sizes that do not fit the footprint."""
    across = 2 * robot.footprint.radius
    if across > 2 * limits.ROBOT_RADIUS:
        raise InputError(f"the footprint is {across:.0f} m across; give sizes in metres")
    offset = math.hypot(*robot.center(robot.state_at_rest((0.0, 0.0), 0.0)))
    if offset > limits.ROBOT_RADIUS:
        raise InputError(f"the footprint lies {offset:.0f} m from the axle; give it in metres")
    for key, (most, unit) in limits.ROBOT_PARAMETERS.items():
        if key in given and (value := getattr(robot, key)) > most:
            raise InputError(f"{key}={value:g} is over the limit of {most:g}; give it in {unit}")
    for key in _WHEEL_SIZES:
        if key in given and (value := getattr(robot, key)) > _OVERHANG * across:
            raise InputError(
                f"{key}={value:g} m does not fit a footprint that is {across:.3g} m across; "
                "give both in metres, and a footprint that covers the wheels"
            )


def _check_value(key: str, value: Any) -> None:
    """Refuse None and booleans, which would be taken as a default or as the number 0 or 1."""
    if value is None:
        raise InputError(f"{key!r} has no value; give one, or remove the line")
    if isinstance(value, bool):
        raise InputError(f"{key!r} must be a number, not {str(value).lower()}")
    if isinstance(value, dict | list):
        named = value.items() if isinstance(value, dict) else ((key, item) for item in value)
        for name, item in named:
            _check_value(name, item)


def _outline(footprint: Any) -> Outline:
    """Return the outline for a list of corners, or for sizes. A missing `shape` is inferred."""
    if isinstance(footprint, str):  # Nav2 has its corners in quotes.
        with suppress(ValueError, RecursionError):
            footprint = json.loads(footprint)
    if isinstance(footprint, list):
        footprint = {"corners": footprint}
    if not isinstance(footprint, dict):
        raise InputError(
            "footprint must be a list of corners such as [[0.3, 0], [-0.2, 0.2], [-0.2, -0.2]], "
            "or hold a length and a width, or a radius"
        )
    shape = "polygon" if "corners" in footprint else "disc" if "radius" in footprint else "box"
    with prefix_errors("footprint"):
        return Outline(**dict[str, Any](shape=shape) | footprint)
