"""The time of each control step against the episode's time, as in Schoels et al.'s Fig. 6."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from mpcnav_gym.reports import style
from mpcnav_gym.robots.algebra import Array


@style.paper_style()
def step_times_figure(episodes: Mapping[str, Sequence[Array]], period: float) -> Figure:
    """Draw a line for each episode of each policy, from each step's seconds and the period."""
    figure = Figure(figsize=(3.5, 2.4), layout="constrained")
    axes = figure.subplots()
    for index, (label, own) in enumerate(episodes.items()):
        for seconds in own:
            times = period * np.arange(len(seconds))
            axes.plot(times, 1e3 * seconds, color=style.color(index), linewidth=0.5, alpha=0.6)
        axes.plot([], [], color=style.color(index), label=label)
    axes.axhline(1e3 * period, color=style.INK, linestyle="--", linewidth=0.8, label="period")
    axes.set(xlabel="time in the episode (s)", ylabel="CPU time (ms)", yscale="log")
    figure.legend(loc="outside upper center", ncols=4, columnspacing=0.8, handlelength=1.2)
    return figure
