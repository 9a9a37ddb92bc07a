"""A whole `predict` beside the part of it that runs in compiled code."""

import sys
import time

import numpy as np

from benchmarks.cases import CASES
from benchmarks.page import Target, ms
from benchmarks.timing import record, replay
from mpcnav_gym.evaluation.tables import Table, number

POLICIES = ("db", "da", "da-v", "guided")
ROUNDS, EPISODES = 3, 4


def measure(args):
    for name in POLICIES:
        env = CASES[name].env()
        policy = CASES[name].build(env)
        seen = [one for seed in range(EPISODES) for one in record(env, policy, seed).observations]
        # guided searches only at some steps, so its median leaves most of its work out.
        typical, numbers = np.mean if name == "guided" else np.median, {}
        for part, times in [("whole", replay), ("compiled", compiled_times)]:
            numbers[part] = typical(np.min([times(policy, seen) for _ in range(ROUNDS)], axis=0))
        yield name, numbers


def compiled_times(policy, observations):
    """Return the time of each call of the compiled step, less that of its calls back to Python."""
    program, seconds, callbacks = policy.compiled_step.program, [], []
    run = program.run

    def profile(frame, event, _):
        # C has no frames, so Python that the compiled step calls has `timed` as its caller.
        if event in ("call", "return") and frame.f_back.f_code is timed.__code__:
            callbacks.append(time.thread_time())

    def timed(arguments):
        callbacks.clear()
        sys.setprofile(profile)
        try:
            began = time.thread_time()
            result = run(arguments)
            ended = time.thread_time()
        finally:
            sys.setprofile(None)
        seconds.append(ended - began - sum(np.diff(callbacks)[::2]))
        return result

    program.run = timed
    replay(policy, observations)
    program.run = run
    return seconds


def report(results):
    rows, targets = [], []
    for name, own in results["overhead"].items():
        ratio = own["whole"] / own["compiled"]
        rows.append([name, ms(own["whole"]), ms(own["compiled"]), number(ratio)])
        typical, bound = ("mean", 1.3) if name == "guided" else ("median", 1.15)
        work = f"{name}, {typical} predict"
        targets.append(Target(work, "its time in compiled code", ratio, bound, "×", upper=True))
    header = ["Policy", "Whole, ms", "Compiled, ms", "Ratio"]
    yield Table("A predict in the main scenario", header, rows, "The median; for guided the mean.")
    yield from targets
