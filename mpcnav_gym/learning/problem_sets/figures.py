"""The curves and the gallery of a comparison of warm starts."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator, NullFormatter, ScalarFormatter

from mpcnav_gym.evaluation.statistics import wilson_interval
from mpcnav_gym.learning.problem_sets.problem_set import ProblemSet
from mpcnav_gym.learning.problem_sets.trial import SOLVED_WITHIN, Trial
from mpcnav_gym.reports import style
from mpcnav_gym.reports.style import INK, PAGE, PLAIN, color, paper_style, wrapped

Trials = Mapping[tuple[str, int], Trial]
_DASHES = ("-", "--", ":", "-.")
_LEAST_EXCESS, _MOST_EXCESS = 0.01, 100.0
_GALLERY = 4


@paper_style()
def curves(trials: Trials) -> Figure:
    """Draw the share solved and the excess cost, against iterations and against CPU time."""
    figure = Figure(figsize=(PAGE, 4.8), layout="constrained")
    axes = figure.subplots(2, 2, sharex="col", sharey="row")
    labels, counts = (list(dict.fromkeys(part)) for part in zip(*trials, strict=True))
    spent = 1e3 * np.concatenate([trial.seconds.mean(axis=0) for trial in trials.values()])
    budgets = np.geomspace(max(spent.min(), 0.02), 1.3 * max(spent.max(), 0.04), 80)
    for (label, guesses), trial in trials.items():
        ink, dash = color(labels.index(label)), _DASHES[counts.index(guesses) % len(_DASHES)]
        in_time = np.column_stack([trial.excess_within(ms / 1e3) for ms in budgets])
        steps = np.arange(trial.cost.shape[1])
        for (top, bottom), x, excess in zip(
            axes.T, (steps, budgets), (trial.excess, in_time), strict=True
        ):
            solved = (excess <= SOLVED_WITHIN).sum(axis=0)
            band = 100 * np.transpose([wilson_interval(int(k), len(excess)) for k in solved])
            top.fill_between(x, *band, color=ink, alpha=0.13, linewidth=0)
            top.plot(x, 100 * solved / len(excess), dash, color=ink)
            worst = np.quantile(excess, 0.9, axis=0, method="higher")
            worst = np.where(worst < np.inf, worst.clip(_LEAST_EXCESS), np.nan)
            bottom.plot(x, worst, dash, color=ink)
    axes[0, 0].set(ylabel="Solved (%)", ylim=(0, 101))
    axes[1, 0].set(xlabel="Iterations on each guess", ylabel="Excess cost, 90th percentile (s)")
    axes[1, 0].set(yscale="log", ylim=(0.8 * _LEAST_EXCESS, _MOST_EXCESS))
    axes[1, 0].xaxis.set_major_locator(MaxNLocator(integer=True))
    axes[1, 1].set(xlabel="CPU time of the start and all solves (ms)", xscale="log")
    axes[1, 1].xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    for panel in axes.flat:
        panel.grid(alpha=0.25, linewidth=0.5)
    for panel in axes[1]:
        panel.axhline(SOLVED_WITHIN, color=INK, linewidth=0.5)
    keys = {wrapped(label, 1.4): {"color": color(i)} for i, label in enumerate(labels)}
    for count, dash in zip(counts, _DASHES, strict=False):
        keys[f"{count} guess{'es' * (count > 1)}"] = {"color": INK, "linestyle": dash}
    _legend(figure, keys)
    return figure


@paper_style()
def gallery(problems: ProblemSet, trials: Trials) -> Figure:
    """Draw each start's guesses and where they end, on problems where the starts disagree."""
    most = {label: trial for (label, _), trial in trials.items()}
    shown = _disagreements(np.array([trial.solved[:, -1] for trial in most.values()]))
    side = PAGE / max(len(most), 4)
    figure = Figure(figsize=(side * len(most) + 0.2, side * len(shown) + 0.9), layout="constrained")
    grid = figure.subplots(len(shown), len(most), squeeze=False)
    for panels, row in zip(grid, shown, strict=True):
        panels[0].set_ylabel(f"Problem {row}")
        points = np.concatenate([t.refined[row, ..., :2].reshape(-1, 2) for t in most.values()])
        for index, (panel, trial) in enumerate(zip(panels, most.values(), strict=True)):
            _draw_problem(panel, problems, row, points)
            winner = trial.guess_cost[row].argmin()
            for which, paths in enumerate(zip(trial.guessed[row], trial.refined[row], strict=True)):
                panel.plot(*paths[0].T[:2], "--", color=color(index), linewidth=0.6)
                width = 1.8 if which == winner else 0.6
                panel.plot(*paths[1].T[:2], color=color(index), linewidth=width)
            excess = max(trial.excess[row, -1], 0.0)
            note = f"+{excess:.2f}" if excess < np.inf else "no guess"
            box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
            panel.text(0.04, 0.96, note, va="top", transform=panel.transAxes, bbox=box)
    for panel, label in zip(grid[0], most, strict=True):
        panel.set_title(wrapped(label, 0.9 * side), **PLAIN)
    dot = {"linestyle": "", "marker": "o"}
    keys = {
        "guess": {"color": INK, "linestyle": "--", "linewidth": 0.6},
        "refined": {"color": INK, "linewidth": 0.6},
        "the start's best": {"color": INK, "linewidth": 1.8},
        "best known": {"color": "black", "linestyle": ":"},
        "static": dot | {"color": style.STILL},
        "moving, and its path": {"marker": "o", "color": style.MOVING},
    }
    _legend(figure, keys)
    return figure


def _disagreements(solved: np.ndarray) -> list[int]:
    """Return the first problem of each commonest pattern of disagreement in (starts, n)."""
    patterns, first, counts = np.unique(solved.T, axis=0, return_index=True, return_counts=True)
    agreed = patterns.all(axis=1) | ~patterns.any(axis=1)
    return sorted(first[np.lexsort((-counts, agreed))[:_GALLERY]].tolist())


def _draw_problem(panel: Any, problems: ProblemSet, row: int, points: np.ndarray) -> None:
    """Draw a problem from above, around `points` (n, 2), with an arrow toward the goal."""
    robot, observation = problems.task.robot, problems.observation(row)
    seen, duration = observation.obstacles, problems.controller.problem.times[-1]
    for place, velocity, radius in zip(seen.positions, seen.velocities, seen.radii, strict=True):
        ink = style.MOVING if velocity.any() else style.STILL
        panel.add_patch(Circle(place[:2], radius, color=ink, linewidth=0, alpha=0.8))
        track = np.transpose([place, place + duration * velocity])
        panel.plot(*track[:2], color=ink, linewidth=0.6)
    best = np.array(robot.center(problems.solution_states[row, 0].T))[:2]
    panel.plot(*best, ":", color="black", zorder=3)
    start, reach = best[:, 0], robot.v_max * duration
    direction = observation.goal[:2] - start
    direction /= np.linalg.norm(direction) + 1e-9
    arrow = {"arrowstyle": "->", "shrinkA": 0}
    panel.annotate("", start + 0.2 * reach * direction, start, arrowprops=arrow)
    low, high = np.nanmin([*points, *best.T], axis=0), np.nanmax([*points, *best.T], axis=0)
    half = max((high - low).max() / 2 + 0.1 * reach, 0.4 * reach)
    xlim, ylim = ((middle - half, middle + half) for middle in (low + high) / 2)
    panel.set(xlim=xlim, ylim=ylim, aspect="equal", xticks=[], yticks=[])


def _legend(figure: Figure, keys: Mapping[str, Any]) -> None:
    handles = [Line2D([], [], **look) for look in keys.values()]
    legend = figure.legend(handles, list(keys), loc="outside lower center", ncols=min(len(keys), 7))
    for text in legend.get_texts():
        text.set(**PLAIN)
