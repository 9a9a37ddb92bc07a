"""The results of a comparison of warm starts, as tables and a plot."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mpcnav_gym.evaluation.tables import MISSING, Table, number
from mpcnav_gym.learning.starts.problems import KINDS
from mpcnav_gym.reports.files import write_files
from mpcnav_gym.reports.style import color, figure_bytes, pdf_bytes

_NO_WORSE = 0.01
"""A final cost counts as no worse than another if it is at most this share above it."""
_SMALLEST_GAP = 1e-8
_MEANS = ["iterations", "guess_ms", "total_ms", "cost", "no_worse"]


class StartResults:
    """Print it, or use its data frames.

    Attributes:
        solves: A row for each problem, solver and start. `weight` is the number of control steps
            that the problem represents, and `costs` holds the cost before and after each iteration.
        summary: Indexed by solver, steps and start, where steps is `all`, `hard` or a kind of step.
            Means are weighted. `no_worse` is the share of final costs within 1% of `cold`'s or
            below; `failures` and `unconverged` count solves.
    """

    def __init__(self, solves: pd.DataFrame) -> None:
        cost, problems = solves.cost.where(solves.success), [solves.problem, solves.solver]
        cold = cost.where(solves.start == "cold").groupby(problems).transform("min")
        self.solves = solves = solves.assign(
            no_worse=solves.success & ~(cost > cold + _NO_WORSE * cold.abs()),
            best_cost=cost.groupby(problems).transform("min"),
        )
        groups = {"all": solves, "hard": solves[solves.kind != "ordinary"]}
        groups |= {kind: solves[solves.kind == kind] for kind in KINDS}
        summary = {
            (solver, steps, start): _summarise(rows)
            for steps, group in groups.items()
            for (solver, start), rows in group.groupby(["solver", "start"], sort=False)
        }
        frame = pd.DataFrame.from_dict(summary, orient="index")
        self.summary = frame.rename_axis(["solver", "steps", "start"])

    def to_text(self, width: int = 120) -> str:
        """Return the tables for a terminal of this many columns."""
        return "\n\n".join(table.text(width) for table in self.tables())

    __str__ = to_text

    def tables(self) -> list[Table]:
        """Return three tables for each solver: all steps, the hard ones, and each kind."""
        tables = []
        for solver, results in self.summary.groupby("solver", sort=False):
            groups = {
                steps: rows.droplevel(["solver", "steps"])
                for steps, rows in results.groupby("steps", sort=False)
            }
            for steps in ("all", "hard"):
                tables.append(_main_table(f"{solver}, {steps} steps", groups[steps]))
            kinds = [kind for kind in KINDS if kind in groups]
            header = [f"{kind} ({groups[kind].problems.iloc[0]})" for kind in kinds]
            rows = [
                [start, *(number(groups[kind].iterations[start]) for kind in kinds)]
                for start in groups["all"].index
            ]
            tables.append(Table(f"{solver}, iterations by kind of step", ["start", *header], rows))
        return tables

    def figure(self) -> Figure:
        """Draw how far the cost is from the best one found, against the iteration."""
        solvers, starts = list(self.solves.solver.unique()), list(self.solves.start.unique())
        shades = list(dict.fromkeys(start.removesuffix(" + guard") for start in starts))
        figure = Figure(figsize=(9.0, 0.6 + 2.8 * len(solvers)), layout="constrained")
        grid = figure.subplots(len(solvers), 2, squeeze=False, sharey=True)
        for row, solver in zip(grid, solvers, strict=True):
            for axes, steps in zip(row, ("ordinary", "hard"), strict=True):
                ordinary = (self.solves.kind == "ordinary") == (steps == "ordinary")
                solves = self.solves[ordinary & (self.solves.solver == solver)]
                length = int(solves.iterations.quantile(0.9)) + 2 if len(solves) else 0
                for start, rows in solves.groupby("start", sort=False):
                    shade = start.removesuffix(" + guard")
                    style = {"color": color(shades.index(shade)), "label": start.replace("$", "")}
                    axes.plot(_gaps(rows, length), "-" if shade == start else "--", **style)
                axes.set(title=f"{solver}, {steps} steps", xlabel="iteration", yscale="log")
                axes.xaxis.set_major_locator(MaxNLocator(integer=True))
                axes.spines[["top", "right"]].set_visible(False)
                axes.grid(color="0.9")
            row[0].set_ylabel("|cost − best| / (1 + best)\ngeometric mean")
        figure.legend(*grid[0, 1].get_legend_handles_labels(), loc="outside right center")
        return figure

    def write(self, folder: Path) -> None:
        """Write `starts.csv`, `starts.md`, `starts.pdf` and `starts.png` into a folder."""
        figure = self.figure()
        contents = {
            "csv": self.solves.drop(columns="costs").to_csv(index=False).encode(),
            "md": "\n".join(f"{table.markdown()}\n" for table in self.tables()).encode(),
            "pdf": pdf_bytes(figure),
            "png": figure_bytes(figure, "png", dpi=110),
        }
        write_files(folder, {f"starts.{suffix}": content for suffix, content in contents.items()})


def _summarise(rows: pd.DataFrame) -> dict[str, float]:
    values = rows[_MEANS].astype(float).assign(cost=rows.cost.where(rows.success))
    means = values.mul(rows.weight, axis=0).sum() / values.notna().mul(rows.weight, axis=0).sum()
    return dict(means) | {
        "problems": len(rows),
        "failures": int((~rows.success).sum()),
        "unconverged": int((rows.success & ~rows.converged).sum()),
        "dropped_guesses": int(rows.dropped_guesses.sum()),
    }


def _main_table(title: str, summary: pd.DataFrame) -> Table:
    def change(iterations: float, baseline: str) -> str:
        reference = summary.iterations[baseline]
        return f"{100 * (iterations / reference - 1):+z.0f}" if reference else MISSING

    header = ["start", "iterations", "vs cold (%)", "vs shift (%)", "time (ms)", "guess (ms)"]
    header += ["final cost", "no worse (%)", "failed", "at limit"]
    rows = [
        [
            row.Index,
            number(row.iterations),
            *(change(row.iterations, baseline) for baseline in ("cold", "shift")),
            *(number(row.total_ms), number(row.guess_ms, 2), number(row.cost, 5)),
            *(f"{100 * row.no_worse:.1f}", str(row.failures), str(row.unconverged)),
        ]
        for row in summary.itertuples()
    ]
    note = "Means. The time is CPU time, and includes the guess. No worse: than cold's cost + 1%."
    for start, count in summary.dropped_guesses[summary.dropped_guesses > 0].items():
        note += f" {start} proposed {count} guesses with NaN."
    return Table(f"{title}: {summary.problems.iloc[0]} problems", header, rows, note)


def _gaps(rows: pd.DataFrame, length: int) -> np.ndarray:
    """Return the relative gaps' geometric mean by iteration. A finished solve keeps its last."""
    curves = [
        np.abs(np.take(row.costs, range(length), mode="clip") - row.best_cost)
        / (1 + abs(row.best_cost))
        for row in rows.itertuples()
        if row.success and row.costs
    ]
    return np.exp(np.log(np.maximum(curves, _SMALLEST_GAP)).mean(axis=0)) if curves else np.zeros(0)
