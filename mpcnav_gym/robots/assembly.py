"""A wheeled robot as its URDF describes it, and the models that hold such an assembly.

Every position is in the robot's frame, in m: x forward, y to the left, and the origin on the ground
under its centre of rotation.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import field_serializer, model_validator

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.car import Car
from mpcnav_gym.robots.commanded import Commanded
from mpcnav_gym.robots.velocity_drive import VelocityDrive

GEARING = 0.25
"""The least reflected inertia of the wheels and drives, as a share of the robot's mass."""
_UNITS = {"v_max": "m/s", "omega_max": "rad/s", "max_steering": "rad", "max_steering_rate": "rad/s"}


class Mesh(NamedTuple):
    """`vertices` (n, 3), `faces` (m, 3) of indices, and the vertices (k, 3) of the convex hull."""

    vertices: Array
    faces: NDArray[np.intp]
    hull: Array


@dataclass(frozen=True, eq=False)
class Shape:
    """A solid about the origin of its `pose` (4, 4). A cylinder or a capsule lies along z.

    Attributes:
        size: A box's sides, a radius and perhaps a length, or a mesh's scale along each axis.
    """

    kind: Literal["box", "cylinder", "capsule", "sphere", "mesh"]
    size: tuple[float, ...]
    pose: Array
    mesh: Mesh | None = None
    color: tuple[float, ...] | None = None


@dataclass(frozen=True, eq=False)
class Part:
    """A rigid group of links.

    Attributes:
        mass: In kg.
        center: The centre of mass (3,).
        inertia: (3, 3) about the centre, in kg m².
        solids: The collision shapes.
        looks: The visual shapes.
    """

    mass: float
    center: Array
    inertia: Array
    solids: tuple[Shape, ...] = ()
    looks: tuple[Shape, ...] = ()

    @classmethod
    def joined(cls, parts: "list[Part]") -> "Part":
        """Return the parts combined into one rigid body."""
        mass = sum(part.mass for part in parts)
        center = sum((part.mass * part.center for part in parts), np.zeros(3)) / (mass or 1.0)
        inertia = np.zeros((3, 3))
        for part in parts:
            arm = part.center - center
            inertia += part.inertia + part.mass * (arm @ arm * np.eye(3) - np.outer(arm, arm))
        solids = tuple(shape for part in parts for shape in part.solids)
        return cls(mass, center, inertia, solids, tuple(s for part in parts for s in part.looks))

    def moved(self, motion: Array) -> "Part":
        """Return it after a homogeneous transform (4, 4)."""
        turn = motion[:3, :3]
        return Part(
            self.mass,
            turn @ self.center + motion[:3, 3],
            turn @ self.inertia @ turn.T,
            tuple(replace(shape, pose=motion @ shape.pose) for shape in self.solids),
            tuple(replace(shape, pose=motion @ shape.pose) for shape in self.looks),
        )


@dataclass(frozen=True, eq=False)
class Hinge:
    """A revolute joint that turns a part about an axis through `place` (3,).

    Attributes:
        joint: Its name in the URDF.
        effort, speed, reach: Its limits in N m, rad/s and ± rad. They are infinite if not stated.
    """

    joint: str
    part: Part
    place: Array
    effort: float
    speed: float
    reach: float


@dataclass(frozen=True, eq=False)
class Wheel:
    """A tyre on a `hub` that turns about y, perhaps on a `knuckle` that turns about z.

    Attributes:
        friction: The coefficient of friction on the ground.
        softness: The contact's stiffness in N/m and damping in N s/m, if it has any.
    """

    hub: Hinge
    radius: float
    width: float
    friction: float
    softness: tuple[float, float] | None = None
    knuckle: Hinge | None = None


@dataclass(frozen=True)
class Assembly:
    """A chassis on wheels. Two are equal if they were read from equal files.

    Attributes:
        digest: The SHA-256 of the URDF and its meshes.
        casters: The joints of the wheels that only carry weight. They are part of the chassis.
        held: The other movable joints, which are fixed at zero and are part of the chassis too.
        origin: x, y and yaw of the robot's frame in that of the URDF's root link.
        skid: The effective track over the true one, as of a skid-steer drive; 1 if no wheel slips.
    """

    digest: str
    chassis: Part = field(compare=False, repr=False)
    wheels: tuple[Wheel, ...] = field(compare=False, repr=False)
    casters: tuple[str, ...] = field(compare=False, repr=False)
    held: tuple[str, ...] = field(compare=False, repr=False)
    origin: tuple[float, float, float] = field(compare=False, repr=False)
    skid: float = field(compare=False, repr=False)

    @property
    def hinges(self) -> list[Hinge]:
        """Each wheel's knuckle, if it has one, and then its hub."""
        return [one for wheel in self.wheels for one in (wheel.knuckle, wheel.hub) if one]

    @property
    def whole(self) -> Part:
        """All parts as one."""
        return Part.joined([self.chassis, *(hinge.part for hinge in self.hinges)])

    @property
    def track(self) -> float:
        """The distance between the outermost wheels' centres."""
        return float(np.ptp([wheel.hub.place[1] for wheel in self.wheels]))

    @property
    def sizes(self) -> dict[str, float]:
        """The model's fields that follow from the geometry. Only a car has a `wheelbase`."""
        sizes = {"wheel_radius": max(wheel.radius for wheel in self.wheels), "track": self.track}
        if leads := [abs(float(wheel.knuckle.place[0])) for wheel in self.wheels if wheel.knuckle]:
            sizes["wheelbase"] = max(leads)
        return {name: round(size, 6) for name, size in sizes.items()}

    @property
    def joint_limits(self) -> dict[str, float]:
        """The most that the joints allow of the model's limits, by field. ω is on the spot."""
        speed = min(wheel.hub.speed * wheel.radius for wheel in self.wheels)
        if not (knuckles := [wheel.knuckle for wheel in self.wheels if wheel.knuckle]):
            return {"v_max": speed, "omega_max": 2 * speed / (self.skid * self.track)}
        curvatures = [
            1 / (abs(one.place[0]) / math.tan(one.reach) + abs(one.place[1]))
            for one in knuckles
            if one.reach < math.pi / 2
        ]
        return {
            "v_max": speed,
            "max_steering": math.atan(self.sizes["wheelbase"] * min(curvatures, default=math.inf)),
            "max_steering_rate": min(one.speed for one in knuckles),
        }


class _Assembled(Commanded):
    urdf: Assembly
    """What PyBullet simulates, with its masses scaled to add up to `mass`."""

    @model_validator(mode="after")
    def _check_joints(self) -> Self:
        for name, most in self.urdf.joint_limits.items():
            if (value := getattr(self, name)) > 1.001 * most:
                cause = "steering joints allow" if "steering" in name else "wheels reach"
                raise ValueError(
                    f"{name}={value:g} {_UNITS[name]} is above the {most:.3g} {_UNITS[name]} that "
                    f"the URDF's {cause}; lower {name}, or raise those joints' <limit>"
                )
        return self

    @field_serializer("urdf")
    def _serialize_as_digest(self, urdf: Assembly) -> str:
        return urdf.digest


class UrdfDrive(_Assembled, VelocityDrive):
    """A differential or skid-steer drive that was read from a URDF."""


class UrdfCar(_Assembled, Car):
    """A car that was read from a URDF."""
