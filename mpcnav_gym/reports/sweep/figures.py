"""Success and time against a swept option, each a column of a paper wide."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from mpcnav_gym.errors import InputError, unknown_name
from mpcnav_gym.evaluation.sweeps.grid import canonical
from mpcnav_gym.evaluation.sweeps.results import SweepResults
from mpcnav_gym.policies.notation import as_typed
from mpcnav_gym.reports import style
from mpcnav_gym.reports.style import color, paper_style

__all__ = ["sweep_figure"]

_MARKERS = "osD^vP<X>"
"""One more than there are colours, so that policies differ in print and beyond the eighth."""
_LOGARITHMIC_FROM = 30
"""Values that span this ratio, in steps that are not even, get a logarithmic axis."""
_MAX_TICKS = 8
_DODGE = 0.014
"""Policies are offset by this share of the axis, so that their intervals do not hide each other."""
_TEXT_INCHES, _NAME_INCHES = style.COLUMN - 0.3, 1.15


class _Measure(NamedTuple):
    column: str
    scale: float
    label: str


MEASURES = {
    "success": _Measure("success", 100.0, "success (%)"),
    "time": _Measure("time_s", 1.0, "time to goal (s)"),
}


def panels(sweep: SweepResults) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each option with the values of the others, and of `env`, for which it has curves.

    A sweep without options has its envs as one.
    """
    dimensions = {"env": sweep.envs, **sweep.options}
    varied = [name for name, values in sweep.options.items() if len(values) > 1]
    for option in varied or (["env"] if len(sweep.envs) > 1 else list(dimensions)[-1:]):
        others = {name: each for name, each in dimensions.items() if name != option}
        for chosen in itertools.product(*others.values()):
            fixed = dict(zip(others, chosen, strict=True))
            if _rows(sweep, fixed).episodes.any():
                yield option, {name: fixed[name] for name in fixed if len(others[name]) > 1}


@paper_style()
def sweep_figure(sweep: SweepResults, measure: str, option: str, /, **fixed: Any) -> Figure:
    """Draw `success` or `time` against an option, or against `env`.

    Args:
        fixed: A value for each other option that has several, and `env` if there are several.
    """
    dimensions = {"env": sweep.envs, **sweep.options}
    if measure not in MEASURES:
        raise unknown_name("measure", measure, MEASURES)
    for name in {option, *fixed} - set(dimensions):
        raise unknown_name("option", name, dimensions)
    for name in dimensions.keys() - {option, *fixed}:
        if len(dimensions[name]) > 1:
            raise InputError(f"the figure needs one value of {name}, as {name}=...")
    values, rows = dimensions[option], _rows(sweep, canonical(fixed))
    figure = Figure(layout="constrained")
    axes = figure.add_subplot()
    is_scale = all(type(value) in (int, float) and math.isfinite(value) for value in values)
    is_curve, shown = is_scale and len(values) > 1, MEASURES[measure]
    if rows[f"{shown.column}_low"].notna().any():  # A single success has no interval on its time.
        shown = shown._replace(label=f"{shown.label}, with 95% interval")
    height = (_draw_curves if is_curve else _draw_rows)(axes, sweep, rows, option, values, shown)
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_axisbelow(True)
    if not rows[shown.column].notna().any():
        (axes.yaxis if is_curve else axes.xaxis).set_ticks([])
    if fixed:
        title = ", ".join(_setting(sweep, name, value) for name, value in fixed.items())
        axes.set_title(title := style.wrapped(title, _TEXT_INCHES - 0.4), **style.PLAIN)
        height += 0.15 * len(title.splitlines())
    level = rows[sweep.column(option)].isna() if is_curve else False
    height += _add_legend(figure, sweep.policies, rows.assign(level=level), shown)
    figure.set_size_inches(style.COLUMN, height)
    return figure


def _draw_curves(
    axes: Any, sweep: SweepResults, rows: Any, option: str, values: list[Any], measure: _Measure
) -> float:
    """Draw a line for each policy over numbers; return the height that this needs, in inches."""
    even = len(values) > 2 and np.ptp(np.diff(values)) < 1e-9 * np.ptp(values)
    wide = min(values) > 0 and max(values) >= _LOGARITHMIC_FROM * min(values) and not even
    forth, back = (np.log, np.exp) if wide else (np.array, np.array)
    spots = forth(np.array(values, float))
    step = min(_DODGE * np.ptp(spots), 0.4 * np.diff(spots).min() / len(sweep.policies))
    column = sweep.column(option)
    curved = [label for label in sweep.policies if rows[column][rows.policy == label].notna().any()]
    for index, label in enumerate(sweep.policies):
        own = rows[rows.policy == label]
        if label in curved:
            own = own.sort_values(column)
            shift = step * (curved.index(label) - (len(curved) - 1) / 2)
            x = back(forth(own[column].to_numpy(float)) + shift)
            middle, low, high = _estimates(own, measure)
            axes.vlines(x, low, high, color=color(index), linewidth=0.8, clip_on=False)
            axes.plot(x, middle, clip_on=False, zorder=3, **_look(index))
        elif len(own):  # It lacks the option, so it is the same at every value.
            middle, low, high = (each[0] for each in _estimates(own, measure))
            axes.axhline(middle, color=color(index), linestyle="--", clip_on=False)
            axes.axhspan(low, high, color=color(index), alpha=0.12, linewidth=0)
    room = 0.07 * np.ptp(spots)
    axes.set(xscale="log" if wide else "linear", xlim=back([spots[0] - room, spots[-1] + room]))
    if len(values) <= _MAX_TICKS and np.diff(spots).min() > 0.09 * np.ptp(spots):
        axes.set_xticks(values)
        axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xlabel(sweep.heading(option), **style.PLAIN)
    axes.set_ylabel(measure.label)
    if measure.column == "success":
        axes.set_ylim(0, 100)
    axes.grid(axis="y", color="0.9")
    return 2.45


def _draw_rows(
    axes: Any, sweep: SweepResults, rows: Any, option: str, values: list[Any], measure: _Measure
) -> float:
    """Draw a row of points for each value, for values that are not numbers; return the height."""
    count = len(sweep.policies)
    for place, value in enumerate(values):
        here = _rows(sweep, {option: value}, rows)
        for index, label in enumerate(sweep.policies):
            middle, low, high = _estimates(here[here.policy == label], measure)
            y = np.full(len(middle), place + (index - (count - 1) / 2) / (count + 1))
            axes.hlines(y, low, high, color=color(index), linewidth=0.8, clip_on=False)
            axes.plot(middle, y, clip_on=False, zorder=3, **_look(index) | {"linestyle": ""})
        if place:
            axes.axhline(place - 0.5, color="0.8", linewidth=0.5)
    names = [_wrapped(_name(value, values)) for value in values]
    axes.set_yticks(range(len(values)), names, **style.PLAIN)
    axes.set(ylim=(len(values) - 0.5, -0.5), xlabel=measure.label)
    axes.tick_params(axis="y", length=0, pad=4)
    if option != "env":
        axes.set_ylabel(sweep.heading(option), **style.PLAIN)
    if measure.column == "success":
        axes.set_xlim(0, 100)
    axes.grid(axis="x", color="0.9")
    lines = max(len(name.splitlines()) for name in names)
    return 0.45 + max(0.9, len(values) * max(0.11 * (count + 1), 0.13 * lines + 0.06))


def _add_legend(
    figure: Figure, policies: Sequence[str], rows: pd.DataFrame, measure: _Measure
) -> float:
    """Name the policies above the axes, and return the height that this takes."""
    labels, handles = [], []
    for index, label in enumerate(policies):
        own, look = rows[rows.policy == label], _look(index)
        if not own.episodes.any():
            continue
        if own.level.all():
            look |= {"linestyle": "--", "marker": ""}
        handles.append(Line2D([], [], **look))
        named = label if own[measure.column].notna().any() else f"{label} (no success)"
        labels.append(style.wrapped(named, _TEXT_INCHES - 0.3, most=2))
    widths = [style.text_width(line) for label in labels for line in label.splitlines()]
    columns = max(1, min(len(labels), int(_TEXT_INCHES / (max(widths, default=0) + 0.35))))
    legend = figure.legend(handles, labels, loc="outside upper center", ncols=columns)
    for text in legend.get_texts():
        text.set(**style.PLAIN)
    return 0.1 + 0.14 * math.ceil(len(widths) / columns)


def _rows(sweep: SweepResults, fixed: Mapping[str, Any], among: Any = None) -> pd.DataFrame:
    """Return the summary at some values. A policy without an option is at every value of it."""
    rows = sweep.summary if among is None else among
    for name, value in fixed.items():
        cells = rows["env" if name == "env" else sweep.column(name)]
        wanted = value if isinstance(value, str | int | float) else as_typed(value)
        rows = rows[cells.isna() | (cells == wanted)]
    return rows


def _estimates(rows: pd.DataFrame, measure: _Measure) -> list[Any]:
    names = [measure.column + part for part in ("", "_low", "_high")]
    return [measure.scale * rows[name].to_numpy(float) for name in names]


def _look(index: int) -> dict[str, Any]:
    return {"color": color(index), "marker": _MARKERS[index % len(_MARKERS)], "markersize": 3.8}


def _setting(sweep: SweepResults, name: str, value: Any) -> str:
    if name == "env":
        return _name(value, sweep.envs)
    unit = sweep.run["options"][name]["unit"] if type(value) in (int, float) else ""
    return f"{name.removeprefix('policy.')} = {as_typed(value)} {unit}".strip()


def _name(value: Any, values: Sequence[Any]) -> str:
    """Return a value for a label. A file goes without its folder, unless two have one name."""
    distinct = len({PurePath(as_typed(one)).name for one in values}) == len(values)
    return PurePath(as_typed(value)).name if distinct else as_typed(value)


def _wrapped(name: str) -> str:
    """Break a name at its capitals too, as an env's id needs."""
    if " " in name:
        return style.wrapped(name, _NAME_INCHES)
    return style.wrapped(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name), _NAME_INCHES).replace(" ", "")
