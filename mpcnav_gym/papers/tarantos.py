"""Tarantos, Belvedere and Oriolo (2024), "Dynamics-aware navigation among moving obstacles with
application to ground and flying robots".
"""

from collections.abc import Collection, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from mpcnav_gym.evaluation.summary import rate
from mpcnav_gym.evaluation.tables import MISSING, Table, number
from mpcnav_gym.papers.bounding_circles import least_gap
from mpcnav_gym.papers.study import Study
from mpcnav_gym.papers.trials import (
    OURS,
    PUBLISHED,
    Method,
    Trial,
    mean_of,
    outcomes,
    paired,
    run_trials,
    solve_times,
)

DYNAMIC = "DiffDriveDynamicObstacles-v0"
SPEEDS = (0.9, 1.1, 1.2)
PAPER_EPISODES = 25
_MAIN_EPISODES = 300
"""Among moving obstacles at the top speed, where the paper's main claim lies."""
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
_AS_PUBLISHED = (Method("db-paper", PUBLISHED), Method("da-paper", PUBLISHED))
_TUNED = (Method("db", OURS), Method("da", OURS))
_CIRCLES = "On circles, an episode also fails if the robot's bounding circle touches an obstacle."
_MEANS = {"time (s)": mean_of("time_s"), "path (m)": mean_of("path_m"), "effort": mean_of("effort")}


def table_1(
    kind: str, env: str, study: Study, tuned_at: Collection[float] = SPEEDS
) -> Iterator[Table]:
    """Sections 6.2.1 and 6.2.2: DB and DA at three speed limits, and our tunings at some."""
    trials, rows, times = [], [], []
    for speed in SPEEDS:
        methods = _AS_PUBLISHED + _TUNED * (speed in tuned_at)
        count = _MAIN_EPISODES if (kind, speed) == ("dynamic", SPEEDS[-1]) else 100
        folder, setting = f"{kind}-{speed}", str(speed)
        trials += run_trials(study, folder, setting, env, methods, episodes=count, v_max=speed)
    for trial in trials:
        if trial.method.form == PUBLISHED:
            method = trial.method.spec.removesuffix("-paper")
            printed = TABLE_1[kind, float(trial.setting), method]
            names = [trial.setting, method.upper(), "as printed"]
            rows.append([*names, *_printed(printed)])
            times.append([*names, number(printed.solve_max_ms), number(printed.solve_mean_ms)])
        episodes, summary = trial.episodes, trial.results.summary.loc[trial.method.spec]
        rates = [str(len(episodes)), rate(len(trial.successes), len(episodes)), _on_circles(trial)]
        rows.append([*trial.names, *rates, *(cell(trial) for cell in _MEANS.values())])
        solves = episodes.solve_max_ms.mean(), summary.solve_mean_ms
        times.append([*trial.names, *map(number, solves)])
    title, names = f"Table 1, {kind} environments", ["v_max", "policy", "form"]
    note = (
        f"Brackets are 95% intervals, and means are over the goals. {_CIRCLES} Our effort is in "
        "N²m²s. The paper's unit cannot be right, so compare only the ratios of its efforts."
    )
    header = [*names, "episodes", "success (%)", "on circles (%)", *_MEANS]
    yield Table(title, header, rows, note, names=3)
    yield paired(title, "v_max", trials)
    note = "The longest solve is the mean of each episode's longest."
    yield Table(f"{title}: solve times", [*names, "longest (ms)", "mean (ms)"], times, note, 3)


def challenging(study: Study, tuned: bool = True) -> Iterator[Table]:
    """Section 6.2.2: clutter and formations."""
    narrow = tuple(Method(f"{one.spec}:{FORMATION_OPTIONS}", OURS, one.spec) for one in _TUNED)
    trials = []
    for name, env, ours in [
        ("cluttered", "DiffDriveCluttered-v0", _TUNED),
        ("lines", "DiffDriveLineFormation-v0", narrow),
        ("circles", "DiffDriveCircleFormation-v0", narrow),
    ]:
        trials += run_trials(study, name, name, env, _AS_PUBLISHED + ours * tuned)
    claim = "The paper shows one episode of each, in which DB collides and DA arrives."
    yield from _ground("Clutter and formations", "scenario", claim, trials)


def vortex(study: Study, tuned: bool = True) -> Iterator[Table]:
    """Section 8.2: DA with and without the vortex field."""
    methods = [_AS_PUBLISHED[1], Method("da-v-paper", PUBLISHED)]
    methods += [_TUNED[1], Method("da-v", OURS)] * tuned
    trials = run_trials(study, "vortex", "0.9", DYNAMIC, methods, v_max=0.9)
    claim = "In the paper's one episode, DA-V slows down less and arrives 5 s sooner."
    yield from _ground("The vortex field", "v_max", claim, trials)


def delay(study: Study, tuned: bool = True) -> Iterator[Table]:
    """Section 5: compensating a delay by prediction."""
    methods = []
    for one in [_AS_PUBLISHED[1], *[_TUNED[1]] * tuned]:
        methods += [one, one._replace(spec=f"{one.spec}:delay={DELAY}")]
    trials = run_trials(study, "delay", f"{1e3 * DELAY:g} ms", DYNAMIC, methods, action_delay=DELAY)
    claim = "The paper describes the compensation and gives no figure."
    yield from _ground("Delay", "delay", claim, trials)


def flying(study: Study) -> Iterator[Table]:
    """Section 7.2: the quadrotor."""
    methods = [*_AS_PUBLISHED, *_TUNED, Method("da-v", OURS), Method("blind", MISSING)]
    trials = run_trials(study, "flying", "4 spheres", "CrazyflieDynamicObstacles-v0", methods)
    columns = {
        "time (s)": mean_of("time_s"),
        "speed (m/s)": mean_of("mean_speed_mps"),
        "clearance (m)": mean_of("min_clearance_m"),
    }
    claim = "Means are over the goals. In the paper's one flight, DA keeps above 1.1 m/s."
    yield outcomes("The quadrotor", "scenario", trials, columns, claim)
    yield paired("The quadrotor", "scenario", trials[:4])
    yield solve_times("The quadrotor", "scenario", trials)


EXPERIMENTS = {
    "static": partial(table_1, "static", "DiffDriveStaticObstacles-v0"),
    "dynamic": partial(table_1, "dynamic", DYNAMIC),
    "challenging": challenging,
    "vortex": vortex,
    "delay": delay,
    "flying": flying,
}


def _printed(column: Printed) -> list[str]:
    success = rate(round(column.success * PAPER_EPISODES / 100), PAPER_EPISODES)
    means = map(number, (column.time_s, column.path_m, column.effort))
    return [str(PAPER_EPISODES), success, MISSING, *means]


def _on_circles(trial: Trial) -> str:
    with trial.results.env.build() as env:
        radius = env.unwrapped.task.robot.footprint.radius
    trajectories = (
        trial.results.trajectory(trial.method.spec, seed) for seed in trial.successes.seed
    )
    return rate(sum(least_gap(one, radius) > 0 for one in trajectories), len(trial.episodes))


def _ground(title: str, heading: str, claim: str, trials: Sequence[Trial]) -> Iterator[Table]:
    columns = {"on circles (%)": _on_circles, "time (s)": mean_of("time_s")}
    yield outcomes(title, heading, trials, columns, f"{_CIRCLES} {claim}")
    yield paired(title, heading, trials)
    yield solve_times(title, heading, trials)
