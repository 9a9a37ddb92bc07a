"""The BARN benchmark of Perille, Truong, Xiao and Stone (2020)."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from mpcnav_gym.envs.registration import make_env
from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.contenders import contenders_of
from mpcnav_gym.evaluation.results import Results
from mpcnav_gym.evaluation.tables import Table, number
from mpcnav_gym.formats.barn import (
    GOAL,
    GOAL_TOLERANCE,
    TIME_LIMIT,
    TOP_SPEED,
    BarnWorld,
    clock_start,
    find_barn_worlds,
)
from mpcnav_gym.formats.named.public_data import fetch_barn_worlds
from mpcnav_gym.papers.study import Study

POLICIES = ("guided", "ciao")
"""Those that run unless the user names others."""
SENSOR = {
    "sensing": "lidar",
    "lidar": 720,
    "lidar_fov": 1.5 * math.pi,
    "lidar_range": 30.0,
    "lidar_noise": 0.001,
    "lidar_mount": (-0.065, 0.0),
}
"""The challenge's Hokuyo UST-10, from the Jackal's `hokuyo_ust10.urdf.xacro`, as env options."""
_WITH_MAP = "+map"


def score(study: Study) -> Iterator[Table]:
    """Every policy in every world, under the challenge's rules: by lidar, and with the map.

    The env option `sensing` picks one of the two.
    """
    worlds, policies = _worlds(study.data), list(study.policies or POLICIES)
    sensing, parts = study.env_options.get("sensing"), []
    if sensing in (None, "lidar"):
        parts += [_runs_in(one, source, study, policies, True) for source, one in worlds.items()]
    if sensing is None:
        policies = [policy for policy in policies if _accepts_map(policy)]
    if sensing != "lidar" and policies:
        parts += [_runs_in(one, source, study, policies, False) for source, one in worlds.items()]
    runs = pd.concat(parts, ignore_index=True)

    by_world = [
        [str(world), *(_cell(own) for _, own in rows.groupby("policy", sort=False))]
        for world, rows in runs.groupby("world")
    ]
    note = "The score, then the time to the goal or what happened instead."
    yield Table("BARN, by world", ["world", *runs.policy.unique()], by_world, note)

    totals = [
        [
            str(policy),
            f"{own.score.mean():.3f}",
            f"{(own.outcome == 'goal').sum()} of {len(own)}",
            *(str((own.outcome == outcome).sum()) for outcome in ("collision", "timeout")),
            number(own.time_s[own.outcome == "goal"].mean()),
            number(own.min_clearance_m.min()),
        ]
        for policy, own in runs.groupby("policy", sort=False)
    ]
    header = ["policy", "score", "goals", "collisions", "timeouts", "time (s)", "clearance (m)"]
    note = (
        "A run scores success × T / clip(time, 2T, 8T), where T is the reference path's length "
        "over 2 m/s; the most is 0.5. The clock starts once the robot has moved 0.1 m. The time is "
        "the mean over goals, and the clearance the least of all. A policy has only the lidar, as "
        f"in the challenge, unless it is marked {_WITH_MAP}. By this formula, the published runs "
        "on the 50 public test worlds score 0.489 for the 2024 winner, LiCS-KI, and 0.159 for the "
        "DWA baseline. Those ran in Gazebo with a skid-steer robot and ROS timing, and ours run in "
        f"{'PyBullet' if study.env_options.get('physics') != 'analytic' else 'our integrator'}."
    )
    yield Table(f"BARN, {len(worlds)} worlds", header, totals, note)


EXPERIMENTS = {"score": score}


def _worlds(data: Path | None) -> dict[str, BarnWorld]:
    """Return those in a folder, those named, or the public test set, by what `map=` calls them."""
    if data is None:
        return fetch_barn_worlds()
    if str(data).startswith("barn-") and not data.exists():
        return fetch_barn_worlds(str(data).split(","))
    return {str(world.file): world for world in find_barn_worlds(data)}


def _accepts_map(policy: Any) -> bool:
    """Tell whether a policy can be built for a task with a map, as `da` cannot."""
    with make_env("DiffDriveMap-v0", physics="analytic") as env:
        try:
            contenders_of([policy])[0].build(env)
        except InputError:
            return False
    return True


def _runs_in(
    world: BarnWorld, source: str, study: Study, policies: list[Any], by_lidar: bool
) -> pd.DataFrame:
    """Return the episodes in one world with their scores, timed by the challenge's clock."""

    def run(name: str, time_limit: float) -> pd.DataFrame:
        options = world.env_options | {"map": source, "time_limit": time_limit}
        name, options = (f"lidar_{name}", options | SENSOR) if by_lidar else (name, options)
        # Only the lidar's noise is drawn from the seed, so one episode is enough.
        return _with_challenge_clock(study.compare(name, "DiffDriveMap-v0", policies, 1, **options))

    rows = run(f"world_{world.number}", TIME_LIMIT)
    # The env's limit counts from the reset. A run that set off late is repeated with more time.
    if rows.late.any() and "time_limit" not in study.env_options:
        longer = run(f"world_{world.number}_late", 2 * TIME_LIMIT)
        longer.loc[longer.time_s > TIME_LIMIT, "outcome"] = "timeout"
        rows.loc[rows.late] = longer.loc[rows.late]
    scores = map(world.score, rows.outcome == "goal", rows.time_s)
    labels = rows.policy if by_lidar else rows.policy.astype(str) + _WITH_MAP
    return rows.assign(policy=labels, world=world.number, score=list(scores))


def _with_challenge_clock(results: Results) -> pd.DataFrame:
    """Count `time_s` from the clock's start; `late` marks time-outs that the wait may explain."""
    rows = results.episodes.assign(late=False)
    for index, row in rows[rows.outcome != "error"].iterrows():
        run = results.trajectory(row.policy, row.seed)
        if (wait := clock_start(run.times, run.positions)) is not None:
            rows.loc[index, "time_s"] -= wait
            remaining = math.dist(run.positions[-1], GOAL) - GOAL_TOLERANCE
            rows.loc[index, "late"] = row.outcome == "timeout" and remaining <= TOP_SPEED * wait
    return rows


def _cell(rows: pd.DataFrame) -> str:
    failures = rows.outcome[rows.outcome != "goal"]
    detail = ", ".join(failures.unique()) if len(failures) else f"{rows.time_s.mean():.1f} s"
    return f"{rows.score.mean():.3f} ({detail})"
