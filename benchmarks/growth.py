"""How a step of `db` grows with its horizon and with the obstacles that it has constraints for."""

from collections import defaultdict

import numpy as np

from benchmarks.cases import CASES
from benchmarks.page import ms
from benchmarks.timing import record, replay
from mpcnav_gym.evaluation.tables import Table

SIZES = {"horizon": (8, 16, 32, 64, 128), "obstacles": (2, 5, 10, 20)}
QPS = {"riccati": "Riccati", "daqp": "Condensing and DAQP"}


def measure(args):
    case = CASES["db"]
    env = case.env(max_obstacles=20)
    episodes = [record(env, case.build(env), seed).observations for seed in range(3)]
    stretches = [seen[len(seen) // 2 :][:30] for seen in episodes]
    for option, sizes in SIZES.items():
        policies = {(qp, n): case.build(env, qp=qp, **{option: n}) for qp in QPS for n in sizes}
        seconds = defaultdict(list)
        for stretch in stretches:
            for key, policy in policies.items():
                seconds[key] += replay(policy, stretch)[10:]
        yield option, {qp: {str(n): np.median(seconds[qp, n]) for n in sizes} for qp in QPS}


def report(results):
    for option, own in results["growth"].items():
        rows = [[label, *map(ms, own[qp].values())] for qp, label in QPS.items()]
        yield Table(f"Median predict of db in ms, by {option}", ["QP", *own["riccati"]], rows)
