"""Obstacles as a user writes them, in a scenario file or in the option `obstacles`."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator
from scipy.spatial.transform import Rotation

from mpcnav_gym.errors import InputError, prefix_errors
from mpcnav_gym.options import Options
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.movers.motion import Mover
from mpcnav_gym.world.obstacles import ORIENTATION_SIZE


def _as_sequence(value: Any) -> Any:
    if isinstance(value, str):
        return value.strip("()[] ").replace(",", " ").split()
    return [value] if isinstance(value, int | float) else value


Coordinate = Annotated[float, Field(ge=-1e7, le=1e7)]
Numbers = Annotated[tuple[Coordinate, ...], BeforeValidator(_as_sequence)]
"""A few numbers, which may also be one number or text such as `(1, 2)`."""


class ObstacleSpec(Options):
    """A disc, sphere, ellipse or ellipsoid, in SI units. Its size is given in one of three ways."""

    name: str | None = None
    """Used in error messages."""
    position: Numbers
    radius: PositiveFloat | None = None
    semi_axes: Numbers | None = None
    orientation: Numbers | None = None
    """The rotation of the semi-axes: a yaw, or in 3-D a rotation vector."""
    shape_matrix: tuple[Numbers, ...] | None = None
    """E, symmetric and positive definite, of the points with (p − c)ᵀ E (p − c) ≤ 1."""
    velocity: Numbers | None = None
    spin: float = 0.0
    """The rate at which its shape turns about the vertical."""
    departure: NonNegativeFloat = 0.0
    """It stays at rest until this time."""
    turn_period: float | None = Field(default=None, ge=0.25)
    """The time between its turns toward the robot. None goes straight."""
    turn_angle: NonNegativeFloat = math.pi / 3
    group: str | int | None = None
    """Obstacles of one group turn to the same side."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        dimension = len(self.position)
        if dimension not in ORIENTATION_SIZE:
            raise InputError(f"position needs 2 or 3 numbers, got {dimension}")
        if [self.radius, self.semi_axes, self.shape_matrix].count(None) != 2:
            raise InputError("give exactly one of radius, semi_axes and shape_matrix")
        for key in ("semi_axes", "velocity", "shape_matrix"):
            value = getattr(self, key)
            if value is not None and len(value) != dimension:
                raise InputError(f"{key} needs {dimension} entries, like position")
        if self.semi_axes and min(self.semi_axes) <= 0:
            raise InputError(f"every semi-axis must be positive, got {list(self.semi_axes)}")
        if self.orientation is not None:
            if self.semi_axes is None:
                raise InputError("orientation goes with semi_axes only")
            if len(self.orientation) not in (1, ORIENTATION_SIZE[dimension]):
                raise InputError("orientation is a yaw, or in space a rotation vector")
        self._shape()
        return self

    def mover(self) -> Mover:
        semi_axes, orientation = self._shape()
        return Mover(
            self.position,
            semi_axes,
            self.velocity,
            orientation,
            self.spin,
            self.departure,
            self.turn_period or math.inf,
            self.turn_angle,
            object() if self.group is None else self.group,
        )

    def _shape(self) -> tuple[Array, Array | None]:
        dimension = len(self.position)
        if self.shape_matrix is not None:
            return _principal_axes(self.shape_matrix)
        semi_axes = np.array(self.semi_axes or [self.radius] * dimension)
        if self.orientation is None:
            return semi_axes, None
        if dimension == 2:
            return semi_axes, np.array([math.remainder(self.orientation[0], math.tau)])
        return semi_axes, Rotation.from_rotvec([0.0, 0.0, *self.orientation][-3:]).as_rotvec()


def parse_obstacles(entries: Any) -> tuple[ObstacleSpec, ...]:
    """Check a list of mappings. An error names the obstacle, by its id and any name it has."""
    if not isinstance(entries, list | tuple):
        raise InputError("expected a list, with one `- position: ...` entry for each obstacle")
    specs = []
    for number, entry in enumerate(entries):
        if not isinstance(entry, Mapping | ObstacleSpec):
            raise InputError(f"obstacle {number}: expected keys such as position and radius")
        with prefix_errors(label(number, dict(entry).get("name"))):
            specs.append(ObstacleSpec(**dict(entry)))
    return tuple(specs)


def label(number: int, name: object) -> str:
    """Return an obstacle's name for error messages."""
    return f"obstacle {number}" + (f" ({name!r})" if name else "")


def _principal_axes(rows: tuple[tuple[float, ...], ...]) -> tuple[Array, Array]:
    if any(len(row) != len(rows) for row in rows):
        raise InputError("shape_matrix must be square")
    matrix = np.array(rows)
    if not np.allclose(matrix, matrix.T, rtol=1e-6, atol=1e-9 * np.abs(matrix).max()):
        raise InputError("shape_matrix must be symmetric")
    values, axes = np.linalg.eigh(matrix)
    if values[0] <= 1e-14 * abs(values[-1]):
        raise InputError(f"shape_matrix must be positive definite; an eigenvalue is {values[0]:g}")
    if len(rows) == 2:
        return values**-0.5, np.array([math.atan2(axes[1, 0], axes[0, 0])])
    return values**-0.5, Rotation.from_matrix(axes * np.sign(np.linalg.det(axes))).as_rotvec()
