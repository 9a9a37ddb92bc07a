"""docs/robots.md."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pybullet_data

from mpcnav_gym.evaluation.results import Results
from mpcnav_gym.evaluation.tables import number
from mpcnav_gym.formats.named.robot_names import load_robot
from mpcnav_gym.robots.base import Robot
from results import MAIN, Run, compare_command, markdown_table, shell, success, table

URDFS = {"Husky": "husky/husky.urdf", "racecar": "racecar/racecar.urdf"}
"""In `pybullet_data`."""
_ROUNDING = 1e-9


def limits_kept(results: Results, robot: Robot) -> list[str]:
    """Return the count of commands that break a limit, and the body's hardest acceleration."""
    if (rates := robot.input_rates) is None:
        return ["no such limits", ""]
    broken, count, hardest = 0, 0, 0.0
    for seed in results.distinct.seed:
        episode = results.trajectory("guided", seed)
        commands, periods = robot.to_input(episode.actions), np.diff(episode.times)
        changes = np.abs(np.diff(commands, axis=0, prepend=0.0))
        too_sudden = (changes > np.outer(periods, rates) + _ROUNDING).any(axis=1)
        broken += int(
            (too_sudden | (-commands[:, 0] > robot.agility.reverse_speed + _ROUNDING)).sum()
        )
        count += len(commands)
        hardest = max(hardest, float((np.abs(np.diff(episode.states[:, 3])) / periods).max()))
    return [f"{broken} of {count:,}", f"{100 * hardest / rates[0]:.0f}%"]


@table("robots", minutes=10)
def robots(run: Run) -> Iterator[str]:
    depot, data = {"map": "depot"}, Path(pybullet_data.getDataPath())
    rows = [("main", f"`{n}`", MAIN, {"robot": n}) for n in ("turtlebot3", "jackal", "omni", "car")]
    rows += [
        ("depot", f"`{name}`", "DiffDriveMap-v0", {"robot": name} | depot)
        for name in ("turtlebot3", "jackal")
    ]
    rows += [
        (
            "static discs",
            f"{name}, from its URDF",
            "DiffDriveStaticObstacles-v0",
            {"robot": str(data / file)},
        )
        for name, file in URDFS.items()
    ]
    lines = []
    for scenario, name, env, options in rows:
        results = run.compare(env, ["guided"], 100, **options)
        episodes = results.distinct
        outcomes = [(episodes.outcome == kind).sum() for kind in ("collision", "timeout")]
        time = number(episodes.time_s[episodes.outcome == "goal"].mean())
        limits = limits_kept(results, load_robot(options["robot"]))
        lines.append([scenario, name, success(episodes), *outcomes, time, *limits])
    shown = [compare_command(env, ["guided"], 100, **options) for *_, env, options in rows[:5:4]]
    yield shell(*shown, "# and likewise for the other rows")
    header = ["Scenario", "Robot", "Success (%)", "Collisions", "Time-outs", "Time (s)"]
    yield markdown_table([*header, "Commands beyond a limit", "Hardest acceleration"], lines, 2)
