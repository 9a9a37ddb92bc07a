"""Model files: safetensors whose header says what they are, what they fit and how they were made.

Reading one runs no code.
"""

import hashlib
import json
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PositiveFloat
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from mpcnav_gym.controllers.learned import command_network, network
from mpcnav_gym.controllers.learned.features import SLOTS, Features
from mpcnav_gym.errors import InputError
from mpcnav_gym.options import Options
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.task import Task

FORMAT_VERSION = 1
SHIPPED = Path(__file__).parent / "models"
_KEY = "mpcnav-gym"

Kind: TypeAlias = Literal["start", "nearest", "terminal-cost"]
"""A network of guesses, a look-up table of guesses, or a network of terminal costs."""


class Header(Options):
    """A model's metadata."""

    kind: Kind
    robot: str
    robot_parameters: dict[str, Any]
    goal_size: int
    method: str
    """The controller whose problems were recorded."""
    times: tuple[PositiveFloat, ...] = Field(min_length=1)
    """When each of a plan's stages ends, in s."""
    slots: int = Field(ge=1, le=SLOTS)
    """How many obstacles it looks at."""
    training_seeds: tuple[tuple[int, int], ...]
    """The episodes that it was trained or validated on, as ranges (first, last + 1)."""
    training: dict[str, Any] = Field(default_factory=dict)
    """The settings and results of training, for people to read."""


@dataclass(frozen=True)
class Model:
    """A model, with the `name` of its file for messages."""

    name: str
    header: Header
    arrays: Mapping[str, NDArray[Any]]

    @property
    def training_seeds(self) -> frozenset[int]:
        """The seed of every episode that it learned from."""
        return frozenset(seed for span in self.header.training_seeds for seed in range(*span))

    def predict(self, features: Features) -> tuple[Array, Array]:
        """Return a network's plans (modes, stages, columns) and their log-odds, for one view."""
        plans, scores = network.propose(self.arrays, features)
        plans = plans * self.arrays["plan.scale"] + self.arrays["plan.mean"]
        return plans.reshape(len(scores), len(self.header.times), -1).astype(float), scores

    def untrained(self) -> "Model":
        """Return the network before training. Its plans scatter around the data's mean plan."""
        if command_network.is_one(self.arrays):
            # Its last biases spread the plans over the motion primitives before training, too.
            sizes = {k: v.shape for k, v in self.arrays.items() if k != "commands.bias"}
        else:
            sizes = network.shapes_like(self.arrays)
        layers = network.random_layers(sizes, seed=0)
        return replace(self, arrays={**self.arrays, **layers})

    def require(self, task: Task, *kinds: Kind) -> None:
        """Refuse a model of another kind, robot or goal; warn if the robot's parameters differ."""
        header, robot = self.header, task.robot
        if header.kind not in kinds:
            raise InputError(f"{self.name} is a {header.kind} model, not a {kinds[0]} model")
        if header.robot != robot.name:
            raise InputError(
                f"{self.name} was made for the robot {header.robot!r}, not for {robot.name!r}"
            )
        if header.goal_size != task.goal_size:
            kind = "with" if header.goal_size > task.goal_size else "without"
            raise InputError(f"{self.name} was made for goals {kind} a heading")
        for name, value in robot.model_dump(mode="json").items():
            if (trained := header.robot_parameters.get(name, value)) != value:
                warnings.warn(
                    f"{self.name} was trained for {name}={trained}, and this robot has {value}",
                    stacklevel=1,
                )

    def to_bytes(self) -> bytes:
        """Return the file's contents. Layers and tables are rounded to half precision."""
        stored = {
            name: np.ascontiguousarray(array, np.float16 if array.ndim > 1 else np.float32)
            for name, array in self.arrays.items()
        }
        header = {"format_version": FORMAT_VERSION, "sha256": _digest(stored)}
        return save(stored, {_KEY: json.dumps(header | self.header.model_dump(mode="json"))})


def read_model(path: str | os.PathLike[str]) -> Model:
    """Return the model in a file.

    Raises:
        InputError: The file is missing, truncated, damaged, or not one of ours.
    """
    path = Path(path).expanduser()
    if not path.is_file():
        raise InputError(f"{path}: no such model file")
    try:
        with safe_open(path, "numpy") as file:
            metadata = file.metadata() or {}
            stored = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
    except (SafetensorError, OSError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is truncated, or is no safetensors file ({error})") from None
    if _KEY not in metadata:
        raise InputError(f"{path} was not written by mpcnav train")
    try:
        fields = json.loads(metadata[_KEY])
        if (version := fields.pop("format_version")) == FORMAT_VERSION:
            digest, header = fields.pop("sha256"), Header(**fields)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} has a damaged header: {error}") from None
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version!r}, and this release reads {FORMAT_VERSION}; "
            "upgrade mpcnav-gym"
        )
    if digest != _digest(stored):
        raise InputError(f"{path} is damaged: its arrays do not match their checksum")
    arrays = {name: array.astype(np.float32) for name, array in stored.items()}
    return Model(str(path), header, arrays)


def shipped_model(kind: Kind, *fit: object) -> Model:
    """Return the package's own model for a robot's name and, for guesses, a method and horizon."""
    name, suffix = "_".join(map(str, fit)), f".{kind}.safetensors"
    if (SHIPPED / f"{name}{suffix}").is_file():
        return replace(read_model(SHIPPED / f"{name}{suffix}"), name=f"the shipped {name}{suffix}")
    others = sorted(path.name.removesuffix(suffix) for path in SHIPPED.glob(f"*{suffix}"))
    raise InputError(
        f"no {kind} model is shipped for {_describe(name)}, only for "
        f"{'; '.join(map(_describe, others))}. Make one with mpcnav collect and mpcnav train"
    )


def _describe(name: str) -> str:
    robot, *rest = name.split("_")
    return f"{'_'.join(rest[:-1])}:horizon={rest[-1]} on {robot}" if rest else robot


def _digest(arrays: Mapping[str, NDArray[Any]]) -> str:
    content = hashlib.sha256()
    for name in sorted(arrays):
        content.update(f"{name}{arrays[name].shape}".encode() + arrays[name].tobytes())
    return content.hexdigest()
