"""One episode among ellipses: the path, the overlap measure and the solve times."""

import math
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from mpcnav_gym.evaluation.results import Results
from mpcnav_gym.evaluation.trajectory import Trajectory
from mpcnav_gym.reports import style
from mpcnav_gym.reports.episode.legend import STYLES
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.drawing import obstacle_outlines
from mpcnav_gym.world.geometry.overlap import overlap, planar_frame

_OUTLINES = 14
"""How many poses of the robot are drawn."""
_ABOVE: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}


def overlap_history(trajectory: Trajectory, semi_axes: Array) -> dict[int, Array]:
    """Return by obstacle id (frames, 2): the time in s, and κ* with the robot's true ellipse."""
    history: dict[int, list[tuple[float, float]]] = {}
    for frame, step in enumerate(trajectory.frames):
        seen = trajectory.obstacles(frame)
        values = overlap(
            (trajectory.positions[step] - seen.positions).T,
            planar_frame(semi_axes, trajectory.headings[step]),
            planar_frame(seen.semi_axes.T, seen.orientations[:, 0]),
        )
        for number, value in zip(seen.ids.tolist(), values, strict=True):
            history.setdefault(number, []).append((trajectory.times[step], value))
    return {number: np.array(rows) for number, rows in history.items()}


@style.paper_style()
def overlap_figure(results: Results, seed: int) -> Figure:
    """Draw a row for each policy, laid out like Fig. 3 of Rosenfelder et al."""
    trajectories = results.trajectories(seed)
    semi_axes = np.array(results.run["scene"]["footprint"]["half_extents"])
    outcomes = results.episodes[results.episodes.seed == seed].set_index("policy").outcome
    count = max(len(trajectories), 1)
    figure = Figure(figsize=(style.PAGE, 1.7 * count), layout="constrained")
    rows = figure.subplots(count, 3, squeeze=False, width_ratios=(1.6, 1, 1))
    for (plane, measure, solves), (label, one) in zip(rows, trajectories.items(), strict=False):
        shade = style.color(results.policies.index(label))
        _draw_poses(plane, one, semi_axes, shade)
        title = style.wrapped(f"{label}, seed {seed}: {outcomes[label]}", 2.3)
        plane.set_title(title, loc="left", **style.PLAIN)
        _draw_overlaps(measure, overlap_history(one, semi_axes), shade)
        solves.semilogy(one.times[:-1], 1e3 * one.solve_seconds, ".", color=shade, markersize=2)
        deadline = 1e3 * results.run["scene"]["dt"]
        solves.axhline(deadline, label="deadline", **style.DEADLINE)
        solves.set(xlabel="time (s)", ylabel="solve time (ms)")
        solves.legend(**_ABOVE)
    return figure


def _draw_overlaps(axes: Any, histories: dict[int, Array], shade: str) -> None:
    axes.set_yscale("symlog", linthresh=100)
    for (number, history), dashes in zip(histories.items(), cycle(["-", "--", ":", "-."])):
        axes.plot(*history.T, color=shade, linestyle=dashes, linewidth=0.9, label=str(number + 1))
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set(xlabel="time (s)", ylabel="κ* (1/m⁴), < 0 if apart")
    if histories:
        axes.legend(ncols=4, handletextpad=0.3, columnspacing=0.8, **_ABOVE)


def _draw_poses(axes: Any, trajectory: Trajectory, semi_axes: Array, shade: str) -> None:
    seen = trajectory.obstacles(-1)
    outlines = obstacle_outlines(seen, 1)
    for number, center, outline in zip(seen.ids, seen.positions, outlines, strict=True):
        axes.fill(*outline.T, **STYLES["still obstacle"])
        axes.text(*center, str(number + 1), ha="center", va="center", size=style.SMALL_FONT)
    for step in np.linspace(0, len(trajectory.times) - 1, _OUTLINES).astype(int):
        center, angle = tuple(trajectory.positions[step]), math.degrees(trajectory.headings[step])
        axes.add_patch(Ellipse(center, *2 * semi_axes, angle=angle, fill=False, ec=shade, lw=0.4))
    axes.plot(*trajectory.positions.T, color=shade)
    axes.plot(*trajectory.goal[:2], **STYLES["goal"])
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
