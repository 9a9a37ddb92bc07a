"""`compare` with two workers beside two separate runs. In wall time: it needs two idle cores."""

import tempfile
import time

from benchmarks.commands import finish, start
from benchmarks.page import Target
from mpcnav_gym.evaluation.tables import Table

EPISODES = 120


def measure(args):
    flags, half = ["--policy=db", "--no-report"], EPISODES // 2
    with tempfile.TemporaryDirectory() as folder:
        finish(start(f"{folder}/warm", *flags, "--episodes=1"))
        began = time.perf_counter()
        finish(start(f"{folder}/both", *flags, f"--episodes={EPISODES}", "--workers=2"))
        middle = time.perf_counter()
        halves = [
            start(f"{folder}/{seed}", *flags, f"--episodes={half}", f"--seed={seed}", "--workers=1")
            for seed in (0, half)
        ]
        for process in halves:
            finish(process)
        ended = time.perf_counter()
    yield "db", {"episodes": EPISODES, "together": middle - began, "apart": ended - middle}


def report(results):
    own = results["workers"]["db"]
    rows = [
        [label, f"{own[key]:.1f}", f"{60 * own['episodes'] / own[key]:.0f}"]
        for key, label in [("together", "2 workers"), ("apart", "2 runs of half the episodes")]
    ]
    title = f"{own['episodes']} episodes of db, start-up included"
    yield Table(title, ["compare", "Wall time, s", "Episodes a minute"], rows)
    rate = 100 * own["apart"] / own["together"]
    yield Target("compare with 2 workers", "2 separate runs at once", rate, 90, "% of the rate")
