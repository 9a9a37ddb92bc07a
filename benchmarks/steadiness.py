"""The slow steps of each MPC policy beside its usual one, over whole episodes."""

import itertools
import json
import os
import pickle
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.cases import CASES, Case
from benchmarks.marks import ROOT
from benchmarks.page import Step, Target, ms
from benchmarks.timing import record
from mpcnav_gym.evaluation.tables import Table, number
from mpcnav_gym.formats.barn import find_barn_worlds

LEAST_STEPS = 2500
_ON_MAP = "DiffDriveMap-v0"
_SHOWN = [name for name in CASES if name not in ("da-v", "blind", "static", "ellipsoid, Crazyflie")]
_FILES = {
    "depot": "maps/nav2_depot/depot.yaml",
    "100 m map": "maps/nav2_benchmark_negate/100by100_10.yaml",
}


class Setting(NamedTuple):
    """A policy's options, and its scenario; or several, with one episode each."""

    cases: list[Case]
    options: dict


def _settings():
    rows = {name: Setting([case], {}) for name, case in CASES.items() if case.policy != "apf"}
    rows["ellipsoid, path"] = Setting([CASES["ellipsoid"]], {"reference": "path"})
    rows["ciao, open field"] = Setting([CASES["guided"]._replace(policy="ciao")], {})
    rows["ciao, Crazyflie"] = Setting([CASES["ellipsoid, Crazyflie"]._replace(policy="ciao")], {})
    rows["guided, Crazyflie"] = Setting([CASES["da, Crazyflie"]._replace(policy="guided")], {})
    rows["guided, people"] = Setting([CASES["ciao"]._replace(policy="guided")], {})
    maps = {"rooms": [{}]}
    if data := os.environ.get("MPCNAV_TEST_DATA"):
        maps["BARN"] = [world.env_options for world in find_barn_worlds(Path(data) / "barn")]
        maps |= {name: [{"map": str(Path(data) / file)}] for name, file in _FILES.items()}
    else:
        print("steadiness leaves out BARN and the Nav2 maps: they need MPCNAV_TEST_DATA")
    for policy, (name, worlds) in itertools.product(("ciao", "guided"), maps.items()):
        cases = [Case(policy, _ON_MAP, env_options=options) for options in worlds]
        rows[f"{policy}, {name}"] = Setting(cases, {})
    return rows


def measure(args):
    for name, (cases, options) in _settings().items():
        policy = cases[0].policy
        if args.case and not {name, policy} & set(args.case):
            continue
        runs, goals = [], []
        for case in cases:
            env = case.env()
            episodes = _record(env, case.build(env, **options), LEAST_STEPS * (len(cases) == 1))
            runs.append((policy, options, env.unwrapped.task, [e.observations for e in episodes]))
            goals += [episode.reached for episode in episodes]
            env.close()
        # Both replays do the very same work, so the lesser time drops only the machine's noise.
        seconds = np.minimum(_replay(runs), _replay(runs))
        numbers = {"median": np.median(seconds), "mean": np.mean(seconds), "first": seconds[0]}
        numbers |= {"p99": np.percentile(seconds, 99), "worst": seconds.max(), "goals": goals}
        yield name, numbers | {"policy": policy, "period": env.unwrapped.task.dt}


def _record(env, policy, least_steps):
    episodes = [record(env, policy, seed=0)]
    while sum(len(episode.seconds) for episode in episodes) < least_steps:
        episodes.append(record(env, policy, seed=len(episodes)))
    return episodes


def _replay(runs):
    command = [sys.executable, "-m", "benchmarks.fresh_replay"]
    done = subprocess.run(
        command, input=pickle.dumps(runs), stdout=subprocess.PIPE, cwd=ROOT, check=True
    )
    return json.loads(done.stdout)


def report(results):
    rows, ratios, shares = [], {}, {}
    for name, own in sorted(results["steadiness"].items()):
        # guided searches only at some steps, so its median leaves most of its work out.
        ratios[name] = own["p99"] / own["mean" if own["policy"] == "guided" else "median"]
        shares[name] = own["worst"] / own["period"]
        times = [ms(own[key]) for key in ("median", "mean", "p99", "first", "worst", "period")]
        goals = f"{sum(own['goals'])}/{len(own['goals'])}"
        rows.append([name, *times, number(ratios[name]), goals])
    header = ["Policy", "Median", "Mean", "99th percentile", "First", "Worst", "Period"]
    note = "The ratio is the 99th percentile over the median, or over the mean for guided."
    yield Table("A predict in ms", [*header, "Ratio", "Goals"], rows, note)
    yield from _steps(results)
    yield from _targets("99th percentile", "its usual step", ratios, 4)
    yield from _targets("Worst step", "the control period", shares, 0.5)


def _steps(results):
    for name in _SHOWN:
        if own := results["steadiness"].get(name):
            solvers = results["solvers"].get(name, {}).get("solvers", {})
            times = {solver: row["median"] for solver, row in solvers.items()}
            peers = [None, None]
            if times:
                fatrop = min(times["fatrop"], times["fatrop, compiled"])
                peers = [times["ipopt"] / times["rti"], fatrop / times["rti"]]
            label = re.sub(r"^[^,]+", r"`\g<0>`", name)
            yield Step(label, own["mean"], own["worst"], own["period"], *peers)


def _targets(work, beside, measured, bound):
    """Yield a target for each row that misses the bound, or else for the one that is nearest."""
    beyond = [name for name, value in measured.items() if value > bound]
    for name in beyond or [max(measured, key=measured.get)]:
        title = f"{work} of {name}" + ("" if beyond else " (the highest of all)")
        yield Target(title, beside, measured[name], bound, "×", upper=True)
