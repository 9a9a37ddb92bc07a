"""A fast flat picture of one moment: from above, and for a flying robot also from the side."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image, ImageDraw, ImageFont

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.shapes import rotations
from mpcnav_gym.world.mapping.maps import Map
from mpcnav_gym.world.snapshot import Snapshot
from mpcnav_gym.world.task import Task

PAPER, GRID, INK = (250, 250, 248), (230, 230, 226), (60, 60, 66)
STILL, MOVING, GOAL = (140, 145, 153), (230, 115, 51), (44, 160, 44)
ROBOT, TRAIL, PLAN = (31, 119, 180), (150, 190, 222), (148, 70, 189)

_OVERSAMPLING = 2
"""Pillow draws hard edges, so pictures are drawn larger and then reduced."""
_CIRCLE = np.array([(math.cos(a), math.sin(a)) for a in np.linspace(0, math.tau, 33)[:-1]])
_BOX = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])


def draw(
    task: Task,
    snapshot: Snapshot,
    *,
    plan: ArrayLike | None = None,
    trail: ArrayLike | None = None,
    size: int = 512,
    caption: str = "",
) -> NDArray[np.uint8]:
    """Return (size, size, 3) pixels that show the task's area, moved along if the robot leaves it.

    Args:
        task: Gives the footprint, the area and any map.
        snapshot: The moment.
        plan: (n, d) positions that the robot means to pass, in m.
        trail: (n, d) positions that it has passed.
        size: In pixels.
        caption: Written before the time.
    """
    side = _OVERSAMPLING * size
    lower, upper = _area(task, snapshot)
    if task.robot.dimension == 2:
        heights = [side]
    else:
        spans = upper - lower
        heights = [top := round(side * spans[1] / (spans[1] + spans[2])), side - top]
    scale = min(side / (upper - lower)[0], *(heights / (upper - lower)[1:]))
    picture = Image.new("RGB", (side, side))
    for up, height in enumerate(heights, start=1):
        view = _View((lower + upper) / 2, scale, (side, height), up)
        view.draw_ground(task)
        view.draw_line(trail, TRAIL)
        view.draw_obstacles(snapshot)
        view.draw_goal(task, snapshot.goal)
        view.draw_line(plan, PLAN)
        view.draw_robot(task, snapshot)
        picture.paste(view.image, (0, sum(heights[: up - 1])))
    picture = picture.reduce(_OVERSAMPLING)
    text = f"{caption}  {snapshot.time:.1f} s".strip()
    ImageDraw.Draw(picture).text((size // 60, size // 100), text, INK, _font(max(size // 32, 9)))
    return np.array(picture)


def _area(task: Task, snapshot: Snapshot) -> tuple[Array, Array]:
    corners = task.area or task.bounds
    if corners is None and task.map is not None:
        corners = (task.map.bounds[:2], task.map.bounds[2:])
    position = snapshot.position
    lower, upper = np.array(corners) if corners else (position - 8.0, position + 8.0)
    room = np.minimum(2 * task.robot.footprint.radius, (upper - lower) / 4)
    shift = position - np.clip(position, lower + room, upper - room)
    return lower + shift, upper + shift


@lru_cache(8)
def _font(pixels: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(pixels)


@lru_cache(4)
def _wall_picture(walls: Map, box: tuple[float, ...], pixels: tuple[int, int]) -> Image.Image:
    """Return a mask that is opaque where the map is occupied."""
    return Image.fromarray(255 - walls.image((box[0], box[1], box[2], box[3]), *pixels))


class _View:
    """The world seen along one axis, with x to the right and the axis `up` upward."""

    def __init__(self, middle: Array, scale: float, pixels: tuple[int, int], up: int) -> None:
        self.image = Image.new("RGB", pixels, PAPER)
        self._pen, self._axes = ImageDraw.Draw(self.image), [0, up]
        self._middle, self._half = middle[self._axes], np.array(pixels) / 2
        self._scale, self._width = scale * np.array([1, -1]), max(round(pixels[0] / 300), 1)

    def draw_ground(self, task: Task) -> None:
        reach, (width, height) = self._half / abs(self._scale), self.image.size
        lower, upper = self._middle - reach, self._middle + reach
        spacing = 10.0 ** math.floor(math.log10(reach[0] / 2))
        for x in np.arange(math.ceil(lower[0] / spacing) * spacing, upper[0], spacing):
            self._pen.line(self._pixels([(x, lower[1]), (x, upper[1])]), GRID, 2)
        for y in np.arange(math.ceil(lower[1] / spacing) * spacing, upper[1], spacing):
            self._pen.line(self._pixels([(lower[0], y), (upper[0], y)]), GRID, 2)
        if task.bounds is not None:
            low, high = np.array(task.bounds)[:, self._axes]
            frame = (low + high) / 2 + (high - low) / 2 * _BOX[np.arange(5) % 4]
            self._pen.line(self._pixels(frame), STILL, self._width)
        if task.map is not None:
            self.image.paste(INK, mask=_wall_picture(task.map, (*lower, *upper), (width, height)))
        if self._axes[1] == 2:
            if task.floor is not None and task.floor > lower[1]:
                floor = min(self._pixels([(0.0, task.floor)])[1], height)
                self._pen.rectangle((0, floor, width, height), GRID)
            self._pen.line((0, 0, width, 0), STILL, 2 * self._width)

    def draw_line(self, points: ArrayLike | None, color: tuple[int, int, int]) -> None:
        path = np.asarray([] if points is None else points, dtype=float)
        if len(path) > 1:
            path = path[np.isfinite(path).all(axis=1)][:, self._axes]
            self._pen.line(self._pixels(path), color, self._width)

    def draw_obstacles(self, snapshot: Snapshot) -> None:
        obstacles, axes = snapshot.obstacles, self._axes
        if not len(obstacles):
            return
        # The shadow of an ellipsoid is the ellipse of the same rows and columns of A Aᵀ.
        frames = (rotations(obstacles.orientations) * obstacles.semi_axes[:, None, :])[:, axes]
        shadows = np.linalg.cholesky(frames @ frames.transpose(0, 2, 1) + 1e-12 * np.eye(2))
        centers = obstacles.positions[:, axes]
        outlines = centers[:, None] + _CIRCLE @ shadows.transpose(0, 2, 1)
        for outline, center, velocity in zip(outlines, centers, obstacles.velocities, strict=True):
            self._pen.polygon(self._pixels(outline), MOVING if velocity.any() else STILL)
            if velocity.any():
                # Where it will be in a second, or after 0.8 m.
                ahead = velocity[axes] * min(1.0, 0.8 / np.linalg.norm(velocity))
                self._pen.line(self._pixels([center, center + ahead]), MOVING, self._width)

    def draw_goal(self, task: Task, goal: Array) -> None:
        center = goal[self._axes]
        radius = max(task.goal_tolerance, 2 * self._width / self._scale[0])
        ring = center + radius * _CIRCLE[np.arange(33) % 32]
        self._pen.line(self._pixels(ring), GOAL, self._width)
        if task.heading_tolerance is not None and self._axes[1] == 1:
            tip = task.robot.footprint.radius * np.array([math.cos(goal[-1]), math.sin(goal[-1])])
            self._pen.line(self._pixels([center, center + tip]), GOAL, self._width)

    def draw_robot(self, task: Task, snapshot: Snapshot) -> None:
        footprint, center = task.robot.footprint, snapshot.position[self._axes]
        heading = task.robot.heading(snapshot.state) if self._axes[1] == 1 else 0.0
        c, s = math.cos(heading), math.sin(heading)
        frame = np.array(footprint.half_extents)[self._axes, None] * [[c, s], [-s, c]]
        outline = (_BOX if footprint.kind == "box" else _CIRCLE) @ frame
        self._pen.polygon(self._pixels(center + outline), ROBOT)
        if task.robot.dimension == 2:
            nose = np.array([(0.9, 0.0), (0.2, 0.5), (0.2, -0.5)]) @ frame
            self._pen.polygon(self._pixels(center + nose), PAPER)

    def _pixels(self, points: ArrayLike) -> list[float]:
        pixels = (np.asarray(points) - self._middle) * self._scale + self._half
        # Pillow's time grows with a line's length, on the picture or off it.
        return pixels.clip(-1e5, 1e5).ravel().tolist()
