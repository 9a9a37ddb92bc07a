"""Figures of a comparison. None touches pyplot, so none opens a window."""

import io
import warnings
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter
from PIL import Image

from mpcnav_gym.evaluation.results import Results
from mpcnav_gym.evaluation.task_description import MAP_FILE
from mpcnav_gym.evaluation.trajectory import Trajectory
from mpcnav_gym.world.geometry.shapes import rotations

COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#444444")
"""One for each policy, in turn. They stay apart for colour-blind readers."""
_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Labels are users' text, in which a dollar sign starts no formula."""
_LABEL_LENGTH = 40
_CIRCLE = np.column_stack([f(np.linspace(0, 2 * np.pi, 48)) for f in (np.cos, np.sin)])


def color(index: int) -> str:
    """Return the colour of a policy, by its place in the comparison."""
    return COLORS[index % len(COLORS)]


def success_figure(results: Results) -> Figure:
    """Draw each policy's success rate with its interval."""
    figure, axes = _rows_of_policies(results)
    for index, row in enumerate(results.summary.itertuples()):
        axes.plot([100 * row.success_low, 100 * row.success_high], [index] * 2, color=color(index))
        axes.plot(100 * row.success, index, "o", color=color(index), clip_on=False)
    axes.set(xlim=(0, 100), xlabel="success (%), with 95% interval")
    return figure


def solve_time_figure(results: Results) -> Figure:
    """Draw each policy's solve times, on a logarithmic axis, against the deadline."""
    figure, axes = _rows_of_policies(results)
    for index, row in enumerate(results.summary.itertuples()):
        times, counts = results.solve_times[row.Index].histogram()
        if not len(times):
            continue
        edges = 10 ** (np.arange(*np.rint(40 * np.log10(times[[0, -1]])) + np.array([-1, 2])) / 40)
        heights, _ = np.histogram(times, edges * 1.001, weights=counts)
        base = index + 0.3
        shape = base - 0.7 * heights / heights.max()
        axes.stairs(shape, edges, baseline=base, fill=True, color=color(index), alpha=0.6)
        marks = (row.solve_median_ms, row.solve_p99_ms, row.solve_max_ms)
        axes.plot([times[0], marks[-1]], [base] * 2, color=color(index), linewidth=0.8)
        for mark, marker in zip(marks, "oDx", strict=True):
            axes.plot(mark, base, marker, color="black", markersize=4)
    deadline = 1e3 * results.run["scene"]["dt"]
    axes.axvline(deadline, color="#b00020", linestyle="--", linewidth=1)
    axes.text(deadline, -0.65, "deadline", color="#b00020", ha="center", va="bottom", fontsize=9)
    axes.set(xscale="log", xlabel="solve time (ms):  ● median   ◆ 99th percentile   × maximum")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    return figure


def path_figure(results: Results, seed: int) -> Figure:
    """Draw each policy's path in one episode from above, with the obstacles as it ended."""
    trajectories = results.trajectories(seed)
    columns = max(1, min(len(trajectories), 4))
    rows = max(1, -(-len(trajectories) // columns))
    figure = Figure(figsize=(3.2 * columns, 3.3 * rows), layout="constrained")
    outcomes = results.episodes[results.episodes.seed == seed].set_index("policy").outcome
    first = None
    for place, (label, trajectory) in enumerate(trajectories.items(), 1):
        axes = figure.add_subplot(rows, columns, place, sharex=first, sharey=first)
        first = first or axes
        _draw_episode(axes, trajectory, color(results.policies.index(label)))
        axes.set_title(f"{_short(label)}\n{outcomes[label]}", fontsize=9, **_PLAIN)
        axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    if first is not None:
        points = np.vstack(
            [[*each.positions[:, :2], each.goal[:2]] for each in trajectories.values()]
        )
        middle, reach = (
            (points.min(0) + points.max(0)) / 2,
            0.6 * np.ptp(points, axis=0).max() + 0.7,
        )
        if bounds := results.run["scene"]["map_bounds"]:
            walls = np.asarray(Image.open(io.BytesIO((results.folder / MAP_FILE).read_bytes())))
            extent = (bounds[0], bounds[2], bounds[1], bounds[3])
            for axes in figure.axes:
                axes.imshow(walls, cmap="gray", vmin=-80, vmax=255, extent=extent)
        first.set(xlim=middle[0] + [-reach, reach], ylim=middle[1] + [-reach, reach])
    return figure


def pdf_bytes(figure: Figure) -> bytes:
    """Return a PDF with embedded TrueType fonts, as publishers ask for."""
    return _render(figure, "pdf", {"CreationDate": None})


def svg_bytes(figure: Figure) -> bytes:
    """Return an SVG picture."""
    return _render(figure, "svg", {"Date": None})


def _render(figure: Figure, kind: str, metadata: dict[str, None]) -> bytes:
    file = io.BytesIO()
    with mpl.rc_context({"pdf.fonttype": 42, "svg.hashsalt": ""}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(file, format=kind, metadata=metadata)
    return file.getvalue()


def _rows_of_policies(results: Results) -> tuple[Figure, Any]:
    count = len(results.policies)
    figure = Figure(figsize=(6.0, 0.9 + 0.45 * count), layout="constrained")
    axes = figure.add_subplot()
    axes.set_yticks(range(count), [_short(label) for label in results.policies], **_PLAIN)
    axes.set_ylim(count - 0.4, -0.6)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="x", color="0.9")
    axes.set_axisbelow(True)
    return figure, axes


def _draw_episode(axes: Any, trajectory: Trajectory, shade: str) -> None:
    obstacles = trajectory.obstacles(-1)
    if len(obstacles):
        frames = (rotations(obstacles.orientations) * obstacles.semi_axes[:, None, :])[:, :2]
        shadows = np.linalg.cholesky(frames @ frames.transpose(0, 2, 1) + 1e-12 * np.eye(2))
        outlines = obstacles.positions[:, None, :2] + _CIRCLE @ shadows.transpose(0, 2, 1)
        fills = np.where(obstacles.velocities.any(axis=1), "#f0b48c", "#a9adb4").tolist()
        axes.add_collection(PolyCollection(list(outlines), facecolors=fills), autolim=False)
    axes.plot(*trajectory.positions[:, :2].T, color=shade, marker="o", markevery=[-1], markersize=4)
    axes.plot(*trajectory.goal[:2], "*", color="#2ca02c", markersize=9, zorder=1)


def _short(label: str) -> str:
    half = _LABEL_LENGTH // 2
    return label if len(label) <= _LABEL_LENGTH else f"{label[: half - 1]}…{label[-half:]}"
