"""Links and looks that several bodies are made of."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from mpcnav_gym.physics.body import DARK, ROBOT_COLOR
from mpcnav_gym.physics.client import Client
from mpcnav_gym.physics.meshes import prism_mesh
from mpcnav_gym.physics.scenery import oval_look
from mpcnav_gym.robots.base import Footprint

_UNTURNED = (0.0, 0.0, 0.0, 1.0)


class Link(NamedTuple):
    """A part on a joint. Its `parent` is 0 for the base, or one more than another's index."""

    parent: int
    joint: int
    axis: tuple[float, float, float]
    mass: float
    position: tuple[float, float, float] = (0.0, 0.0, 0.0)
    shape: int = -1
    look: int = -1


def assemble(client: Client, links: Sequence[Link], **base: Any) -> int:
    """Create a multibody, and return its id."""
    return client.createMultiBody(
        **base,
        linkMasses=[link.mass for link in links],
        linkCollisionShapeIndices=[link.shape for link in links],
        linkVisualShapeIndices=[link.look for link in links],
        linkPositions=[link.position for link in links],
        linkOrientations=[_UNTURNED] * len(links),
        linkInertialFramePositions=[(0, 0, 0)] * len(links),
        linkInertialFrameOrientations=[_UNTURNED] * len(links),
        linkParentIndices=[link.parent for link in links],
        linkJointTypes=[link.joint for link in links],
        linkJointAxis=[link.axis for link in links],
    )


def shell_look(
    client: Client, footprint: Footprint, half_height: float, middle: Sequence[float]
) -> int:
    """Return the look of a footprint, about `middle` in m. In the air it has its own height."""
    size = (*footprint.half_extents, half_height)[:3]
    if footprint.kind == "ellipsoid":
        return oval_look(client, size, len(footprint.half_extents), ROBOT_COLOR, middle)
    look = {"rgbaColor": ROBOT_COLOR, "visualFramePosition": middle}
    if not footprint.corners:
        return client.createVisualShape(client.GEOM_BOX, halfExtents=size, **look)
    mesh = prism_mesh(footprint.corners)
    return client.createVisualShape(client.GEOM_MESH, meshScale=(1, 1, half_height), **mesh, **look)


def tyre_look(client: Client, radius: float) -> int:
    """Return the look of a wheel that turns about y."""
    return client.createVisualShape(
        client.GEOM_CYLINDER,
        radius=radius,
        length=0.4 * radius,
        visualFrameOrientation=(math.sqrt(0.5), 0, 0, math.sqrt(0.5)),
        rgbaColor=DARK,
    )
