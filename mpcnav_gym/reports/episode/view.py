"""One view of an episode on Matplotlib axes, from above or from the side."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection

from mpcnav_gym.reports import style
from mpcnav_gym.reports.episode.legend import STYLES, WALL_COLORMAP
from mpcnav_gym.reports.episode.moments import Moment
from mpcnav_gym.reports.episode.panel_grid import name_view
from mpcnav_gym.reports.episode.static_scene import StaticScene
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.drawing import footprint_outline, nose_outline, obstacle_outlines
from mpcnav_gym.world.obstacles import Obstacles

_AROUND = np.array([(np.cos(a), np.sin(a)) for a in np.linspace(0, 2 * np.pi, 16, endpoint=False)])
_PATCH = np.mgrid[-1:1:12j, -1:1:12j].reshape(2, -1).T
_CLOSE_UP_BELOW = 11.0
"""A footprint shorter than this on paper, in points, is too small to show a contact."""


class View:
    """Draws in metres, with x to the right and the world's axis `up` upward.

    Attributes:
        keys: The legend's entries for what has been drawn.
    """

    def __init__(self, axes: Any, up: int, scene: StaticScene, shade: str) -> None:
        self.axes, self.keys = axes, set[str]()
        self._up, self._shown, self._scene, self._shade = up, [0, up], scene, shade
        self._box = np.column_stack([axes.get_xlim(), axes.get_ylim()])
        self._point = np.ptp(self._box[:, 0]) / (72 * axes.bbox.width / axes.figure.dpi)
        """A point on paper, in m."""
        self._occupied, self._keep_clear = [np.empty((0, 2))], [np.empty((0, 2))]
        """Places that labels and close-ups should leave free, and those that they must."""

    def name(self) -> None:
        """Label the direction of a view in 3D."""
        if self._scene.dimension == 3:
            corner = np.array([self._box[0, 0], self._box[1, 1]])
            extent = self._point * name_view(self.axes, self._up) * (1, -1)
            self._keep_clear.append(corner + extent * (_PATCH + 1) / 2)

    def ground(self) -> None:
        """Draw the walls or the floor."""
        cells, corners = self._scene.map_within(self._box)
        if cells.size:
            look = {"vmin": 0, "vmax": 255, "aspect": "auto", "interpolation": "none", "zorder": 0}
            self.axes.imshow(cells, WALL_COLORMAP, origin="lower", extent=corners.T.ravel(), **look)
            self.keys.add("wall")
            walls = self._scene.wall_points(self._box)
            self._occupied.append(walls[:: 1 + len(walls) // 500])
        floor, bottom = self._scene.floor, self._box[0, 1]
        if self._up == 2 and floor is not None and floor > bottom:
            self.axes.axhspan(bottom, floor, zorder=0, **self._style("floor"))

    def obstacles(self, obstacles: Obstacles, kind: str) -> None:
        """Draw obstacles as `still obstacle` or `moving obstacle`."""
        outlines = [one for one in obstacle_outlines(obstacles, self._up) if self._shows(one)]
        if outlines:
            # In space, what lies behind an obstacle shows through it.
            alpha = 0.7 if self._scene.dimension == 3 else None
            layer, look = 3 if kind == "moving obstacle" else 1, self._style(kind)
            self.axes.add_collection(PolyCollection(outlines, alpha=alpha, zorder=layer, **look))
            places = self._keep_clear if kind == "moving obstacle" else self._occupied
            places += [*outlines, obstacles.positions[:, self._shown]]

    def tracks(self, tracks: list[Array], kind: str) -> None:
        """Draw (n, d) paths of obstacles as `obstacles' tracks` or `tail`."""
        lines, layer = [one[:, self._shown] for one in tracks], 2 if kind == "tail" else 0.5
        if lines := [line for line in lines if len(line) > 1 and self._shows(line)]:
            self.axes.add_collection(LineCollection(lines, zorder=layer, **self._style(kind)))

    def line(self, points: Array, kind: str) -> None:
        """Draw (n, d) positions as the robot's `path` or `plan`."""
        if len(points) > 1:
            flat = points[:, self._shown]
            self.axes.plot(*flat.T, zorder=4, **self._style(kind) | {"color": self._shade})
            self._occupied.append(flat[:: 1 + len(flat) // 1000])

    def mark(self, point: Array, kind: str) -> None:
        """Draw the `start`, the `goal` or the `contact`."""
        layer = {"start": 4.5, "goal": 6.5, "contact": 7}[kind]
        self.axes.plot(*point[self._shown], zorder=layer, **self._style(kind))
        self._keep_clear.append(point[self._shown] + 4 * self._point * _AROUND)

    def robot(self, moment: Moment) -> None:
        """Draw the footprint, with a nose if there is room for one."""
        footprint, center = self._scene.footprint, moment.center[self._shown]
        outline = center + footprint_outline(footprint, moment.heading, self._up)
        self.axes.fill(*outline.T, zorder=5, **self._style("robot") | {"facecolor": self._shade})
        self._keep_clear.append(outline)
        if self._scene.dimension == 2 and min(footprint.half_extents) > 2 * self._point:
            nose = center + nose_outline(footprint, moment.heading)
            self.axes.fill(*nose.T, "w", linewidth=0, zorder=6)

    def links(self, moment: Moment) -> None:
        """Join the robot to its obstacles of the same moment."""
        for place in moment.obstacles.positions:
            ends = np.array([moment.center, place])[:, self._shown]
            self.axes.plot(*ends.T, zorder=4.8, **self._style("same moment"))
            self._occupied.append(np.linspace(ends[0], ends[1], 8))

    def label(self, point: Array, text: str) -> None:
        """Write beside a point, where it covers least."""
        size = style.SMALL_FONT
        half = np.array([36 * style.text_width(text, size=size) + 1, size / 2]) * self._point
        radius = self._scene.footprint.radius
        offsets = [_AROUND * (half + radius + points * self._point) for points in (3, 7, 12, 18)]
        center = point[self._shown]
        place, _ = self._least_covered(center + np.vstack(offsets), half)
        self._keep_clear.append(place + half * _PATCH)
        leader = {"arrowstyle": "-", "color": self._shade, "linewidth": 0.4, "shrinkA": 0}
        self.axes.annotate(
            text,
            center,
            place,
            size=size,
            color=self._shade,
            ha="center",
            va="center",
            zorder=8,
            bbox={"facecolor": "white", "alpha": 0.75, "pad": 0.5, "linewidth": 0},
            arrowprops=leader | {"shrinkB": 0.8 * radius / self._point},
        )

    def close_up(self, point: Array) -> "View | None":
        """Return an inset around the robot at a point, if it is too small and there is room."""
        radius, center = self._scene.footprint.radius, point[self._shown]
        spans = np.ptp(self._box, axis=0)
        half, reach = min(0.15 * spans.max(), 0.26 * spans.min()), 2.4 * radius
        if 2 * radius > _CLOSE_UP_BELOW * self._point or half < 1.5 * reach:
            return None
        self._keep_clear.append(center + reach * _PATCH)
        inner = self._box + np.array([[1], [-1]]) * (half + 3 * self._point)
        shares = np.array([(x, y) for x in (0, 1, 0.25, 0.75, 0.5) for y in (1, 0)])
        places = inner[0] + shares * np.ptp(inner, axis=0)
        place, is_free = self._least_covered(places, np.full(2, half))
        if not is_free:
            return None
        self._keep_clear.append(place + half * _PATCH)
        corners = self.axes.transData.transform([place - half, place + half])
        low, high = self.axes.transAxes.inverted().transform(corners)
        axes = self.axes.inset_axes((*low, *(high - low)), zorder=9, xticks=[], yticks=[])
        # A white rim keeps what is inside from joining up with what is around it.
        axes.patch.set(edgecolor="white", linewidth=4)
        axes.set_position(axes.get_axes_locator()(axes, None))
        axes.set(xlim=center[0] + [-reach, reach], ylim=center[1] + [-reach, reach])
        square = center + reach * np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])
        self.axes.fill(*square.T, zorder=7, **self._style("close-up"))
        inset = View(axes, self._up, self._scene, self._shade)
        inset.keys = self.keys
        return inset

    def _least_covered(self, places: Array, half: Array) -> tuple[Array, bool]:
        """Return the centre (of n, 2) where a box covers least, and whether it may go there."""

        def covered(points: list[Array]) -> Any:
            offsets = np.abs(places[:, None] - np.vstack(points))
            return (offsets < half + 2 * self._point).all(axis=2).sum(axis=1)

        outside = ((places - half < self._box[0]) | (places + half > self._box[1])).any(axis=1)
        essential = covered(self._keep_clear)
        best = np.lexsort((covered(self._occupied), essential, outside))[0]
        return places[best], not essential[best]

    def _shows(self, points: Array) -> bool:
        return bool(((points.max(0) > self._box[0]) & (points.min(0) < self._box[1])).all())

    def _style(self, kind: str) -> dict[str, Any]:
        self.keys.add(kind)
        return STYLES[kind]
