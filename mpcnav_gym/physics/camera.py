"""An image from PyBullet's camera, with the goal, the trail and the plan drawn over it.

The CPU renderer draws no lines. They are projected here, and hidden by its depth buffer.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image, ImageDraw

from mpcnav_gym.physics.client import Client
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world import drawing
from mpcnav_gym.world.snapshot import Snapshot
from mpcnav_gym.world.task import Task

_FIELD_OF_VIEW, _NEAR_PLANE, _FAR_PLANE = 60.0, 0.05, 60.0
"""The field of view in degrees, and the clipping planes in m."""
_OVERSAMPLING = 2
_LIFT = 0.02
"""The height of lines on the ground, which would otherwise be hidden by it, in m."""
_SPACING = 0.03
"""The distance between the points of a line that are tested for occlusion, in m."""
_MAX_POINTS = 4000
_HIDDEN_ALPHA = 70
_RING = np.array([(math.cos(a), math.sin(a), 0.0) for a in np.linspace(0, math.tau, 41)])


class Overlay(NamedTuple):
    """What is drawn over the image: the task's goal, and paths of (n, d) positions in m."""

    task: Task
    trail: ArrayLike | None
    plan: ArrayLike | None


class CameraImage:
    """One square image, rendered with a PyBullet view matrix."""

    def __init__(self, client: Client, view: tuple[float, ...], size: int) -> None:
        _, _, colors, depths, _ = client.getCameraImage(
            size,
            size,
            view,
            client.computeProjectionMatrixFOV(_FIELD_OF_VIEW, 1, _NEAR_PLANE, _FAR_PLANE),
            lightDirection=(-1, -2, 4),
            renderer=client.ER_TINY_RENDERER,
            flags=client.ER_NO_SEGMENTATION_MASK,
        )
        # Builds without NumPy support return flat tuples.
        self._pixels = np.asarray(colors, dtype=np.uint8).reshape(size, size, 4)[..., :3].copy()
        buffer = np.asarray(depths, dtype=float).reshape(size, size)
        self._depths = _FAR_PLANE * _NEAR_PLANE / (_FAR_PLANE - (_FAR_PLANE - _NEAR_PLANE) * buffer)
        self._view, self._size = np.reshape(view, (4, 4)), size
        self._layer = Image.new("RGBA", (_OVERSAMPLING * size,) * 2)
        self._pen = ImageDraw.Draw(self._layer)

    def with_overlay(self, snapshot: Snapshot, overlay: Overlay) -> NDArray[np.uint8]:
        """Return the pixels with the overlay and the time. A goal out of view gets a pointer."""
        task = overlay.task
        goal = _as_3d([snapshot.goal[: task.robot.dimension]])[0]
        self._line(overlay.trail, drawing.TRAIL)
        self._line(overlay.plan, drawing.PLAN)
        self._goal(task, goal, heading=snapshot.goal[-1])
        tip = self._pointer(goal)
        picture, layer = Image.fromarray(self._pixels), self._layer.reduce(_OVERSAMPLING)
        picture.paste(layer, mask=layer)
        drawing.write(picture, (self._size // 100,) * 2, f"{snapshot.time:.1f} s")
        if tip is not None:
            distance = math.dist(snapshot.position, goal[: task.robot.dimension])
            side = "lmr"[int(3 * tip[0] / self._size)]
            drawing.write(picture, (tip[0], tip[1]), f"goal {distance:.1f} m", f"{side}m")
        return np.array(picture)

    def _goal(self, task: Task, goal: Array, heading: float) -> None:
        radius, size = max(task.goal_tolerance, 0.03), task.robot.footprint.radius
        self._line(goal + radius * _RING, drawing.GOAL)
        if task.robot.dimension == 3:
            self._line(goal + radius * _RING @ self._view[:3, :3].T, drawing.GOAL)
            return
        self._line([goal, np.add(goal, (0, 0, 2.5 * size))], drawing.GOAL)
        if task.heading_tolerance is not None:
            ahead = size * np.array([math.cos(heading), math.sin(heading), 0])
            self._line([goal, goal + ahead], drawing.GOAL)

    def _pointer(self, goal: Array) -> Array | None:
        """Point to a goal that is out of view, and return the pixel for a caption."""
        (sideways,), (depth,) = self._from_camera(goal[None])
        if np.abs(sideways).max() <= max(depth, 0.0):
            return None
        direction = sideways / np.linalg.norm(sideways)
        across = np.array([-direction[1], direction[0]])
        tip = 0.5 + 0.48 * sideways / np.abs(sideways).max()
        base = tip - 0.05 * direction
        corners = np.array([tip, base + 0.02 * across, base - 0.02 * across])
        self._pen.polygon((self._layer.width * corners).ravel().tolist(), drawing.GOAL)
        return self._size * (tip - 0.08 * direction)

    def _line(self, points: ArrayLike | None, color: tuple[int, int, int]) -> None:
        path = _as_3d(points)
        if len(path) < 2:
            return
        along = np.append(0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
        count = int(np.clip(along[-1] / _SPACING, len(_RING), _MAX_POINTS))
        evenly = np.linspace(0, along[-1], count)
        sideways, depths = self._from_camera(
            np.column_stack([np.interp(evenly, along, column) for column in path.T])
        )
        shares = 0.5 + 0.5 * sideways / np.maximum(depths, _NEAR_PLANE)[:, None]
        x, y = (self._size * shares).clip(0, self._size - 1).astype(int).T
        # The tolerance is the depth that a few pixels of the slanting ground span.
        seen = depths * (1 - 4 / self._size) <= self._depths[y, x]
        near = (depths > _NEAR_PLANE) & (np.abs(shares - 0.5) < 1).all(axis=1)
        alphas = np.where(seen, 255, _HIDDEN_ALPHA) * near
        width = max(self._layer.width // 170, 2)
        for run in np.split(np.arange(count), 1 + np.flatnonzero(np.diff(alphas))):
            if alpha := int(alphas[run[0]]):
                pixels = (self._layer.width * shares[run]).ravel().tolist()
                self._pen.line(pixels, (*color, alpha), width, joint="curve")

    def _from_camera(self, points: Array) -> tuple[Array, Array]:
        """Return (n, 2) offsets right and down, which equal the depth at the edge, and depths."""
        local = points @ self._view[:3, :3] + self._view[3, :3]
        return local[:, :2] * (1, -1) / math.tan(math.radians(_FIELD_OF_VIEW) / 2), -local[:, 2]


def _as_3d(points: ArrayLike | None) -> Array:
    """Return the finite ones of (n, 2) or (n, 3) positions as (n, 3)."""
    path = np.asarray([] if points is None else points, dtype=float)
    if not len(path):
        return np.empty((0, 3))
    path = path[np.isfinite(path).all(axis=1)]
    return path if path.shape[1] == 3 else np.insert(path, 2, _LIFT, axis=1)
