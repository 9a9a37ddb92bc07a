"""Figures of a comparison, at the size of a paper's column or page. None opens a window."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from mpcnav_gym.evaluation.results import Results
from mpcnav_gym.reports import style
from mpcnav_gym.reports.episode.figures import moments_figure, path_figure
from mpcnav_gym.reports.style import color, paper_style, pdf_bytes
from mpcnav_gym.robots.algebra import Array

__all__ = ["moments_figure", "path_figure", "pdf_bytes"]

_LABEL_INCHES = 1.25
_TIME_MARKS = {"o": "median", "D": "99th percentile", "x": "maximum"}
_MARK: dict[str, Any] = {"color": "black", "markersize": 3, "markerfacecolor": "white", "mew": 0.7}


@paper_style()
def success_figure(results: Results) -> Figure:
    """Draw each policy's success rate with its interval, and the counts behind it."""
    figure, axes, heights = _rows_of_policies(results, row_inches=0.22, other_inches=0.42)
    beside = axes.get_yaxis_transform()
    for index, row in enumerate(results.summary.itertuples()):
        y, look = heights[index], {"color": color(index), "clip_on": False, "zorder": 3}
        ends = [100 * row.success_low, 100 * row.success_high]
        axes.plot(ends, [y, y], "|-", markersize=4, **look)
        axes.plot(100 * row.success, y, "o", markersize=4.5, **look)
        counts = f"{row.goal}/{row.episodes}"
        axes.text(1.04, y, counts, transform=beside, va="center", size=style.SMALL_FONT)
    axes.set(xlim=(0, 100), xticks=range(0, 101, 25), xlabel="success (%), with 95% interval")
    return figure


@paper_style()
def solve_time_figure(results: Results) -> Figure:
    """Draw each policy's solve times, on a logarithmic axis, against the deadline."""
    figure, axes, heights = _rows_of_policies(results, row_inches=0.3, other_inches=0.62)
    keys = {}
    for index, row in enumerate(results.summary.itertuples()):
        times, counts = results.solve_times[row.Index].histogram()
        if not len(times):
            continue
        edges = 10 ** (np.arange(*np.rint(40 * np.log10(times[[0, -1]])) + np.array([-1, 2])) / 40)
        binned, _ = np.histogram(times, edges * 1.001, weights=counts)
        base = heights[index] + 0.06
        shape = base - 0.19 * binned / binned.max()
        axes.stairs(shape, edges, baseline=base, fill=True, color=color(index), linewidth=0)
        marks = (row.solve_median_ms, row.solve_p99_ms, row.solve_max_ms)
        axes.plot([times[0], marks[-1]], [base] * 2, color=color(index), linewidth=0.8)
        for mark, (marker, name) in zip(marks, _TIME_MARKS.items(), strict=True):
            [keys[name]] = axes.plot(mark, base, marker, **_MARK)
    keys["deadline"] = axes.axvline(1e3 * results.run["scene"]["dt"], **style.DEADLINE)
    axes.set(xscale="log", xlabel="solve time (ms)")
    low, high = axes.get_xlim()
    axes.xaxis.set_major_locator(LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    figure.legend(
        keys.values(),
        keys,
        loc="outside upper right",
        ncols=4,
        handlelength=1.3,
        handletextpad=0.2,
        columnspacing=0.7,
        borderaxespad=0,
    )
    return figure


def _rows_of_policies(
    results: Results, row_inches: float, other_inches: float
) -> tuple[Figure, Any, Array]:
    """Return a figure, its axes, and the height of each policy's row, in inches from the top."""
    labels = [style.wrapped(label, _LABEL_INCHES, most=5) for label in results.policies]
    rows = np.array([max(row_inches, 0.19 + 0.115 * label.count("\n")) for label in labels])
    heights = rows.cumsum() - rows / 2
    figure = Figure(figsize=(style.COLUMN, other_inches + rows.sum()), layout="constrained")
    axes = figure.add_subplot()
    axes.set_yticks(heights, labels, size=style.FONT, linespacing=1.0, **style.PLAIN)
    axes.tick_params(axis="y", length=0, pad=5)
    axes.set_ylim(rows.sum(), 0)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.grid(axis="x", color="0.88", linewidth=0.5)
    axes.set_axisbelow(True)
    return figure, axes, heights
