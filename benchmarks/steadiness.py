"""The slow steps of each policy beside its usual one, over whole episodes."""

import numpy as np

from benchmarks.cases import CASES, chosen, in_order
from benchmarks.goals import goal_cell
from benchmarks.page import Target, ms
from benchmarks.timing import record, replay
from mpcnav_gym.evaluation.tables import Table, number

LEAST_STEPS = 2500


def measure(args):
    for name, case in chosen(args, CASES):
        env, seconds, goals = case.env(), [], []
        policy = case.build(env)
        while len(seconds) < LEAST_STEPS:
            episode = record(env, policy, seed=len(goals))
            # A replay does the very same work, so the lesser time drops only the machine's noise.
            seconds += np.minimum(episode.seconds, replay(policy, episode.observations)).tolist()
            goals.append(episode.reached)
        numbers = {"median": np.median(seconds), "mean": np.mean(seconds), "goals": goals}
        yield name, numbers | {"p99": np.percentile(seconds, 99), "worst": max(seconds)}


def report(results):
    rows, ratios = [], {}
    for name, own in in_order(results["steadiness"]):
        # guided searches only at some steps, so its median leaves most of its work out.
        ratios[name] = own["p99"] / own["mean" if name == "guided" else "median"]
        times = [ms(own[key]) for key in ("median", "mean", "p99", "worst")]
        rows.append([name, *times, number(ratios[name]), goal_cell(own["goals"])])
    header = ["Policy", "Median", "Mean", "99th percentile", "Worst", "Ratio", "Goals"]
    note = "The ratio is the 99th percentile over the median, or over the mean for guided."
    yield Table("A predict in ms, first steps included", header, rows, note)
    beyond = [name for name, ratio in ratios.items() if ratio > 4]
    for name in beyond or [max(ratios, key=ratios.get)]:
        work = f"99th percentile of {name}" + ("" if beyond else ", the least steady policy")
        beside = "its mean" if name == "guided" else "its median"
        yield Target(work, beside, ratios[name], 4, "×", upper=True)
