"""A picture of an offline plan: from above, and for a flying robot from the side too."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

from mpcnav_gym.cli.sketch import draw_map
from mpcnav_gym.controllers.planning.offline import PlanResult
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.world.free_space import FreeSpace
from mpcnav_gym.world.geometry.boxes import Boxes
from mpcnav_gym.world.mapping.maps import Map

_ROOM = 2.0
"""Around the plan, in m."""
_SHADE = (0.3, 0.3, 0.3, 0.3)


def save_plan_picture(robot: Robot, space: FreeSpace, result: PlanResult, target: Path) -> None:
    """Draw the obstacles, the RRT's guess and the stages."""
    positions, views = result.plan.positions, robot.dimension - 1
    points = np.vstack([positions, result.guess])
    region = np.array([points.min(axis=0) - _ROOM, points.max(axis=0) + _ROOM])
    figure = Figure(figsize=(7.0, 7.0), layout="constrained")
    for up in range(1, views + 1):
        shown = [0, up]
        axes = figure.add_subplot(views, 1, up, xlabel="x (m)", ylabel=f"{'xyz'[up]} (m)")
        _draw_obstacles(axes, space, shown, region[:, shown])
        axes.plot(*result.guess[:, shown].T, "C1--", linewidth=1, label="RRT guess")
        axes.plot(*positions[:, shown].T, "C0.-", markersize=4, linewidth=1, label="stages")
        axes.plot(*positions[0, shown], "ko", label="start")
        axes.plot(*positions[-1, shown], "C2*", markersize=12, label="goal")
        axes.set(xlim=region[:, 0], ylim=region[:, up], aspect="equal")
    figure.axes[0].legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=4, frameon=False)
    target.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(target, dpi=150, bbox_inches="tight")


def _draw_obstacles(axes: Axes, space: FreeSpace, shown: list[int], region: Array) -> None:
    walls = space.walls
    if isinstance(walls, Map):
        draw_map(axes, walls, region)
    elif isinstance(walls, Boxes):
        for center, half in zip(walls.centers[:, shown], walls.half_extents[:, shown], strict=True):
            axes.add_patch(Rectangle(center - half, 2 * half[0], 2 * half[1], facecolor=_SHADE))
    if space.centers is not None and space.radii is not None:
        for center, radius in zip(space.centers[:, shown], space.radii, strict=True):
            axes.add_patch(Circle(center, radius, facecolor=_SHADE))
