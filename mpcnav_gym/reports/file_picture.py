"""Pictures for `mpcnav inspect`, with axes in metres to read a start and a goal from."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from mpcnav_gym.reports import style
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.world.drawing import draw, footprint_outline
from mpcnav_gym.world.mapping.maps import Map
from mpcnav_gym.world.movers.tracks import Tracks

_INCHES, _DPI = 8.0, 150


def save_file_picture(content: Any, title: str, target: Path) -> None:
    """Draw a `Map`, `Tracks`, a `Robot`, waypoints (n, 2), or the first moment of an env."""
    figure = Figure(figsize=(_INCHES, _INCHES))
    axes = figure.add_subplot(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.set_title(title, parse_math=False)
    axes.grid(alpha=0.3, linewidth=0.5)
    if isinstance(content, Map):
        draw_map(axes, content, np.add(content.free_bounds, (-1, -1, 1, 1)))
    elif isinstance(content, Tracks):
        lines = [content.positions[span] for span in content.spans()]
        colors = [f"C{index}" for index in range(10)]
        axes.add_collection(LineCollection(lines, colors=colors, linewidths=0.6, alpha=0.7))
        axes.plot(*np.transpose([line[-1] for line in lines]), "k.", markersize=2)
    elif isinstance(content, Robot):
        _draw_robot(axes, content)
    elif isinstance(content, np.ndarray):
        axes.plot(*content.T, ".-")
    else:
        axes.imshow(draw(content.options.task, content.snapshot(), size=900))
        axes.set_axis_off()
    style.save_figure(figure, target, dpi=_DPI, bbox_inches="tight")


def _draw_robot(axes: Axes, robot: Robot) -> None:
    """Draw the footprint about the axle's midpoint, and the wheels if a URDF places them."""
    footprint, center = robot.footprint, np.array(robot.center(robot.state_at_rest((0, 0), 0.0)))
    axes.fill(*(center + footprint_outline(footprint, 0.0)).T, alpha=0.4, edgecolor="C0")
    for wheel in getattr(getattr(robot, "urdf", None), "wheels", ()):
        tyre = np.array([2 * wheel.radius, wheel.width])
        axes.add_patch(Rectangle(tuple(wheel.hub.place[:2] - tyre / 2), *tyre, color="0.2"))
    axes.plot(0, 0, "k+", markersize=14, label="the point that it turns about")
    axes.plot(*center, "C0.", label="the footprint's centre")
    axes.margins(0.2)
    axes.legend(loc="upper right")


def draw_map(axes: Axes, walls: Map, box: Array) -> None:
    """Draw the part of a map between the lowest and the highest corner of a box, in m."""
    xmin, ymin, xmax, ymax = box.ravel().tolist()
    scale = 0.75 * _INCHES * _DPI / max(xmax - xmin, ymax - ymin)
    width, height = (max(round(scale * span), 1) for span in (xmax - xmin, ymax - ymin))
    picture = walls.image((xmin, ymin, xmax, ymax), width, height)
    axes.imshow(picture, "gray", vmin=0, vmax=255, extent=(xmin, xmax, ymin, ymax))
