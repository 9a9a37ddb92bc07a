"""A step beside its own time in compiled code, and beside the first release. It needs git."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time

import numpy as np

from benchmarks.cases import CASES, MAIN
from benchmarks.page import ROOT, Target, ms
from benchmarks.peers import predicting
from benchmarks.timing import record
from mpcnav_gym.evaluation.tables import Table, number

RELEASE = "1fd7488"
POLICIES = ("db", "da", "da-v", "guided")
ROUNDS, EPISODES = 3, 40


def measure(args):
    with tempfile.TemporaryDirectory() as folder:
        command = ["git", "archive", RELEASE, "mpcnav_gym"]
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        homes = {"now": ROOT, "release": folder}
        for name in POLICIES:
            runs = [
                {key: _predict(home, name) for key, home in homes.items()} for _ in range(ROUNDS)
            ]
            numbers = {
                key: _typical(name, np.min([run[key] for run in runs], axis=0)) for key in homes
            }
            yield name, numbers | _share(name)
        for home in homes.values():
            _compare(home, 1)
        runs = [
            {key: _compare(home, EPISODES) for key, home in homes.items()} for _ in range(ROUNDS)
        ]
        yield "compare", {key: 60 * EPISODES / min(run[key] for run in runs) for key in homes}


def _typical(name, seconds):
    """guided searches only at some steps, so its median leaves most of its work out."""
    return float(np.mean(seconds) if name == "guided" else np.median(seconds))


def _run(home, *arguments):
    with tempfile.TemporaryDirectory() as folder:
        settings = {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(home)}, "check": True}
        return subprocess.run([sys.executable, "-P", *arguments], capture_output=True, **settings)


def _predict(home, name):
    return json.loads(_run(home, predicting.__file__, MAIN, name).stdout)


def _compare(home, episodes):
    began = time.perf_counter()
    flags = ["--policy=da", f"--episodes={episodes}", "--workers=1", "--no-report", "--out=out"]
    _run(home, "-m", "mpcnav_gym", "compare", *flags)
    return time.perf_counter() - began


def _share(name):
    """Time each step whole, and within it the compiled call less its calls of Python."""
    env = CASES[name].env()
    policy = CASES[name].build(env)
    seen = [one for seed in predicting.SEEDS for one in record(env, policy, seed).observations]
    program, inside = policy._compiled._program, []
    run, hand_over, take_over = program.run, program._hand_over, program._take_over
    asked = []

    def timed(call):
        asked.clear()
        began = time.perf_counter()
        run(call)
        inside.append(time.perf_counter() - began - sum(asked[1::2]) + sum(asked[::2]))

    program.run = timed
    program._hand_over = lambda *given: (asked.append(time.perf_counter()), hand_over(*given))
    program._take_over = lambda *given: (take_over(*given), asked.append(time.perf_counter()))
    whole = np.min([predicting.replay(policy, seen) for _ in range(ROUNDS)], axis=0)
    compiled = np.reshape(inside, (ROUNDS, -1)).min(axis=0)
    return {"whole": _typical(name, whole), "compiled": _typical(name, compiled)}


def report(results):
    own, rows, targets = results["release"], [], []
    for name in POLICIES:
        row, searches = own[name], name == "guided"
        share, gain = row["whole"] / row["compiled"], row["release"] / row["now"]
        rows.append([name, ms(row["now"]), number(share), ms(row["release"]), number(gain)])
        work = f"{name}, {'mean' if searches else 'median'} predict"
        bound = 1.3 if searches else 1.15
        targets.append(Target(work, "its time in compiled code", share, bound, "×", upper=True))
        targets.append(Target(work, f"release {RELEASE}", gain, 1.5 if searches else 1))
    rates = own["compare"]
    yield Table(
        "A predict in the main scenario",
        ["Policy", "ms", "× its compiled part", f"ms in {RELEASE}", "× faster"],
        rows,
        f"The median, or the mean for guided. compare runs {rates['now']:.0f} episodes of da a "
        f"minute on PyBullet, start-up included, and ran {rates['release']:.0f}.",
    )
    yield from targets
    yield Target("compare of da", f"release {RELEASE}", rates["now"] / rates["release"], 1.4)
