"""A picture of an offline plan: from above, and for a flying robot from the side too."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Rectangle

from mpcnav_gym.controllers.planning.offline import PlanResult
from mpcnav_gym.reports import style
from mpcnav_gym.reports.episode.legend import STYLES, WALL_COLORMAP
from mpcnav_gym.reports.episode.panel_grid import PanelGrid, Title, name_view
from mpcnav_gym.reports.file_picture import draw_map
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.world.free_space import FreeSpace
from mpcnav_gym.world.geometry.boxes import Boxes
from mpcnav_gym.world.mapping.maps import Map

_MARGIN = 2.0
"""Around the plan, in m."""
_GUESS: dict[str, Any] = {"color": style.color(1), "linestyle": "--", "linewidth": 0.8}
_STAGES: dict[str, Any] = {"color": style.color(0), "marker": ".", "markersize": 2.5, "lw": 0.8}


@style.paper_style()
def save_plan_picture(robot: Robot, space: FreeSpace, result: PlanResult, target: Path) -> None:
    """Draw the obstacles, the RRT's guess and the stages."""
    positions = result.plan.positions
    points = np.vstack([positions, result.guess])
    region = np.array([points.min(axis=0) - _MARGIN, points.max(axis=0) + _MARGIN])
    title = Title(robot.name, f"{len(positions) - 1} steps over {result.plan.times[-1]:.1f} s")
    grid = PanelGrid([title], 1, region)
    for up, axes in grid.panels[0].items():
        shown = [0, up]
        _draw_obstacles(axes, space, shown, alpha=1.0 if robot.dimension == 2 else 0.5)
        axes.plot(*result.guess[:, shown].T, label="RRT guess", **_GUESS)
        axes.plot(*positions[:, shown].T, label="stages", **_STAGES)
        axes.plot(*positions[0, shown], label="start", **STYLES["start"])
        axes.plot(*positions[-1, shown], label="goal", **STYLES["goal"])
        if robot.dimension == 3:
            name_view(axes, up)
    style.save_figure(grid.finish({line.get_label(): line for line in axes.lines}), target)


def _draw_obstacles(axes: Axes, space: FreeSpace, shown: list[int], alpha: float) -> None:
    walls = space.walls
    look: dict[str, Any] = STYLES["still obstacle"] | {"alpha": alpha}
    if isinstance(walls, Map):
        draw_map(axes, walls, np.column_stack([axes.get_xlim(), axes.get_ylim()]))
        axes.images[-1].set_cmap(WALL_COLORMAP)
    elif isinstance(walls, Boxes):
        for center, half in zip(walls.centers[:, shown], walls.half_extents[:, shown], strict=True):
            axes.add_patch(Rectangle(center - half, 2 * half[0], 2 * half[1], **look))
    if space.centers is not None and space.radii is not None:
        for center, radius in zip(space.centers[:, shown], space.radii, strict=True):
            axes.add_patch(Circle(center, radius, **look))
