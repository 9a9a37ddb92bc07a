"""The BARN benchmark of Perille, Truong, Xiao and Stone (2020), on a folder of its worlds."""

from collections.abc import Iterator

import pandas as pd

from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.tables import Table, number
from mpcnav_gym.formats.barn import find_barn_worlds
from mpcnav_gym.papers.study import Study

POLICIES = ("guided", "ciao")
"""Those that run unless the user names others."""


def score(study: Study) -> Iterator[Table]:
    """Every policy in every world, under the challenge's rules."""
    if study.data is None:
        raise InputError("barn needs the folder of its worlds: mpcnav reproduce barn DIR")
    parts = []
    for world in find_barn_worlds(study.data):
        policies, name = list(study.policies or POLICIES), f"world_{world.number}"
        # Nothing in a world is drawn from the seed, so one episode says it all.
        rows = study.compare(name, "DiffDriveMap-v0", policies, 1, **world.env_options).episodes
        scores = map(world.score, rows.outcome == "goal", rows.time_s)
        parts.append(rows.assign(world=world.number, score=list(scores)))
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
        "over 2 m/s; the most is 0.5. The time is the mean over goals, and the clearance the least "
        "of all. The challenge's DWA baseline scores 0.17 with 88% success, but in Gazebo and with "
        "a lidar instead of a map, so the two are not directly comparable."
    )
    yield Table(f"BARN, {len(parts)} worlds", header, totals, note)


EXPERIMENTS = {"score": score}


def _cell(rows: pd.DataFrame) -> str:
    failures = rows.outcome[rows.outcome != "goal"]
    detail = ", ".join(failures.unique()) if len(failures) else f"{rows.time_s.mean():.1f} s"
    return f"{rows.score.mean():.3f} ({detail})"
