"""The style of each element in a figure of an episode, and the legend."""

from typing import Any

from matplotlib.artist import Artist
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mpcnav_gym.reports.style import INK, MOVING, MOVING_EDGE, STILL, STILL_EDGE

_MARKER = {"linestyle": "none", "color": "black", "markeredgewidth": 0.7}
STYLES: dict[str, dict[str, Any]] = {
    "start": _MARKER | {"marker": "o", "markersize": 4, "markerfacecolor": "white"},
    "goal": _MARKER | {"marker": "*", "markersize": 9, "markerfacecolor": "white"},
    "path": {"color": INK, "linewidth": 1.1},
    "plan": {"color": INK, "linewidth": 1.0, "linestyle": (0, (1, 1))},
    "robot": {"facecolor": INK, "edgecolor": "black", "linewidth": 0.3},
    "contact": _MARKER | {"marker": "x", "markersize": 4.5, "markeredgewidth": 1.2},
    "close-up": {"facecolor": "none", "edgecolor": "black", "linewidth": 0.5},
    "wall": {"facecolor": "#6f747c", "linewidth": 0},
    "floor": {"facecolor": "#e3e4e6", "linewidth": 0},
    "still obstacle": {"facecolor": STILL, "edgecolor": STILL_EDGE, "linewidth": 0.4},
    "moving obstacle": {"facecolor": MOVING, "edgecolor": MOVING_EDGE, "linewidth": 0.5},
    "tail": {"color": MOVING_EDGE, "linewidth": 0.9},
    "obstacles' tracks": {"color": "#ecd29c", "linewidth": 0.5},
    "same moment": {"color": "black", "linewidth": 0.5, "linestyle": (0, (2, 1.5))},
}
"""In the legend's order."""
WALL_COLORMAP = LinearSegmentedColormap.from_list("walls", [STYLES["wall"]["facecolor"], "white"])
"""For a map's cells, from occupied to free."""


def legend_keys(names: set[str], shade: str, tail_seconds: float) -> dict[str, Artist]:
    """Return the legend's handles for these elements, with the robot's in the colour `shade`."""
    keys: dict[str, Artist] = {}
    for name in filter(names.__contains__, STYLES):
        look: dict[str, Any] = {
            key: shade if value == INK else value for key, value in STYLES[name].items()
        }
        if name.endswith("obstacle"):
            rim: dict[str, Any] = {"mec": look["edgecolor"], "mew": look["linewidth"]}
            keys[name] = Line2D([], [], lw=0, marker="o", ms=7, color=look["facecolor"], **rim)
        else:
            keys[name] = Patch(**look) if "facecolor" in look else Line2D([], [], **look)
    return {name.replace("tail", f"its last {tail_seconds:g} s"): key for name, key in keys.items()}
