"""The CPU time of `ciao`'s steps on maps: `python benchmarks/ciao_steps.py SMALL.yaml LARGE.yaml`.

The first step of an episode searches for the route, so it is listed apart too.
"""

import argparse
import resource
import sys
import time

import numpy as np

from mpcnav_gym import make_policy
from mpcnav_gym.envs.registration import make_env


def step_times(env, policy, seed):
    observation, info = env.reset(seed=seed)
    milliseconds = []
    while info["outcome"] == "running":
        began = time.thread_time()
        action, _ = policy.predict(observation)
        milliseconds.append(1e3 * (time.thread_time() - began))
        observation, *_, info = env.step(action)
    return milliseconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("maps", nargs=2, metavar="MAP")
    parser.add_argument("--episodes", type=int, default=15)
    args = parser.parse_args()
    envs = [make_env("DiffDriveMap-v0", map=file, physics="analytic") for file in args.maps]
    pairs = [(env, make_policy("ciao", env)) for env in envs]
    runs = [[step_times(*pair, seed) for pair in pairs] for seed in range(args.episodes)]
    measures = {
        "mean of all": lambda episodes: np.concatenate(episodes).mean(),
        "median": lambda episodes: np.median(np.concatenate(episodes)),
        "mean first step": lambda episodes: np.mean([steps[0] for steps in episodes]),
        "p99 of the rest": lambda episodes: np.percentile([t for e in episodes for t in e[1:]], 99),
    }
    print(f"{'ms':18}{'small':>9}{'large':>9}{'ratio':>7}")
    for name, measure in measures.items():
        small, large = map(measure, zip(*runs, strict=True))
        print(f"{name:18}{small:9.2f}{large:9.2f}{large / small:7.2f}")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"peak memory {peak / (2**20 if sys.platform == 'darwin' else 2**10):.0f} MB")


if __name__ == "__main__":
    main()
