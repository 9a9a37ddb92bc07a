"""The ground and the obstacles as PyBullet bodies."""

import math
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull

from mpcnav_gym.physics.client import Client
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.obstacles import Obstacles

HALF_HEIGHT = 0.3
"""Of the column that stands for an obstacle in the plane, in m."""
STILL_COLOR, MOVING_COLOR = (0.55, 0.57, 0.6, 1.0), (0.9, 0.45, 0.2, 1.0)


class Scenery:
    """Everything in a fresh world but the robot. An obstacle gets its body when first placed.

    Attributes:
        bodies: The engine's body for each obstacle id.
    """

    def __init__(self, client: Client) -> None:
        self._client = client
        self.bodies: dict[int, int] = {}
        plane = client.createCollisionShape(client.GEOM_PLANE)
        self._unseen = client.createVisualShape(client.GEOM_BOX, halfExtents=(1e-4,) * 3)
        ground = client.createMultiBody(0, plane, self._unseen, useMaximalCoordinates=True)
        client.changeDynamics(ground, -1, lateralFriction=1.0)
        self._tiles: list[int] = []

    def place(self, obstacles: Obstacles, indices: Iterable[int]) -> None:
        """Move the bodies of some of these obstacles to where they are."""
        for index in indices:
            position = obstacles.positions[index].tolist()
            turn = obstacles.orientations[index].tolist()
            number = int(obstacles.ids[index])
            if number not in self.bodies:
                color = MOVING_COLOR if obstacles.velocities[index].any() else STILL_COLOR
                self.bodies[number] = self._add(obstacles.semi_axes[index], color)
            if len(position) == 2:
                position, turn = [*position, HALF_HEIGHT], [0.0, 0.0, *turn]
            angle = math.hypot(*turn)
            scale = math.sin(angle / 2) / angle if angle else 0.0
            quaternion = (scale * turn[0], scale * turn[1], scale * turn[2], math.cos(angle / 2))
            self._client.resetBasePositionAndOrientation(self.bodies[number], position, quaternion)

    def show(self, obstacles: Obstacles, around: list[float]) -> None:
        """Get ready for a picture: exactly these obstacles, on tiles of 1 m around a point."""
        # Looks are costly, so the bodies from before the first picture have none and must go.
        staying = set(obstacles.ids.tolist()) if self._tiles else set()
        for number in sorted(self.bodies.keys() - staying):
            self._client.removeBody(self.bodies.pop(number))
        self._tiles = self._tiles or [self._add_tiles(0, 0.93), self._add_tiles(1, 0.85)]
        self.place(obstacles, range(len(obstacles)))
        corner = (2 * round(around[0] / 2), 2 * round(around[1] / 2), 0)
        for tiles in self._tiles:
            self._client.resetBasePositionAndOrientation(tiles, corner, (0, 0, 0, 1))

    def _add(self, semi_axes: Array, color: tuple[float, ...]) -> int:
        client, radius = self._client, semi_axes[0]
        points, triangles = _unit_mesh(len(semi_axes))
        scale = np.append(semi_axes, HALF_HEIGHT)[:3]
        if (semi_axes == radius).all():
            kind = client.GEOM_CYLINDER if len(semi_axes) == 2 else client.GEOM_SPHERE
            shape = client.createCollisionShape(kind, radius=radius, height=2 * HALF_HEIGHT)
        else:
            shape = client.createCollisionShape(
                client.GEOM_MESH, vertices=(points * scale).tolist()
            )
        look = self._unseen
        if self._tiles:
            corners = points[triangles] * scale
            if len(semi_axes) == 2:
                sides = corners[:, 1:] - corners[:, :1]
                normals = np.cross(sides[:, 0], sides[:, 1]).repeat(3, axis=0)
            else:
                normals = corners.reshape(-1, 3) / scale**2
            look = client.createVisualShape(
                client.GEOM_MESH,
                vertices=corners.reshape(-1, 3).tolist(),
                indices=list(range(len(normals))),
                normals=(normals / np.linalg.norm(normals, axis=1, keepdims=True)).tolist(),
                rgbaColor=color,
            )
        body = client.createMultiBody(0, shape, look, useMaximalCoordinates=True)
        client.setCollisionFilterGroupMask(body, -1, 0, 0)
        return body

    def _add_tiles(self, parity: int, grey: float) -> int:
        cells = [(x, y) for x in range(-14, 14) for y in range(-14, 14) if (x + y) % 2 == parity]
        square = ((0, 0), (1, 0), (1, 1), (0, 0), (1, 1), (0, 1))
        vertices = [(x + a, y + b, 0) for x, y in cells for a, b in square]
        look = self._client.createVisualShape(
            self._client.GEOM_MESH,
            vertices=vertices,
            indices=list(range(len(vertices))),
            normals=[(0, 0, 1)] * len(vertices),
            rgbaColor=(grey, grey, grey, 1),
        )
        return self._client.createMultiBody(0, -1, look, useMaximalCoordinates=True)


@cache
def _unit_mesh(dimension: int) -> tuple[Array, Any]:
    """Return the vertices of a unit column (2) or sphere (3), and its triangles (n, 3)."""
    if dimension == 2:
        rings = [(1.0, -1.0), (1.0, 1.0)]
    else:
        rings = [(math.cos(a), math.sin(a)) for a in np.linspace(-1.45, 1.45, 12)]
    angles = np.linspace(0, 2 * np.pi, 32 if dimension == 2 else 22, endpoint=False)
    points = np.array([(r * math.cos(a), r * math.sin(a), z) for r, z in rings for a in angles])
    triangles = ConvexHull(points).simplices
    inward = np.linalg.det(points[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    return points, triangles
