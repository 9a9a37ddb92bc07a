"""The tables of a comparison."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from mpcnav_gym.evaluation.measures import OUTCOMES
from mpcnav_gym.evaluation.statistics import (
    MIN_SAMPLE,
    PAIRED_MEASURES,
    mean_interval,
    social_means,
    wilson_interval,
)
from mpcnav_gym.evaluation.tables import MISSING, Table, interval, number, p_value

_HEADINGS = {"time_s": "time (s)", "path_m": "path (m)", "min_clearance_m": "clearance (m)"}


def rate(successes: int, trials: int) -> str:
    """Format a success rate and its Wilson interval, in percent."""
    if not trials:
        return MISSING
    low, high = wilson_interval(successes, trials)
    return f"{100 * (successes / trials):.1f} [{100 * low:.1f}, {100 * high:.1f}]"


def effort_unit(input_units: Sequence[str]) -> str:
    """Return the unit of ∫ ‖u‖² dt. It is "SI" if the inputs have different units."""
    unit, *others = set(input_units)
    if others or unit == "SI":
        return "SI"
    return "".join(f"{part}²" for part in unit.split()) + "s" if "/" not in unit else f"({unit})²s"


def outcome_table(summary: pd.DataFrame, effort: str = "SI") -> Table:
    """Return success, the failures and copies that occurred, and the means over successes.

    `effort` is the unit of that column.
    """
    counts = [n for n in (*OUTCOMES[1:], "copies") if n == "collision" or summary[n].any()]
    means = [*PAIRED_MEASURES, "min_clearance_m"]
    header = ["policy", "goal", "success (%)", *(name.replace("_", " ") for name in counts)]
    rows = [
        [
            row.Index,
            f"{row.goal}/{row.episodes}",
            rate(row.goal, row.episodes),
            *(str(getattr(row, name)) for name in counts),
            *(number(getattr(row, name)) for name in means),
        ]
        for row in summary.itertuples()
    ]
    note = "Brackets: 95% Wilson interval. Means are over each policy's own successes."
    if "copies" in counts:
        note += " Identical episodes count once; copies is the number left out."
    return Table("Outcomes", header + _headings(means, effort), rows, note)


def solve_table(summary: pd.DataFrame, deadline: float) -> Table:
    """Return the solve times, and how often they missed a `deadline` in s."""
    times = ["solve_median_ms", "solve_p99_ms", "solve_max_ms"]
    header = ["policy", "median (ms)", "p99 (ms)", "max (ms)"]
    header += ["steps", "deadline misses", "solver failures"]
    rows = [
        [
            row.Index,
            *(number(getattr(row, name)) for name in times),
            *map(str, (row.steps, row.deadline_misses, row.solver_failures)),
        ]
        for row in summary.itertuples()
    ]
    note = f"Wall-clock time of a whole predict. The deadline is {1e3 * deadline:g} ms."
    return Table("Solve times", header, rows, note)


def pair_table(pairs: pd.DataFrame, effort: str = "SI") -> Table:
    """Return the paired tests. `effort` is the unit of that column."""
    header = ["A", "B", "only A", "only B", "p", "both", *_headings(PAIRED_MEASURES, effort)]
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
        "Distinct episodes in which only A, only B or both succeed; p is McNemar's exact test with "
        f"Holm's correction. Then A − B where both succeed, from {MIN_SAMPLE} episodes up with an "
        "uncorrected 95% bootstrap interval."
    )
    return Table("Paired differences", header, rows, note, names=2)


def people_table(episodes: pd.DataFrame, labels: Sequence[str]) -> Table | None:
    """Return the measures among people, if any of these distinct episodes has them."""
    measured, rows = episodes[episodes.intrusion_ratio.notna()], []
    if measured.empty:
        return None
    for label in labels:
        own = measured[measured.policy == label]
        cells = [
            interval(*mean_interval(100 * own.intrusion_ratio)),
            number(social_means(own)["social_distance_m"]),
            interval(*mean_interval(own.people_delay_s.dropna())),
        ]
        rows.append([label, str(len(own)), *cells])
    header = ["policy", "episodes", "intrusion (%)", "social distance (m)", "people's delay (s)"]
    note = (
        f"Over all distinct episodes, from {MIN_SAMPLE} up with 95% bootstrap intervals. The robot "
        "intrudes when it is where somebody will be within 1.25 s; the distance is then to the "
        "nearest such place. The delay is the total time that people lose by avoiding the robot, "
        "against the same crowd without it."
    )
    return Table("Among people", header, rows, note)


def stacked(tables: Mapping[str, Table], heading: str) -> Table:
    """Join tables of one kind from several comparisons, with their names in a first column.

    A count that only some of them list is 0 in the others.
    """
    if len({name for one in tables.values() for name in one.header if _is_effort(name)}) > 1:
        tables = {
            setting: replace(
                one, header=["effort (SI)" if _is_effort(n) else n for n in one.header]
            )
            for setting, one in tables.items()
        }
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
    note = max((table.note for table in tables.values()), key=len)
    return Table(first.title, [heading, *header], rows, note, first.names + 1)


def _headings(measures: Sequence[str], effort: str) -> list[str]:
    return [f"effort ({effort})" if name == "effort" else _HEADINGS[name] for name in measures]


def _is_effort(heading: str) -> bool:
    return heading.startswith("effort (")
