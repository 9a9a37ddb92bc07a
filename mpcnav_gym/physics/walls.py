"""A map's walls as PyBullet bodies."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mpcnav_gym.physics.client import Client
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.wall_geometry import box_distance, to_complex
from mpcnav_gym.world.mapping.maps import Map

HEIGHT = 0.6
"""In m."""
COLOR = (0.45, 0.47, 0.52, 1.0)

_BUILD_MARGIN = 4.0
"""Walls are built this much farther than needed, so that it is seldom done, in m."""
_SHAPES_PER_BODY = 16
"""PyBullet silently drops any more."""


class WallBodies:
    """Builds the walls as the robot or the camera comes near, so a large map costs no more.

    Visuals cost far more to build than collision shapes, so they are a second set, with `visual`.

    Attributes:
        bodies: The engine's static bodies, each made of several walls.
    """

    def __init__(self, client: Client, walls: Map, visual: bool = False) -> None:
        self._client, self._visual = client, visual
        self._boxes, self._cylinders = walls.walls
        self._center: Sequence[float] = (0.0, 0.0)
        self._covered = -math.inf
        self.bodies: list[int] = []

    def cover(self, point: Sequence[float], reach: float) -> None:
        """Build any missing walls within `reach` m of a point."""
        if math.dist(point[:2], self._center) + reach <= self._covered:
            return
        self._center, self._covered = point[:2], reach + _BUILD_MARGIN
        here, boxes, cylinders = complex(*self._center), self._boxes, self._cylinders

        local = (here - to_complex(boxes[:, :2])) * np.exp(-1j * boxes[:, 2])
        near = box_distance(local, boxes[:, 3], boxes[:, 4])[0] <= self._covered
        for part in _parts(boxes[near]):
            self._add(
                self._client.GEOM_BOX, part, halfExtents=[(a, b, HEIGHT / 2) for *_, a, b in part]
            )
        self._boxes = boxes[~near]

        centers = to_complex(cylinders[:, :2])
        near = np.abs(centers - here) - cylinders[:, 2] <= self._covered
        for part in _parts(cylinders[near]):
            poses, radii = [(x, y, 0.0) for x, y, _ in part], [row[2] for row in part]
            self._add(self._client.GEOM_CYLINDER, poses, radii=radii, lengths=[HEIGHT] * len(part))
        self._cylinders = cylinders[~near]

    def _add(self, kind: int, poses: Sequence[Sequence[float]], **sizes: Any) -> None:
        """Add one body, from rows that start with x, y and yaw."""
        client, kinds = self._client, [kind] * len(poses)
        places = [(x, y, HEIGHT / 2) for x, y, *_ in poses]
        turns = [(0.0, 0.0, math.sin(row[2] / 2), math.cos(row[2] / 2)) for row in poses]
        if self._visual:
            shape, colors = -1, [COLOR] * len(poses)
            frames = {"visualFramePositions": places, "visualFrameOrientations": turns}
            visual = client.createVisualShapeArray(kinds, rgbaColors=colors, **frames, **sizes)
        else:
            frames = {"collisionFramePositions": places, "collisionFrameOrientations": turns}
            shape = client.createCollisionShapeArray(kinds, **frames, **sizes)
            # Given no visual at all, the engine would make one from the shape.
            visual = client.createVisualShape(client.GEOM_BOX, halfExtents=(1e-4,) * 3)
        body = client.createMultiBody(0, shape, visual, useMaximalCoordinates=True)
        # As with obstacles, touching ends the episode, so no force is needed.
        client.setCollisionFilterGroupMask(body, -1, 0, 0)
        self.bodies.append(body)


def _parts(rows: Array) -> list[list[list[float]]]:
    return [rows[i : i + _SHAPES_PER_BODY].tolist() for i in range(0, len(rows), _SHAPES_PER_BODY)]
