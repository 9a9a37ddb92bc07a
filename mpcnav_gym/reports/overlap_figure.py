"""One episode among ellipses: the path, the overlap measure and the solve times."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from mpcnav_gym.evaluation.results import Results
from mpcnav_gym.evaluation.trajectory import Trajectory
from mpcnav_gym.reports.figures import color
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.overlap import overlap, planar_frame

_OUTLINES = 14
"""How many poses of the robot are drawn."""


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


def overlap_figure(results: Results, seed: int) -> Figure:
    """Draw a row for each policy, laid out like Fig. 3 of Rosenfelder et al."""
    trajectories = results.trajectories(seed)
    semi_axes = np.array(results.run["scene"]["footprint"]["half_extents"])
    outcomes = results.episodes[results.episodes.seed == seed].set_index("policy").outcome
    count = max(len(trajectories), 1)
    figure = Figure(figsize=(11.0, 2.7 * count), layout="constrained")
    rows = figure.subplots(count, 3, squeeze=False, width_ratios=(1.5, 1, 1))
    for (plane, measure, solves), (label, one) in zip(rows, trajectories.items(), strict=False):
        _draw_poses(plane, one, semi_axes)
        plane.set_title(f"{label}, seed {seed}: {outcomes[label]}", fontsize=10)
        measure.set_yscale("symlog", linthresh=100)
        for number, history in overlap_history(one, semi_axes).items():
            measure.plot(*history.T, color=color(number + 1))
        measure.axhline(0, color="black", linewidth=0.8)
        measure.set(xlabel="time (s)", ylabel="κ* (1/m⁴), negative if apart")
        solves.semilogy(one.times[:-1], 1e3 * one.solve_seconds, ".", color=color(0), markersize=3)
        solves.axhline(1e3 * results.run["scene"]["dt"], color="#b00020", linestyle="--")
        solves.set(xlabel="time (s)", ylabel="solve time and period (ms)")
    return figure


def _draw_poses(axes: Any, trajectory: Trajectory, semi_axes: Array) -> None:
    def ellipse(center: Array, sizes: Array, yaw: float, **style: Any) -> None:
        axes.add_patch(Ellipse(tuple(center), *2 * sizes, angle=np.degrees(yaw), **style))

    seen = trajectory.obstacles(-1)
    for number, center, sizes, (yaw,) in zip(
        seen.ids.tolist(), seen.positions, seen.semi_axes, seen.orientations, strict=True
    ):
        ellipse(center, sizes, float(yaw), color=color(number + 1), alpha=0.7, linewidth=0)
    for step in np.linspace(0, len(trajectory.times) - 1, _OUTLINES).astype(int):
        center, yaw = trajectory.positions[step], trajectory.headings[step]
        ellipse(center, semi_axes, float(yaw), fill=False, color=color(0), linewidth=0.6)
    axes.plot(*trajectory.positions.T, color=color(0))
    axes.plot(*trajectory.goal[:2], "k+")
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
