"""The ground and the obstacles as PyBullet bodies."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from mpcnav_gym.physics.client import Client
from mpcnav_gym.physics.meshes import ellipse_mesh, ellipse_points, tile_mesh
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.drawing import MOVING, STILL
from mpcnav_gym.world.obstacles import Obstacles

HALF_HEIGHT = 0.3
"""Half the height of a planar obstacle's cylinder, in m."""
STATIC_COLOR, MOVING_COLOR = ((*(part / 255 for part in ink), 1.0) for ink in (STILL, MOVING))


class Scenery:
    """Everything in the world but the robot. An obstacle gets its body when first placed.

    Attributes:
        bodies: The engine's body for each obstacle id.
    """

    def __init__(self, client: Client) -> None:
        self._client = client
        self.bodies: dict[int, int] = {}
        plane = client.createCollisionShape(client.GEOM_PLANE)
        self._invisible = client.createVisualShape(client.GEOM_BOX, halfExtents=(1e-4,) * 3)
        ground = client.createMultiBody(0, plane, self._invisible, useMaximalCoordinates=True)
        client.changeDynamics(ground, -1, lateralFriction=1.0)
        self._tiles: list[int] = []

    def place(self, obstacles: Obstacles, indices: Iterable[int]) -> None:
        """Move the bodies of some of these obstacles to their poses."""
        for index in indices:
            position = obstacles.positions[index].tolist()
            turn = obstacles.orientations[index].tolist()
            number = int(obstacles.ids[index])
            if number not in self.bodies:
                color = MOVING_COLOR if obstacles.velocities[index].any() else STATIC_COLOR
                self.bodies[number] = self._add(obstacles.semi_axes[index], color)
            if len(position) == 2:
                position, turn = [*position, HALF_HEIGHT], [0.0, 0.0, *turn]
            angle = math.hypot(*turn)
            scale = math.sin(angle / 2) / angle if angle else 0.0
            quaternion = (scale * turn[0], scale * turn[1], scale * turn[2], math.cos(angle / 2))
            self._client.resetBasePositionAndOrientation(self.bodies[number], position, quaternion)

    def remove(self, ids: Iterable[int]) -> None:
        """Take the bodies of these obstacles out of the world."""
        for number in sorted(ids):
            self._client.removeBody(self.bodies.pop(number))

    def show(self, obstacles: Obstacles, around: list[float]) -> None:
        """Prepare an image of exactly these obstacles, on tiles of 1 m around a point."""
        # Visuals are costly, so bodies from before the first image have none, and are replaced.
        staying = set(obstacles.ids.tolist()) if self._tiles else set()
        self.remove(self.bodies.keys() - staying)
        self._tiles = self._tiles or [self._add_tiles(0, 0.93), self._add_tiles(1, 0.85)]
        self.place(obstacles, range(len(obstacles)))
        corner = (2 * round(around[0] / 2), 2 * round(around[1] / 2), 0)
        for tiles in self._tiles:
            self._client.resetBasePositionAndOrientation(tiles, corner, (0, 0, 0, 1))

    def _add(self, semi_axes: Array, color: tuple[float, ...]) -> int:
        client, dimension, scale = self._client, len(semi_axes), [*semi_axes, HALF_HEIGHT][:3]
        if (semi_axes == scale[0]).all():
            kind = client.GEOM_CYLINDER if dimension == 2 else client.GEOM_SPHERE
            shape = client.createCollisionShape(kind, radius=scale[0], height=2 * HALF_HEIGHT)
        else:
            points = ellipse_points(dimension)
            shape = client.createCollisionShape(client.GEOM_MESH, vertices=points, meshScale=scale)
        visual = self._invisible
        if self._tiles:
            visual = ellipse_visual(client, scale, dimension, rgbaColor=color)
        body = client.createMultiBody(0, shape, visual, useMaximalCoordinates=True)
        client.setCollisionFilterGroupMask(body, -1, 0, 0)
        return body

    def _add_tiles(self, parity: int, grey: float) -> int:
        client, color = self._client, (grey, grey, grey, 1)
        visual = client.createVisualShape(client.GEOM_MESH, rgbaColor=color, **tile_mesh(parity))
        return client.createMultiBody(0, -1, visual, useMaximalCoordinates=True)


def ellipse_visual(client: Client, scale: Sequence[float], dimension: int, **look: Any) -> int:
    """Return the visual shape of an elliptic cylinder (2) or ellipsoid (3), with semi-axes in m."""
    mesh = ellipse_mesh(dimension)
    return client.createVisualShape(client.GEOM_MESH, meshScale=scale, **mesh, **look)
