"""Fits a model to a URDF: the centre of rotation, the footprint and feasible limits."""

import math
from typing import Any

import numpy as np

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats.urdf.links import Link, points_of
from mpcnav_gym.formats.urdf.meshes import hull
from mpcnav_gym.formats.urdf.wheels import RollingLink, find_wheels
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.assembly import GEARING, Assembly, Hinge, Part, Wheel
from mpcnav_gym.robots.base import GRAVITY
from mpcnav_gym.robots.outline import Outline

_DEFAULT_LIMITS = {
    "v_max": 1.0,
    "max_acceleration": 2.0,
    "omega_max": 2.0,
    "max_angular_acceleration": 4.0,
    "max_steering": 0.7,
    "max_steering_rate": 3.0,
}
"""A URDF states no safe limits. These apply unless its physical limits are lower."""
_SAFETY_FACTOR = 0.6
"""The share of the grip, the torque and the margin against tipping that the defaults use."""
_MAX_LEAN = 0.2
"""A chassis that touches the ground within this tilt, in rad, rests on it as on a caster."""
_MIN_FILL = 0.93
"""A box or a disc is the footprint if the true outline fills this much of it."""


def assemble(root: Link, digest: str) -> tuple[Assembly, Array]:
    """Return the assembly, and its links' hull points (n, 3) in the robot's frame."""
    rollers, casters, forward = find_wheels(root)
    links, turn = root.subtree(), np.array([forward, np.cross((0, 0, 1), forward), (0, 0, 1)])
    whole = Part.joined([link.part for link in links])
    if not whole.mass > 0:
        raise InputError("no link has a mass; give the chassis an <inertial>")
    hubs = np.array([one.center for one in rollers]) @ turn.T
    middle = (hubs[:, 1].max() + hubs[:, 1].min()) / 2
    steered = np.array([one.pivot is not None for one in rollers])
    if steered.any():
        ahead, skid = float(hubs[steered.all() | ~steered, 0].mean()), 1.0
    else:
        weight_at = float(whole.center @ forward)
        ahead, skid = _skid_steer_fit(hubs[:, 0], hubs[:, 1] - middle, weight_at)
    motion = np.eye(4)
    motion[:3] = np.column_stack([turn, [-ahead, -middle, -min(one.bottom for one in rollers)]])

    def hinge(link: Link, members: list[Link], place: Array) -> Hinge:
        part = Part.joined([one.part for one in members]).moved(motion)
        at = motion[:3] @ [*place, 1]
        return Hinge(link.joint, part, at, link.effort, link.speed, link.reach)

    rolling = {link for roller in rollers for link in roller.link.subtree()}
    wheels, rest = [], [link for link in links if link not in rolling]
    for roller in rollers:
        contact = {k: v for one in roller.link.subtree() for k, v in one.contact.items()}
        knuckle = None
        if pivot := roller.pivot:
            # Wheels on one pivot each get a knuckle of their own, and the first its links.
            members = [link for link in pivot.subtree() if link in rest]
            rest = [link for link in rest if link not in members]
            knuckle = hinge(pivot, members, _kingpin(roller, pivot))
        soft = contact.get("stiffness", 0) > 0 and contact.get("damping", 0) > 0
        wheels.append(
            Wheel(
                hinge(roller.link, roller.link.subtree(), roller.center),
                roller.radius,
                roller.width,
                contact.get("lateral_friction", 1.0),
                (contact["stiffness"], contact["damping"]) if soft else None,
                knuckle,
            )
        )
    chassis = Part.joined([link.part for link in rest]).moved(motion)
    swivels = {link for one in casters for link in (one.link, one.pivot)}
    held = tuple(link.joint for link in rest if link.moves and link not in swivels)
    x, y, _ = turn.T @ (ahead, middle, 0)
    origin = float(x), float(y), math.atan2(forward[1], forward[0])
    named = tuple(one.link.joint for one in casters)
    points = np.concatenate([link.points for link in links]) @ turn.T + motion[:3, 3]
    return Assembly(digest, chassis, tuple(wheels), named, held, origin, skid), points


def _kingpin(roller: RollingLink, pivot: Link) -> Array:
    """Return the point of the steering axis that is as high as the wheel's centre."""
    place = pivot.pose[:3, 3]
    return place + pivot.axis * (roller.center[2] - place[2]) / pivot.axis[2]


def _skid_steer_fit(xs: Array, ys: Array, weight_at: float) -> tuple[float, float]:
    """Return the x about which fixed wheels at (xs, ys) turn a robot, and its `Assembly.skid`.

    Under Coulomb friction a slow body moves so that its tyres waste the least power, the sum of
    load times sliding speed. Reweighted least squares finds that motion.
    """
    size = np.ptp(ys)
    if np.ptp(xs) < 0.02 * size:
        return float(xs.mean()), 1.0
    loads = np.linalg.lstsq([np.ones(len(xs)), xs], [1.0, weight_at])[0].clip(0.01)
    rate, ahead = 1.0, float(xs.mean())
    for _ in range(200):
        # The rims run as for a turn of 1 rad/s, and the body turns at `rate` about `ahead`.
        weights = loads / (np.hypot(rate * (xs - ahead), (1 - rate) * ys) + 1e-3 * size)
        ahead = float(weights @ xs / weights.sum())
        rate = float(weights @ ys**2 / (weights @ (ys**2 + (xs - ahead) ** 2)))
    return ahead, 1 / rate


def outline_of(points: Array) -> Outline:
    """Return a box, a disc or a polygon of at most 16 corners that holds points (n, 2)."""
    corners = hull(points)
    low, high = corners.min(axis=0), corners.max(axis=0)
    middle, (length, width) = (low + high) / 2, (high - low).tolist()
    area = np.linalg.det(np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)).sum() / 2
    radius, offset = float(np.hypot(*(corners - middle).T).max()), tuple(middle.round(6) + 0.0)
    if area > _MIN_FILL * length * width:
        return Outline(length=round(length, 6), width=round(width, 6), offset=offset)
    if area > _MIN_FILL * math.pi * radius**2:
        return Outline(shape="disc", radius=round(radius, 6), offset=offset)
    angles = np.linspace(0, math.tau, 16, endpoint=False)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    sides = np.column_stack([normals, (corners @ normals.T).max(axis=0)])
    pairs = np.stack([sides, np.roll(sides, -1, axis=0)], axis=1)
    crossings = np.linalg.solve(pairs[..., :2], pairs[..., 2:])[..., 0]
    return Outline(shape="polygon", corners=(hull(crossings.round(4)) + 0.0).tolist())


def check_drivable(assembly: Assembly) -> None:
    """Refuse a robot that cannot steer as a car does, or that would fall over."""
    if assembly.sizes.get("wheelbase", math.inf) < 0.1 * assembly.track:
        raise InputError(
            "its steered wheels lie on the axle that it would turn about; for a base that "
            "moves sideways, write a robot file with `model: omni`"
        )
    max_accelerations(assembly, 1.0)


def max_accelerations(assembly: Assembly, mass: float) -> dict[str, float]:
    """Return the accelerations at which, with this mass in kg, it would slip, stall or tip.

    `sideways` is the lateral acceleration in a curve, in m/s².
    """
    wheels, whole = assembly.wheels, assembly.whole
    hubs = np.array([wheel.hub.place for wheel in wheels])
    half_track = assembly.track / 2
    has_one_axle = np.ptp(hubs[:, 0]) < 0.02 * assembly.track
    x, _, z = np.concatenate([hubs, *map(points_of, assembly.chassis.solids)]).T
    beyond = np.maximum(x - hubs[:, 0].max(), hubs[:, 0].min() - x)
    supports = np.concatenate([hubs[:, 0], x[z < _MAX_LEAN * beyond]])
    ahead, height = whole.center[0], max(whole.center[2], 1e-3)
    stability_margin = min(supports.max() - ahead, ahead - supports.min())
    if stability_margin < -0.01 * half_track or np.ptp(supports) < 0.1 * half_track:
        raise InputError(
            "it would fall over, since its centre of mass is not between its wheels and casters; "
            "add a caster with a <collision>, or correct the <inertial>s"
        )
    # Casters take a part of the weight off the driven wheels.
    grip = min(wheel.friction for wheel in wheels) * GRAVITY * (0.6 if has_one_axle else 1.0)
    # Spinning the wheels up takes torque too, and rears the chassis up.
    spin = sum(one.hub.part.inertia[1, 1] / one.radius**2 for one in wheels) / whole.mass
    spin = max(spin, GEARING)
    push = min(grip, sum(one.hub.effort / one.radius for one in wheels) / mass / (1 + spin))
    lever = height + spin * hubs[:, 2].max()
    gyration = whole.inertia[2, 2] / whole.mass + whole.center[:2] @ whole.center[:2]
    return {
        "max_acceleration": min(push, GRAVITY * max(stability_margin / lever, 0.05)),
        "max_angular_acceleration": push * half_track / assembly.skid / max(gyration, 1e-9),
        "sideways": min(grip, GRAVITY * max(half_track - abs(whole.center[1]), 0.01) / height),
    }


def default_limits(assembly: Assembly, given: dict[str, Any]) -> dict[str, Any]:
    """Return the defaults of its model's limits, for the `mass` and perhaps `v_max` given."""
    most, joints = max_accelerations(assembly, given["mass"]), assembly.joint_limits
    speed = given.get("v_max", min(_DEFAULT_LIMITS["v_max"], joints["v_max"]))
    rate = _SAFETY_FACTOR * most["sideways"] / speed
    safe = {"max_acceleration": _SAFETY_FACTOR * most["max_acceleration"]}
    if wheelbase := assembly.sizes.get("wheelbase"):
        safe["max_steering"] = math.atan(wheelbase * (rate / speed))
    else:
        safe["omega_max"] = rate
        safe["max_angular_acceleration"] = _SAFETY_FACTOR * most["max_angular_acceleration"]
    # Tyres that slide in every turn have less grip left to brake with.
    share, found = max(assembly.skid**-2, 0.5), {}
    for name in joints | safe:
        usual = _DEFAULT_LIMITS[name] * (1.0 if name == "v_max" else share)
        found[name] = float(f"{min(usual, joints.get(name, usual), safe.get(name, usual)):.4g}")
    return found
