"""The tables of a comparison."""

from collections.abc import Mapping

import pandas as pd

from mpcnav_gym.evaluation.measures import OUTCOMES
from mpcnav_gym.evaluation.statistics import PAIRED_MEASURES
from mpcnav_gym.evaluation.tables import Table, interval, number, p_value, percent

_HEADINGS = {
    "time_s": "time (s)",
    "path_m": "path (m)",
    "effort": "effort",
    "min_clearance_m": "clearance (m)",
    "solve_median_ms": "median (ms)",
    "solve_p99_ms": "p99 (ms)",
    "solve_max_ms": "max (ms)",
}


def outcome_table(summary: pd.DataFrame) -> Table:
    """Return success, the ways of failing that occurred, and the means over successes."""
    failures = [name for name in OUTCOMES[1:] if name == "collision" or summary[name].any()]
    means = [*PAIRED_MEASURES, "min_clearance_m"]
    header = ["policy", "goal", "success (%)", *(name.replace("_", " ") for name in failures)]
    rows = [
        [
            row.Index,
            f"{row.goal}/{row.episodes}",
            percent(row.success, row.success_low, row.success_high),
            *(str(getattr(row, name)) for name in failures),
            *(number(getattr(row, name)) for name in means),
        ]
        for row in summary.itertuples()
    ]
    note = "Brackets: 95% Wilson interval. Means are over each policy's own successes."
    return Table("Outcomes", header + [_HEADINGS[name] for name in means], rows, note)


def solve_table(summary: pd.DataFrame, deadline: float) -> Table:
    """Return the cost of computing an action, against a deadline in s."""
    times = ["solve_median_ms", "solve_p99_ms", "solve_max_ms"]
    header = ["policy", *map(_HEADINGS.__getitem__, times)]
    rows = [
        [
            row.Index,
            *(number(getattr(row, name)) for name in times),
            *map(str, (row.steps, row.deadline_misses, row.solver_failures)),
        ]
        for row in summary.itertuples()
    ]
    note = f"Wall-clock time of a whole predict. The deadline is {1e3 * deadline:g} ms."
    return Table(
        "Solve times", [*header, "steps", "deadline misses", "solver failures"], rows, note
    )


def pair_table(pairs: pd.DataFrame) -> Table:
    """Return the paired tests."""
    header = [
        "A",
        "B",
        "only A",
        "only B",
        "p",
        "both",
        *map(_HEADINGS.__getitem__, PAIRED_MEASURES),
    ]
    rows = [
        [
            *map(str, (row.a, row.b, row.only_a, row.only_b)),
            p_value(row.p_corrected),
            str(row.both),
            *(
                interval(*(getattr(row, f"{name}_{part}") for part in ("diff", "low", "high")))
                for name in PAIRED_MEASURES
            ),
        ]
        for row in pairs.itertuples()
    ]
    note = (
        "Episodes that only A, only B or both won; p is McNemar's exact test with Holm's "
        "correction. Then A − B where both won, with a 95% paired bootstrap interval."
    )
    return Table("Paired differences", header, rows, note, names=2)


def stacked(tables: Mapping[str, Table], heading: str) -> Table:
    """Join tables of one kind from several comparisons, with their names in a first column.

    A way of failing that only some of them list counts 0 in the others.
    """
    header = list(max(tables.values(), key=lambda table: len(table.header)).header)
    for table in tables.values():
        for position, name in enumerate(table.header):
            if name not in header:
                header.insert(position, name)
    rows = []
    for setting, table in tables.items():
        for row in table.rows:
            cells = dict(zip(table.header, row, strict=True))
            rows.append([setting, *(cells.get(name, "0") for name in header)])
    first = next(iter(tables.values()))
    return Table(first.title, [heading, *header], rows, first.note, first.names + 1)
