"""Fast 2-D rendering of a snapshot: from above, and for a flying robot also from the side."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image, ImageDraw, ImageFont

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Footprint
from mpcnav_gym.world.geometry.distance_field import Bounds
from mpcnav_gym.world.geometry.shapes import rotations
from mpcnav_gym.world.mapping.maps import Map
from mpcnav_gym.world.obstacles import Obstacles
from mpcnav_gym.world.snapshot import Sensed, Snapshot
from mpcnav_gym.world.task import Task

PAPER, GRID, INK = (250, 250, 248), (230, 230, 226), (60, 60, 66)
STILL, MOVING = (185, 189, 196), (247, 213, 139)
"""Obstacles are pale and robots are strong, so they differ for colour-blind readers too."""
STILL_EDGE, MOVING_EDGE = (120, 125, 134), (168, 118, 22)
ROBOT, TRAIL, PLAN, GOAL = (0, 114, 178), (92, 165, 208), (208, 69, 130), (0, 128, 72)
SCAN, BUILT, TRACK = (255, 110, 0), (20, 20, 24), (110, 40, 200)
"""The colours of lidar returns, of the map built from them, and of tracked obstacles."""

_SMALLEST_WITH_TEXT = 100
"""The smallest frame that gets text, in pixels. Smaller frames are inputs to networks."""
_OVERSAMPLING = 2
"""Pillow draws hard edges, so pictures are drawn larger and then reduced."""
_CIRCLE = np.array([(math.cos(a), math.sin(a)) for a in np.linspace(0, math.tau, 49)[:-1]])
_RING = np.vstack([_CIRCLE, _CIRCLE[0]])
_BOX = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])
_NOSE = np.array([(0.9, 0.0), (0.2, 0.5), (0.2, -0.5)])
VIEW_NAMES = {1: "from above", 2: "from the side"}
"""Each view's name, by the world axis that points up in it."""
_font = lru_cache(8)(ImageFont.load_default)


def draw(
    task: Task,
    snapshot: Snapshot,
    *,
    plan: ArrayLike | None = None,
    trail: ArrayLike | None = None,
    size: int = 512,
    sensed: Sensed | None = None,
) -> NDArray[np.uint8]:
    """Return (size, size, 3) pixels of the task's area, shifted if the robot leaves it.

    Args:
        task: Gives the footprint, the area and any map.
        snapshot: The state to draw.
        plan: (n, d) the robot's planned positions, in m.
        trail: (n, d) its past positions.
        size: In pixels.
        sensed: Drawn over the true state. If it has a built map, the true walls are pale.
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
        view.draw_ground(task, INK if sensed is None or sensed.walls is None else STILL)
        view.draw_line(trail, TRAIL)
        view.draw_obstacles(snapshot)
        if sensed is not None:
            view.draw_sensed(sensed)
        view.draw_goal(task, snapshot.goal)
        view.draw_line(plan, PLAN)
        view.draw_robot(task, snapshot)
        picture.paste(view.image, (0, sum(heights[: up - 1])))
    picture = picture.reduce(_OVERSAMPLING)
    margin = size // 100
    write(picture, (margin, margin), f"{snapshot.time:.1f} s")
    write(picture, (size - margin, size - margin), f"grid {view.grid_spacing:g} m", "rd")
    if task.robot.dimension == 3:
        for up, top in ((1, 0), (2, heights[0] // _OVERSAMPLING)):
            write(picture, (size - margin, top + margin), VIEW_NAMES[up], "ra")
    return np.array(picture)


def write(picture: Image.Image, place: tuple[float, float], text: str, anchor: str = "la") -> None:
    """Write text on a frame, unless the frame is too small.

    Args:
        picture: The frame.
        place: A pixel.
        text: One line.
        anchor: The point of the text that goes there: `l`, `m` or `r` for its left, middle or
            right, then `a`, `m` or `d` for its top, middle or bottom.
    """
    if picture.width >= _SMALLEST_WITH_TEXT:
        label = _label(text, max(picture.width // 32, 9))
        left = place[0] - label.width * "lmr".index(anchor[0]) / 2
        top = place[1] - label.height * "amd".index(anchor[1]) / 2
        picture.paste(label, (round(left), round(top)), label)


def obstacle_outlines(obstacles: Obstacles, up: int = 1) -> Array:
    """Return (n, corners, 2) outlines in m, in the plane of x and the world's axis `up`."""
    if not len(obstacles):
        return np.empty((0, *_CIRCLE.shape))
    # The projection of an ellipsoid is the ellipse of the same rows and columns of A Aᵀ.
    frames = (rotations(obstacles.orientations) * obstacles.semi_axes[:, None, :])[:, [0, up]]
    shadows = np.linalg.cholesky(frames @ frames.transpose(0, 2, 1) + 1e-12 * np.eye(2))
    return obstacles.positions[:, None, [0, up]] + _CIRCLE @ shadows.transpose(0, 2, 1)


def footprint_outline(footprint: Footprint, heading: float, up: int = 1) -> Array:
    """Return (corners, 2) from the centre in m, in the plane of x and the world's axis `up`."""
    if footprint.corners:
        shares = np.divide(footprint.corners, footprint.half_extents)
        return shares @ _body_frame(footprint, heading, up)
    return (_BOX if footprint.kind == "box" else _CIRCLE) @ _body_frame(footprint, heading, up)


def nose_outline(footprint: Footprint, heading: float) -> Array:
    """Return the heading marker (3, 2), from the centre in m. It lies within the outline."""
    nose = _NOSE
    if footprint.corners:
        shares = np.divide(footprint.corners, footprint.half_extents)
        middle = shares.mean(axis=0)
        about = Footprint("box", (1.0, 1.0), tuple(map(tuple, shares - middle)))
        nose = middle + about.inner_radius * nose
    return nose @ _body_frame(footprint, heading, 1)


def _body_frame(footprint: Footprint, heading: float, up: int) -> Array:
    c, s = (math.cos(heading), math.sin(heading)) if up == 1 else (1.0, 0.0)
    return np.array(footprint.half_extents)[[0, up], None] * [[c, s], [-s, c]]


def _area(task: Task, snapshot: Snapshot) -> tuple[Array, Array]:
    corners = task.area or task.bounds
    if corners is None and task.map is not None:
        corners = (task.map.bounds[:2], task.map.bounds[2:])
    position = snapshot.position
    lower, upper = np.array(corners) if corners else (position - 8.0, position + 8.0)
    margin = np.minimum(2 * task.robot.footprint.radius, (upper - lower) / 4)
    shift = position - np.clip(position, lower + margin, upper - margin)
    return lower + shift, upper + shift


@lru_cache(16)
def _label(text: str, pixels: int) -> Image.Image:
    """Return text on its own background, which keeps it legible on a wall."""
    font = _font(pixels)
    sides = (round(font.getlength(text) + pixels / 2), round(1.3 * pixels))
    label = Image.new("RGBA", sides, (*PAPER, 215))
    ImageDraw.Draw(label).text((sides[0] / 2, sides[1] / 2), text, INK, font, "mm")
    return label


@lru_cache(4)
def _wall_picture(walls: Map, box: Bounds, pixels: tuple[int, int]) -> Image.Image:
    """Return a mask that is opaque where the map is occupied."""
    return Image.fromarray(255 - walls.image(box, *pixels))


class _View:
    """The world seen along one axis, with x to the right and the axis `up` upward."""

    def __init__(self, middle: Array, scale: float, pixels: tuple[int, int], up: int) -> None:
        self.image = Image.new("RGB", pixels, PAPER)
        self._pen, self._axes = ImageDraw.Draw(self.image), [0, up]
        self._middle, self._half = middle[self._axes], np.array(pixels) / 2
        self._scale, self._width = scale * np.array([1, -1]), max(round(pixels[0] / 300), 2)
        self.grid_spacing = 10.0 ** math.floor(math.log10(pixels[0] / scale / 4))

    def draw_ground(self, task: Task, walls: tuple[int, int, int]) -> None:
        reach, (width, height) = self._half / abs(self._scale), self.image.size
        lower, upper = self._middle - reach, self._middle + reach
        spacing = self.grid_spacing
        for x in np.arange(math.ceil(lower[0] / spacing) * spacing, upper[0], spacing):
            self._pen.line(self._pixels([(x, lower[1]), (x, upper[1])]), GRID, 2)
        for y in np.arange(math.ceil(lower[1] / spacing) * spacing, upper[1], spacing):
            self._pen.line(self._pixels([(lower[0], y), (upper[0], y)]), GRID, 2)
        if task.bounds is not None:
            low, high = np.array(task.bounds)[:, self._axes]
            frame = (low + high) / 2 + (high - low) / 2 * _BOX[np.arange(5) % 4]
            self._pen.line(self._pixels(frame), STILL, self._width)
        if task.map is not None:
            mask = _wall_picture(task.map, (*lower, *upper), (width, height))
            self.image.paste(walls, mask=mask)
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
        outlines, centers = obstacle_outlines(obstacles, axes[1]), obstacles.positions[:, axes]
        for outline, center, velocity in zip(outlines, centers, obstacles.velocities, strict=True):
            fill, edge = (MOVING, MOVING_EDGE) if velocity.any() else (STILL, STILL_EDGE)
            corners = self._pixels(outline)
            self._pen.polygon(corners, fill)
            # A polygon's own outline, if wider than a pixel, costs a mask of the whole picture.
            self._pen.line(corners + corners[:2], edge, _OVERSAMPLING)
            if velocity.any():
                self._draw_arrow(center, velocity, edge)

    def draw_sensed(self, sensed: Sensed) -> None:
        for points, color in ((sensed.walls, BUILT), (sensed.returns, SCAN)):
            if points is not None and len(points):
                dot = np.indices((self._width,) * 2).reshape(2, -1).T - (self._width - 1) / 2
                pixels = np.reshape(self._pixels(points), (-1, 1, 2)) + dot
                self._pen.point(pixels.ravel().tolist(), color)
        if (movers := sensed.movers) is not None:
            # A little too wide, or it would hide the returns.
            wide = movers.radii + 1.5 * self._width / self._scale[0]
            for at, velocity, radius in zip(movers.positions, movers.velocities, wide, strict=True):
                self._pen.line(self._pixels(at + radius * _RING), TRACK, _OVERSAMPLING)
                self._draw_arrow(at, velocity, TRACK)

    def draw_goal(self, task: Task, goal: Array) -> None:
        center = goal[self._axes]
        radius = max(task.goal_tolerance, 2 * self._width / self._scale[0])
        self._pen.line(self._pixels(center + radius * _RING), GOAL, self._width)
        if task.heading_tolerance is not None and self._axes[1] == 1:
            tip = task.robot.footprint.radius * np.array([math.cos(goal[-1]), math.sin(goal[-1])])
            self._pen.line(self._pixels([center, center + tip]), GOAL, self._width)

    def draw_robot(self, task: Task, snapshot: Snapshot) -> None:
        footprint, center = task.robot.footprint, snapshot.position[self._axes]
        heading = task.robot.heading(snapshot.state)
        outline = footprint_outline(footprint, heading, self._axes[1])
        self._pen.polygon(self._pixels(center + outline), ROBOT)
        if task.robot.dimension == 2:
            self._pen.polygon(self._pixels(center + nose_outline(footprint, heading)), PAPER)

    def _draw_arrow(self, start: Array, velocity: Array, color: tuple[int, int, int]) -> None:
        """Draw the displacement in one second, but at most 0.8 m."""
        arrow = velocity * (0.8 / max(float(np.linalg.norm(velocity)), 0.8))
        x0, y0, x1, y1 = self._pixels([start, start + arrow[self._axes]])
        self._pen.line((x0, y0, x1, y1), color, _OVERSAMPLING)
        if (length := math.hypot(x1 - x0, y1 - y0)) > 4 * self._width:
            x, y = (self._width * part / length for part in (x1 - x0, y1 - y0))
            barbs = [(x1 - 3 * x + side * y, y1 - 3 * y - side * x) for side in (-1.3, 1.3)]
            self._pen.polygon([(x1 + x, y1 + y), *barbs], color)

    def _pixels(self, points: ArrayLike) -> list[float]:
        pixels = (np.asarray(points) - self._middle) * self._scale + self._half
        # Pillow's time grows with a line's length, on the picture or off it.
        return pixels.clip(-1e5, 1e5).ravel().tolist()
