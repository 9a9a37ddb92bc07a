"""A whole `predict` of `mppi`, beside pytorch-mppi's `command` on the same problem."""

import numpy as np

from benchmarks.cases import CASES
from benchmarks.page import Headline, Target, ms
from benchmarks.timing import record, replay, timed
from mpcnav_gym.evaluation.tables import Table, number

SIZES = {"our defaults": {}, "Nav2's size": {"samples": 1008, "horizon": 56}}
STRIDE = 8
"""The peer takes one step for this many of ours."""


def measure(args):
    import torch

    from benchmarks.peers.torch_mppi import PLAIN, TorchMppi, scene_of

    torch.set_num_threads(1)
    case = CASES["mppi"]
    env = case.env()
    observations = record(env, case.build(env), 0).observations
    for name, size in SIZES.items():
        ours = case.build(env, **PLAIN | size)
        peer, seconds = TorchMppi(ours), []
        with torch.inference_mode():
            for observation in observations[::STRIDE]:
                start = peer.load(scene_of(ours, observation))
                seconds.append(timed(peer.planner.command, start)[0])
        shape = {"samples": ours.options.samples, "horizon": ours.options.horizon}
        own = np.median(replay(ours, observations))
        yield name, shape | {"ours": own, "peer": np.median(seconds)}


def report(results):
    own = results["mppi"]
    ratios = {name: row["peer"] / row["ours"] for name, row in own.items()}
    rows = [
        [
            name,
            f"{row['samples']} × {row['horizon']}",
            ms(row["ours"]),
            ms(row["peer"]),
            number(ratios[name]),
        ]
        for name, row in own.items()
    ]
    header = ["Size", "Samples × stages", "mppi, ms", "pytorch-mppi, ms", "×"]
    yield Table("Median steps in the main scenario", header, rows, names=2)
    least = min(ratios.values())
    yield Headline("`mppi`'s step", f"{number(least)}× as fast as pytorch-mppi's on one CPU thread")
    yield Target("mppi, median predict", "pytorch-mppi", least, 10)
