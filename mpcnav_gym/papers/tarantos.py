"""Tarantos, Belvedere and Oriolo (2024), "Dynamics-aware navigation among moving obstacles with
application to ground and flying robots".
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from mpcnav_gym.evaluation.results import Results
from mpcnav_gym.evaluation.statistics import mean_interval, wilson_interval
from mpcnav_gym.evaluation.summary import stacked
from mpcnav_gym.evaluation.tables import Table, interval, number, percent
from mpcnav_gym.papers.study import Study

DYNAMIC = "DiffDriveDynamicObstacles-v0"
SPEEDS = (0.9, 1.1, 1.2)
PAPER_EPISODES = 25
FORMATION_OPTIONS = "caution=0.05,overrun=0"
"""The gaps of a formation are only 0.13 m wider than the robot's bounding circle."""
DELAY = 0.093
"""Three control periods, in s."""


class Printed(NamedTuple):
    """A column of Table 1, in percent, s, m and ms. Effort has no usable unit there."""

    success: int
    time_s: float
    effort: float
    path_m: float
    solve_max_ms: float
    solve_mean_ms: float


TABLE_1 = {
    ("static", 0.9, "db"): Printed(96, 27.16, 1164.63, 19.56, 25.21, 15.31),
    ("static", 1.1, "db"): Printed(96, 24.29, 1495.56, 20.12, 25.15, 14.26),
    ("static", 1.2, "db"): Printed(88, 25.07, 1763.30, 20.85, 25.46, 13.67),
    ("static", 0.9, "da"): Printed(96, 26.63, 1046.58, 19.51, 26.84, 16.40),
    ("static", 1.1, "da"): Printed(96, 24.76, 1397.92, 19.96, 27.55, 15.96),
    ("static", 1.2, "da"): Printed(92, 23.98, 1601.14, 20.48, 27.11, 15.50),
    ("dynamic", 0.9, "db"): Printed(72, 29.65, 1766.29, 20.37, 26.16, 15.47),
    ("dynamic", 1.1, "db"): Printed(64, 25.52, 2001.42, 20.69, 25.65, 14.63),
    ("dynamic", 1.2, "db"): Printed(40, 24.38, 2009.93, 20.77, 26.14, 14.19),
    ("dynamic", 0.9, "da"): Printed(80, 30.61, 1625.94, 20.62, 28.18, 16.87),
    ("dynamic", 1.1, "da"): Printed(84, 29.78, 2171.06, 21.83, 28.56, 16.64),
    ("dynamic", 1.2, "da"): Printed(80, 27.19, 2510.07, 21.31, 28.85, 16.40),
}


def table_1(kind: str, env: str, study: Study) -> Iterator[Table]:
    """Sections 6.2.1 and 6.2.2: `db` and `da` at three speed limits."""
    runs = {v: study.compare(f"{kind}-{v}", env, ["db", "da"], v_max=v) for v in SPEEDS}
    rows = []
    for speed, results in runs.items():
        for method in results.policies:
            rows.append([str(speed), method, "paper", *_printed(TABLE_1[kind, speed, method])])
            rows.append(["", "", "ours", *_measured(results, method)])
    header = ["v_max", "method", "source", "success (%)", "time (s)", "path (m)", "effort"]
    note = (
        f"Brackets are 95% intervals: the paper's over its {PAPER_EPISODES} episodes, ours over "
        f"{runs[SPEEDS[0]].run['episodes']}. Means are over successes. Our effort is in N²m²s. "
        "The paper's is as printed, in a unit that cannot be right, so compare only its ratios. "
        "The longest solve is the mean of each episode's longest."
    )
    header += ["longest solve (ms)", "mean solve (ms)"]
    yield Table(f"Table 1, {kind} environments", header, rows, note, names=3)
    yield stacked({str(v): results.tables()[-1] for v, results in runs.items()}, "v_max")


def challenging(study: Study) -> Iterator[Table]:
    """Section 6.2.2: clutter and formations."""
    narrow = {method: f"{method}:{FORMATION_OPTIONS}" for method in ("db", "da")}
    runs = {
        "cluttered": study.compare("cluttered", "DiffDriveCluttered-v0", ["db", "da"]),
        "lines": study.compare("lines", "DiffDriveLineFormation-v0", narrow),
        "circles": study.compare("circles", "DiffDriveCircleFormation-v0", narrow),
    }
    claim = "The paper shows one episode of each, in which db collides and da arrives."
    yield from _plain("Clutter and formations", claim, runs)


def vortex(study: Study) -> Iterator[Table]:
    """Section 8.2: `da-v` against `da`."""
    runs = {"dynamic": study.compare("vortex", DYNAMIC, ["da-v", "da"], v_max=0.9)}
    claim = "In the paper's one episode at 0.9 m/s, da-v slows down less, at the same solve time."
    yield from _plain("The vortex field", claim, runs)


def delay(study: Study) -> Iterator[Table]:
    """Section 5: compensating a delay by prediction."""
    late = {"da": "da", "da compensated": f"da:delay={DELAY}"}
    runs = {
        "no delay": study.compare("dynamic-1.2", DYNAMIC, ["db", "da"], v_max=1.2),
        f"{1e3 * DELAY:g} ms": study.compare("delay", DYNAMIC, late, action_delay=DELAY),
    }
    yield from _plain("Delay", "The paper describes the compensation and gives no figure.", runs)


def flying(study: Study) -> Iterator[Table]:
    """Section 7.2: the quadrotor."""
    results = study.compare("flying", "CrazyflieDynamicObstacles-v0", ["db", "da", "da-v"])
    speeds = ", ".join(
        f"{row.Index} {number(row.mean_speed_mps)}" for row in results.summary.itertuples()
    )
    claim = f"In the paper's one flight, da keeps above 1.1 m/s. Our mean speeds in m/s: {speeds}."
    yield from _plain("The quadrotor", claim, {"flying": results})


EXPERIMENTS = {
    "static": partial(table_1, "static", "DiffDriveStaticObstacles-v0"),
    "dynamic": partial(table_1, "dynamic", DYNAMIC),
    "challenging": challenging,
    "vortex": vortex,
    "delay": delay,
    "flying": flying,
}


def _printed(column: Printed) -> list[str]:
    successes = round(column.success * PAPER_EPISODES / 100)
    means = (column.time_s, column.path_m, column.effort, column.solve_max_ms, column.solve_mean_ms)
    success = percent(column.success / 100, *wilson_interval(successes, PAPER_EPISODES))
    return [success, *map(number, means)]


def _measured(results: Results, method: str) -> list[str]:
    summary, rows = results.summary.loc[method], results.episodes.query("policy == @method")
    won = rows[rows.outcome == "goal"]
    return [
        percent(summary.success, summary.success_low, summary.success_high),
        *(interval(*mean_interval(won[name])) for name in ("time_s", "path_m", "effort")),
        number(rows.solve_max_ms.mean()),
        number(summary.solve_mean_ms),
    ]


def _plain(title: str, claim: str, runs: Mapping[str, Results]) -> Iterator[Table]:
    for index, parts in enumerate(
        zip(*(results.tables() for results in runs.values()), strict=True)
    ):
        table = stacked(dict(zip(runs, parts, strict=True)), "setting")
        note = f"{table.note} {claim}" if index == 0 else table.note
        yield replace(table, title=f"{title}: {table.title.lower()}", note=note)
