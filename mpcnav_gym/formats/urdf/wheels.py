"""Which links of a URDF are wheels, and which of those drive, steer or only carry weight.

A wheel is a link that is round about its horizontal joint axis and touches the ground. Names are
used only where the geometry is ambiguous.
"""

import math
import re
from dataclasses import dataclass

import numpy as np

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats import limits
from mpcnav_gym.formats.urdf.links import Link
from mpcnav_gym.robots.algebra import Array

_PARALLEL = math.cos(0.12)
"""Axes count as parallel within this cosine, which allows for camber and toe."""
_UPRIGHT = math.cos(0.5)
"""A steering axis counts as vertical within this cosine."""
_ROUND = 0.8
"""A wheel reaches at least this share of its radius in every direction. A square reaches 0.71."""
_GROUND_TOLERANCE = 0.25
"""A wheel touches the ground if it is within this share of its radius from it."""
_TRAIL = 0.15
"""A wheel that trails a free swivel by this share of its radius is a caster."""
_FULL_SIZE = 0.8
"""A wheel without trail is a caster only below this share of the largest wheel's radius."""
_MAX_WHEEL_LINKS = 48
"""The most links in a wheel, with any rollers on its rim. It keeps a long chain's time linear."""
_CASTER = re.compile("cast[eo]r|swivel|passive|idler", re.IGNORECASE)
_NO_WHEELS = (
    "found no driven wheels{}. A wheel is a round link that reaches the ground, on a continuous "
    "joint with a level axis, and there must be one on each side; correct the URDF, or describe "
    "the robot in a robot file with `model:`"
)


@dataclass(eq=False)
class RollingLink:
    """A link that rolls. Its `center` (3,) is that of the tyre, in the root link's frame."""

    link: Link
    center: Array
    radius: float
    width: float
    pivot: Link | None = None

    @property
    def bottom(self) -> float:
        """The height of its lowest point."""
        return float(self.center[2] - self.radius)


def find_wheels(root: Link) -> tuple[list[RollingLink], list[RollingLink], Array]:
    """Return the driven wheels, the casters, and the forward direction (3,)."""
    rollers = _outermost([one for link in root.subtree() if (one := _as_rolling_link(link))])
    for roller in rollers:
        pivots = (one for one in roller.link.ancestors if one.turns and abs(one.axis[2]) > _UPRIGHT)
        roller.pivot = next(pivots, None)
    for roller in rollers:
        # A joint that turns the whole robot, such as one to the world, is not a steering joint.
        if roller.pivot and all(roller.pivot in other.link.ancestors for other in rollers):
            roller.pivot = None
    wheels = [one for one in rollers if not _is_caster(one, rollers)] or rollers
    if not wheels:
        raise InputError(_NO_WHEELS.format(_hint(root)))
    lowest = min(wheels, key=lambda one: one.bottom)
    ground = lowest.bottom
    sag = _GROUND_TOLERANCE * max(one.radius for one in wheels if one.bottom < lowest.center[2])
    wheels = [one for one in wheels if one.bottom < ground + sag]
    casters = [one for one in rollers if one not in wheels and one.bottom < ground + sag]
    main = max(wheels, key=lambda one: (one.pivot is None, one.radius))
    left = np.array([*main.link.axis[:2], 0.0]) / math.hypot(*main.link.axis[:2])
    left = np.round(left) if np.abs(left).max() > _PARALLEL else left
    if len(wheels) > limits.ROBOT_WHEELS:
        raise InputError(f"over the limit of {limits.ROBOT_WHEELS} wheels")
    for one in wheels:
        if abs(one.link.axis @ left) < _PARALLEL:
            raise InputError(
                f"the wheels on {main.link.joint!r} and {one.link.joint!r} are not parallel; for "
                "a base that moves sideways, write a robot file with `model: omni`"
            )
    sides = np.array([one.center @ left for one in wheels])
    if np.ptp(sides) < max(main.width, 0.2 * main.radius):
        raise InputError(_NO_WHEELS.format(f" side by side, only {main.link.joint!r}"))
    # A lone wheel between the sides, neither steered nor powered, is a caster without a swivel.
    between = np.abs(sides - (sides.max() + sides.min()) / 2) < 0.1 * np.ptp(sides)
    lone = [one for one, inside in zip(wheels, between, strict=True) if inside and not one.pivot]
    wheels, casters = [one for one in wheels if one not in lone], casters + lone
    _check_ground(root, wheels, ground - sag)
    return wheels, casters, _forward(left, wheels)


def _as_rolling_link(link: Link) -> RollingLink | None:
    if not link.turns or abs(link.axis[2]) > math.sqrt(1 - _PARALLEL**2):
        return None
    if len(below := link.subtree()) > _MAX_WHEEL_LINKS:
        return None
    solid = [one for one in below if one.part.solids] or below
    points = np.concatenate([one.points for one in solid]) - link.pose[:3, 3]
    if not len(points):
        return None
    level = np.cross(link.axis, (0, 0, 1))
    across = points @ np.column_stack([level, np.cross(link.axis, level)]) / np.linalg.norm(level)
    angles = np.linspace(0, math.tau, 24, endpoint=False)
    reaches = (across @ np.array([np.cos(angles), np.sin(angles)])).max(axis=0)
    distances = np.hypot(*across.T)
    if not reaches.min() > _ROUND * (radius := float(distances.max())):
        return None
    along = points @ link.axis
    tread = along[distances > 0.95 * radius]
    center = link.pose[:3, 3] + link.axis * (tread.max() + tread.min()) / 2
    return RollingLink(link, center, radius, float(max(np.ptp(tread), 0.05 * radius)))


def _outermost(rollers: list[RollingLink]) -> list[RollingLink]:
    """Leave out the gears that carry a wheel on its own axis, and the rollers on a wheel's rim."""
    by_link, left_out = {one.link: one for one in rollers}, set()
    for inner in rollers:
        for outer in (by_link[link] for link in inner.link.ancestors if link in by_link):
            left_out.add(outer if inner.radius > _ROUND * outer.radius else inner)
    return [one for one in rollers if one not in left_out]


def _is_caster(roller: RollingLink, rollers: list[RollingLink]) -> bool:
    link, pivot = roller.link, roller.pivot
    ancestors = link.ancestors[: link.ancestors.index(pivot) + 1] if pivot else []
    names = " ".join(f"{one.name} {one.joint}" for one in [link, *ancestors])
    if link.actuated or (pivot and pivot.actuated):
        return False
    if _CASTER.search(names):
        return True
    if pivot is None:
        # A ball that turns on two level axes.
        others = [one for one in link.ancestors if one.turns and abs(one.axis @ link.axis) < 0.5]
        return any(
            math.dist(one.pose[:3, 3], roller.center) < 0.1 * roller.radius for one in others
        )
    if pivot.reach < math.pi / 2 or "steer" in names.lower():
        return False
    trail = abs(np.cross(link.axis, (0, 0, 1)) @ (roller.center - pivot.pose[:3, 3]))
    if trail > _TRAIL * roller.radius:
        return True
    # With no trail it could not swivel by itself, but many files draw their casters that way.
    has_steered_twin = any(one.pivot and one.pivot.reach < math.pi / 2 for one in rollers)
    return not has_steered_twin and roller.radius < _FULL_SIZE * max(r.radius for r in rollers)


def _forward(left: Array, wheels: list[RollingLink]) -> Array:
    """Return +x, as in ROS. If the axles lie along x, the side of the steered wheels, or +y."""
    forward = np.cross(left, (0, 0, 1))
    if abs(forward[0]) > 0.5:
        return forward * np.sign(forward[0])
    middle = np.mean([one.center for one in wheels], axis=0)
    lead = sum((one.center - middle) @ forward for one in wheels if one.pivot)
    return forward * np.sign(lead if abs(lead) > 1e-6 else forward[1])


def _check_ground(root: Link, wheels: list[RollingLink], lowest: float) -> None:
    rolling = {link for wheel in wheels for link in wheel.link.subtree()}
    for link in root.subtree():
        if link not in rolling and link.part.solids and link.points[:, 2].min() < lowest:
            depth = min(wheel.bottom for wheel in wheels) - link.points[:, 2].min()
            cause = f"link {link.name!r} reaches {depth:.3g} m below {wheels[0].link.name!r}"
            raise InputError(_NO_WHEELS.format(f" on the ground: {cause}"))


def _hint(root: Link) -> str:
    """Return what is wrong with a link that is named like a wheel."""
    for link in root.subtree():
        if "wheel" in link.name.lower() and not _CASTER.search(link.name):
            if not link.turns:
                return f": the joint of {link.name!r} does not turn"
            if not any(len(one.points) for one in link.subtree()):
                return f": {link.name!r} has no shape"
            return f": {link.name!r} is not round about a level axis of {link.joint!r}"
    return ""
