"""Links, motors, visuals and base poses that several bodies share."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from mpcnav_gym.physics.body import DARK, ROBOT_COLOR, Body
from mpcnav_gym.physics.client import Client
from mpcnav_gym.physics.meshes import prism_mesh
from mpcnav_gym.physics.scenery import ellipse_visual
from mpcnav_gym.robots.base import Footprint

Place = tuple[float, float, float]
_IDENTITY = (0.0, 0.0, 0.0, 1.0)
LOSSLESS = {"lateralFriction": 0, "linearDamping": 0, "angularDamping": 0, "maxJointVelocity": 1e6}
"""The arguments of `changeDynamics` for a base that slides on its casters without loss."""


class Link(NamedTuple):
    """A part on a joint. Its `parent` is 0 for the base, or one more than another's index."""

    parent: int
    joint: int
    axis: tuple[float, float, float]
    mass: float
    position: Place = (0.0, 0.0, 0.0)
    shape: int = -1
    visual: int = -1


def assemble(client: Client, links: Sequence[Link], **base: Any) -> int:
    """Create a multibody, and return its id."""
    return client.createMultiBody(
        **base,
        linkMasses=[link.mass for link in links],
        linkCollisionShapeIndices=[link.shape for link in links],
        linkVisualShapeIndices=[link.visual for link in links],
        linkPositions=[link.position for link in links],
        linkOrientations=[_IDENTITY] * len(links),
        linkInertialFramePositions=[(0, 0, 0)] * len(links),
        linkInertialFrameOrientations=[_IDENTITY] * len(links),
        linkParentIndices=[link.parent for link in links],
        linkJointTypes=[link.joint for link in links],
        linkJointAxis=[link.axis for link in links],
    )


def yaw_quaternion(yaw: float) -> tuple[float, float, float, float]:
    """Return the quaternion (x, y, z, w) of a rotation about the vertical."""
    return 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)


def yaw_of(x: float, y: float, z: float, w: float) -> float:
    """Return the yaw of a quaternion, in rad."""
    return math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))


def place_base(body: Body, state: Sequence[float], ahead: float, height: float) -> None:
    """Set a base that lies `ahead` m in front of the axle, from the axle's (x, y, θ, v, ω)."""
    x, y, theta, v, omega = state
    c, s = math.cos(theta), math.sin(theta)
    position = (x + ahead * c, y + ahead * s, height)
    body.client.resetBasePositionAndOrientation(body.id, position, yaw_quaternion(theta))
    velocity = (v * c - ahead * omega * s, v * s + ahead * omega * c, 0)
    body.client.resetBaseVelocity(body.id, velocity, (0, 0, omega))


def read_base(body: Body, ahead: float, substep: float = 0.0) -> list[float]:
    """Return the axle's (x, y, θ, v, ω), for a base that lies `ahead` m in front of it.

    The engine's velocity still points along the heading that its last step began with. Given that
    `substep` in s, v is taken along that heading.
    """
    engine, world = body.client.raw
    (x, y, _), turn = engine.getBasePositionAndOrientation(body.id, world)
    (vx, vy, _), (_, _, omega) = engine.getBaseVelocity(body.id, world)
    theta = yaw_of(*turn)
    before = theta - omega * substep
    v = vx * math.cos(before) + vy * math.sin(before)
    return [x - ahead * math.cos(theta), y - ahead * math.sin(theta), theta, v, omega]


def wheel_rates(v: float, omega: float, half_track: float, radius: float) -> list[float]:
    """Return the rates of the right and the left wheel of an axle, in rad/s."""
    return [(v + omega * half_track) / radius, (v - omega * half_track) / radius]


def set_speeds(body: Body, speeds: Sequence[float], efforts: Sequence[float]) -> None:
    """Make the first joints' motors hold speeds, with at most `efforts` in N or N m."""
    (engine, world), joints = body.client.raw, range(len(speeds))
    mode = engine.VELOCITY_CONTROL
    engine.setJointMotorControlArray(
        body.id, joints, mode, targetVelocities=speeds, forces=efforts, physicsClientId=world
    )


def footprint_visual(
    client: Client, footprint: Footprint, half_height: float, middle: Sequence[float]
) -> int:
    """Return the visual of a footprint, centred on `middle` in m. A 3D one has its own height."""
    size = (*footprint.half_extents, half_height)[:3]
    visual = {"rgbaColor": ROBOT_COLOR, "visualFramePosition": middle}
    if footprint.kind == "ellipsoid":
        return ellipse_visual(client, size, len(footprint.half_extents), **visual)
    if not footprint.corners:
        return client.createVisualShape(client.GEOM_BOX, halfExtents=size, **visual)
    mesh = prism_mesh(footprint.corners)
    return client.createVisualShape(
        client.GEOM_MESH, meshScale=(1, 1, half_height), **mesh, **visual
    )


def wheel(client: Client, radius: float, mass: float, place: Place, parent: int = 0) -> Link:
    """Return a wheel that turns about y. As a sphere it touches the ground at one point."""
    ball = client.createCollisionShape(client.GEOM_SPHERE, radius=radius)
    tyre = client.createVisualShape(
        client.GEOM_CYLINDER,
        radius=radius,
        length=0.4 * radius,
        visualFrameOrientation=(math.sqrt(0.5), 0, 0, math.sqrt(0.5)),
        rgbaColor=DARK,
    )
    return Link(parent, client.JOINT_REVOLUTE, (0, 1, 0), mass, place, ball, tyre)
