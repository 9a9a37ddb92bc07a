"""A figure of titled panels that all show the same part of the world, at the same scale.

Panels are placed in inches, so that the figure has a paper's width and no slack, and a view knows
its size on paper while it is drawn.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, MultipleLocator

from mpcnav_gym.reports import style
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.drawing import VIEW_NAMES

_LEFT, _RIGHT, _BELOW, _GAP, _LINE = 0.47, 0.08, 0.32, 0.09, 0.135
"""Margins, the gap between panels, and the height of a line of text, in inches."""
_TICK_SPACING = 0.3
"""The least, in inches."""
_MAX_HEIGHT = 2.9
"""Of a panel's views together, in inches."""
_MIN_ASPECT = 0.42
"""A view's least height, as a share of its width."""


class Title(NamedTuple):
    """A panel's name, a line below that, and its colour."""

    name: str
    note: str
    shade: str = "black"


class PanelGrid:
    """Panels in rows. A panel has one view on the ground, and two in the air.

    Args:
        titles: One for each panel.
        columns: Panels in a row.
        box: (2, d) the lowest and the highest corner of what must show, in m.
        heading: The text above all panels.

    Attributes:
        panels: For each title, the axes of each view by the world's axis that points up in it.
    """

    def __init__(
        self, titles: Sequence[Title], columns: int, box: Array, heading: str = ""
    ) -> None:
        self._page = style.COLUMN if columns == 1 else style.PAGE
        width = (self._page - _LEFT - _RIGHT - (columns - 1) * _GAP) / columns
        self._ticks = round(width / _TICK_SPACING)
        box = _fitted(box, _MAX_HEIGHT / width)
        heights = width * np.ptp(box, axis=0)[1:] / np.ptp(box[:, 0])
        # The height is known only at the end, so places are inches down from the top until then.
        self.figure = Figure(figsize=(self._page, 1.0))
        self._places: dict[Any, tuple[float, float, float, float]] = {}
        self.panels: list[dict[int, Any]] = []
        self._depth = _LINE if heading else 0.0
        self._write(heading, _LEFT, self._depth, size=style.SMALL_FONT, color="0.35")
        for start in range(0, len(titles), columns):
            row = titles[start : start + columns]
            room = width if any(title.name for title in row[1:]) else len(row) * width
            names = [style.wrapped(title.name, room, "bold") for title in row]
            self._depth += 0.06 + _LINE * (2 + max(name.count("\n") for name in names))
            for column, (title, name) in enumerate(zip(row, names, strict=True)):
                left, top = _LEFT + column * (width + _GAP), self._depth + 0.03
                self._write(name, left, self._depth - _LINE, weight="bold", color=title.shade)
                self._write(title.note, left, self._depth, size=style.SMALL_FONT)
                self.panels.append({})
                for up, height in enumerate(heights, start=1):
                    lowest = start + column + columns >= len(titles) and up == len(heights)
                    axes = self._add_view(box, up, with_x=lowest, with_y=column == 0)
                    self._places[axes], self.panels[-1][up] = (left, top, width, height), axes
                    top += height + _GAP
            self._depth = top - _GAP
        self._depth += _BELOW
        self._place_artists()

    def finish(self, keys: dict[str, Artist]) -> Figure:
        """Put a legend below the panels, in as few rows as fit, and return the figure."""
        widths = [style.text_width(name, size=style.SMALL_FONT) + 0.31 for name in keys]
        for rows in range(1, len(keys) + 1):
            parts = np.array_split(widths, math.ceil(len(keys) / rows))
            if sum(part.max() for part in parts) <= self._page:
                self._depth += 0.04 + rows * 0.15
                look = {"handlelength": 1.4, "borderaxespad": 0.1, "borderpad": 0.1}
                self.figure.legend(
                    keys.values(), keys, loc="lower center", ncols=len(parts), **look
                )
                break
        self._place_artists()
        return self.figure

    def _add_view(self, box: Array, up: int, with_x: bool, with_y: bool) -> Any:
        axes = self.figure.add_axes((0, 0, 1, 1), xlim=box[:, 0], ylim=box[:, up])
        spacing = np.diff(MaxNLocator(self._ticks, steps=[1, 2, 5, 10]).tick_values(*box[:, 0]))[0]
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MultipleLocator(spacing))
        # A label at either end would run into the next panel's, or off the page.
        ticks = axes.get_xticks()
        axes.set_xticks(ticks[abs(ticks - box[:, 0].mean()) < 0.47 * np.ptp(box[:, 0])])
        axes.tick_params(labelbottom=with_x, labelleft=with_y, labelsize=style.SMALL_FONT)
        axes.set(xlabel="x (m)" if with_x else "", ylabel=f"{'xyz'[up]} (m)" if with_y else "")
        return axes

    def _write(self, text: str, left: float, bottom: float, **look: Any) -> None:
        words = self.figure.text(0, 0, text, va="bottom", **look, **style.PLAIN)
        self._places[words] = (left, bottom, 0.0, 0.0)

    def _place_artists(self) -> None:
        """Give the figure its height so far, and move everything to its place."""
        size = np.array([self._page, self._depth])
        self.figure.set_size_inches(*size)
        for artist, (left, top, width, height) in self._places.items():
            corner = (left, self._depth - top - height) / size
            artist.set_position([*corner, *((width, height) / size)] if width else corner)


def name_view(axes: Any, up: int) -> Array:
    """Label a view's direction in its top left corner; return the label's size, in points."""
    text, size = VIEW_NAMES[up], style.SMALL_FONT
    place = {"xycoords": "axes fraction", "textcoords": "offset points", "va": "top"}
    axes.annotate(text, (0, 1), (3, -3), size=size, style="italic", color="0.3", zorder=8, **place)
    return np.array([72 * style.text_width(text, size=size), size]) + 3


def _fitted(box: Array, tallest: float) -> Array:
    """Widen a box until its views are neither too flat nor, together, `tallest` times its width."""
    spans = np.ptp(box, axis=0)
    spans[0] = max(spans[0], spans[1:].sum() / min(tallest, 0.5 + 0.7 * len(spans[1:])))
    spans[1:] = np.maximum(spans[1:], _MIN_ASPECT * spans[0])
    return box.mean(axis=0) + np.outer([-0.5, 0.5], spans)
