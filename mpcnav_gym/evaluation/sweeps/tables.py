"""The tables of a sweep: those of its settings, one below the other."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from mpcnav_gym.evaluation.folders.store import Key
from mpcnav_gym.evaluation.results import Results
from mpcnav_gym.evaluation.statistics import MIN_SAMPLE, mean_interval
from mpcnav_gym.evaluation.summary import stacked
from mpcnav_gym.evaluation.tables import MISSING, Table, interval
from mpcnav_gym.policies.notation import as_typed


class Setting(NamedTuple):
    """An env with a value for every swept option, and the policies' results there.

    A policy that lacks a swept option is in several settings. `own` holds, by label, the swept
    values of the policies that appear here first. `keys` are the policies' versions in the folder.
    """

    env: str
    values: dict[str, Any]
    results: Results
    own: dict[str, dict[str, Any]]
    keys: list[Key]


def summary_of(results: Results) -> pd.DataFrame:
    """Return a comparison's summary with a `policy` column, and the bounds of the mean time."""
    summary, won = results.summary.reset_index(), results.distinct.query("outcome == 'goal'")
    bounds = [mean_interval(won.time_s[won.policy == label])[1:] for label in summary.policy]
    return summary.assign(time_s_low=[b[0] for b in bounds], time_s_high=[b[1] for b in bounds])


def sweep_tables(
    settings: Sequence[Setting], headings: Mapping[str, str], with_env: bool
) -> list[Table]:
    """Return the outcomes, the solve times and any pairs, with a column for each option."""
    parts = list(map(_own_tables, settings))

    def joined(kind: int) -> Table:
        tables = {str(n): own[kind] for n, own in enumerate(parts) if len(own) > kind}
        return _joined(tables, settings, headings, with_env)

    outcomes, solves, *pairs = map(joined, range(max(map(len, parts))))
    if len({own[1].note for own in parts}) > 1:
        note = "Wall-clock time of a whole predict. The deadline is each env's period."
        solves = replace(solves, note=note)
    on_time = f"Time has a 95% bootstrap interval from {MIN_SAMPLE} successes up."
    return [
        replace(outcomes, note=f"{outcomes.note} {on_time}"),
        solves,
        *(replace(one, note=f"{one.note} Each setting is corrected by itself.") for one in pairs),
    ]


def sweep_people_table(
    settings: Sequence[Setting], headings: Mapping[str, str], with_env: bool
) -> Table | None:
    """Return the social measures of those settings that have people."""
    tables = {
        str(place): replace(table, rows=[row for row in table.rows if row[0] in setting.own])
        for place, setting in enumerate(settings)
        if (table := setting.results.people_table())
    }
    return _joined(tables, settings, headings, with_env) if tables else None


def _joined(
    tables: Mapping[str, Table],
    settings: Sequence[Setting],
    headings: Mapping[str, str],
    with_env: bool,
) -> Table:
    """Stack tables, given by their settings' places in the list."""
    whole, rows = stacked(tables, ""), []
    for place, *cells in whole.rows:
        setting = settings[int(place)]
        values = setting.values if whole.names > 2 else setting.own[cells[0]]
        shown = [as_typed(values.get(name, MISSING)) for name in headings]
        rows.append([*[setting.env] * with_env, *shown, *cells])
    front = [*["env"] * with_env, *headings.values()]
    names = whole.names - 1 + len(front)
    return replace(whole, header=[*front, *whole.header[1:]], rows=rows, names=names)


def _own_tables(setting: Setting) -> list[Table]:
    """Return a setting's tables without the rows that an earlier one has, and times' intervals."""
    outcomes, solves, *pairs = setting.results.tables()
    time = outcomes.header.index("time (s)")
    rows = [
        [*row[:time], interval(one.time_s, one.time_s_low, one.time_s_high), *row[time + 1 :]]
        for row, one in zip(outcomes.rows, summary_of(setting.results).itertuples(), strict=True)
    ]
    return [
        replace(table, rows=[row for row in table.rows if {*row[: table.names]} & {*setting.own}])
        for table in (replace(outcomes, rows=rows), solves, *pairs)
    ]
