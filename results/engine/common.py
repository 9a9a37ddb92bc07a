"""The two usual tables: a row for each run, and settings against policies."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from benchmarks.marks import markdown_table
from mpcnav_gym.cli.arguments import DEFAULT_ENV as MAIN
from mpcnav_gym.evaluation.tables import number
from results.engine.catalogue import table
from results.engine.run import Run
from results.engine.writing import compare_command, paired, shell, success, typed

Column = tuple[str, Callable[[pd.DataFrame], Any]]
"""A heading, and the cell for the episodes of a row."""
_MOST_COMMANDS = 3


def _mean(measure: str) -> Callable[[pd.DataFrame], str]:
    return lambda rows: number(rows[measure][rows.outcome == "goal"].mean())


COLUMNS: dict[str, Column] = {
    "episodes": ("Episodes", len),
    "success": ("Success (%)", success),
    "collisions": ("Collisions", lambda rows: (rows.outcome == "collision").sum()),
    "timeouts": ("Time-outs", lambda rows: (rows.outcome == "timeout").sum()),
    "time": ("Time (s)", _mean("time_s")),
    "path": ("Path (m)", _mean("path_m")),
    "effort": ("Effort", _mean("effort")),
    "clearance": ("Clearance (m)", _mean("min_clearance_m")),
}


@dataclass(frozen=True)
class Row:
    """A policy in a setting.

    Attributes:
        cells: The row's first cells, under the table's `header`.
        against: A policy to test this one against, in the same setting.
        key: Makes the row's cells figures for prose, named `KEY.COLUMN`.
    """

    policy: str = ""
    env: str = MAIN
    options: Mapping[str, Any] = field(default_factory=dict)
    episodes: int = 100
    cells: Sequence[str] = ()
    against: str | None = None
    key: str = ""

    def run(self, run: Run, policy: str) -> pd.DataFrame:
        """Return the episodes of a policy in this row's setting."""
        return run.compare(self.env, [policy], self.episodes, **self.options).distinct


def success_table(
    name: str,
    rows: Sequence[Row],
    *,
    minutes: float,
    header: Sequence[str] = (),
    columns: Sequence[str | Column] = ("success", "collisions", "time"),
    versus: str = "Seeds that only it wins, and only the other",
) -> None:
    """Define a table with a line for each `Row`.

    Args:
        header: Over the rows' `cells`. Without it, what differs between the rows is shown.
        columns: Names from `COLUMNS`, or columns of your own. Means are over the goals.
        versus: The heading of the paired tests, if a row has `against`.
    """

    @table(name, minutes)
    def _(run: Run) -> Iterator[str]:
        headings, lines = _names(rows, header)
        names, episodes = len(headings), [row.run(run, row.policy) for row in rows]
        for column in columns:
            heading, cell = COLUMNS[column] if isinstance(column, str) else column
            headings.append(heading)
            for row, line, own in zip(rows, lines, episodes, strict=True):
                line.append(str(cell(own)))
                if row.key and isinstance(column, str):
                    run.figures[f"{row.key}.{column}"] = line[-1]
        pairs = {
            place: (episodes[place], row.run(run, row.against))
            for place, row in enumerate(rows)
            if row.against
        }
        if pairs:
            headings.append(versus)
            tests = dict(zip(pairs, paired(list(pairs.values())), strict=True))
            lines = [[*line, tests.get(place, "")] for place, line in enumerate(lines)]
        yield _commands([(row, one) for row in rows for one in (row.policy, row.against) if one])
        yield markdown_table(headings, lines, names)


def success_grid(
    name: str,
    settings: Sequence[Row],
    policies: Sequence[str],
    *,
    minutes: float,
    header: Sequence[str] = (),
    cell: Callable[[pd.DataFrame], Any] = success,
) -> None:
    """Define a table with a line for each `Row`, given no policy, and a column for each policy."""

    @table(name, minutes)
    def _(run: Run) -> Iterator[str]:
        headings, lines = _names(settings, header)
        for row, line in zip(settings, lines, strict=True):
            line += [cell(row.run(run, policy)) for policy in policies]
        yield _commands([(row, policy) for row in settings for policy in policies])
        yield markdown_table([*headings, *(f"`{p}`" for p in policies)], lines, len(headings))


def _names(rows: Sequence[Row], header: Sequence[str]) -> tuple[list[str], list[list[str]]]:
    if header:
        return list(header), [list(row.cells) for row in rows]
    parts = {
        "Scenario": [row.env for row in rows],
        "Options": [typed(row.options) for row in rows],
        "Policy": [row.policy for row in rows],
    }
    shown = {heading: texts for heading, texts in parts.items() if len(set(texts)) > 1}
    shown = shown or {"Policy": parts["Policy"]}
    lines = zip(*shown.values(), strict=True)
    return list(shown), [[text and f"`{text}`" for text in line] for line in lines]


def _commands(runs: Sequence[tuple[Row, str]]) -> str:
    settings: dict[Any, list[tuple[Row, str]]] = {}
    for row, policy in runs:
        settings.setdefault((row.env, typed(row.options), row.episodes), []).append((row, policy))
    commands = [
        compare_command(row.env, dict.fromkeys(p for _, p in own), row.episodes, **row.options)
        for own in settings.values()
        for row, _ in own[:1]
    ]
    if len(commands) > _MOST_COMMANDS:
        commands = [*commands[:2], "# and likewise for the other rows"]
    return shell(*commands)
