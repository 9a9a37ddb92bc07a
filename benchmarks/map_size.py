"""What a large map costs beside a small one: `python benchmarks/map_size.py SMALL.yaml LARGE.yaml`.

The robot follows the planned path at 1 m/s, so that its steps pass near walls as a controller's do.
"""

import argparse
import resource
import sys
import time
from collections import defaultdict

import numpy as np

from mpcnav_gym.controllers.path_planning import plan_path
from mpcnav_gym.envs.registration import make_env


def timed(samples, function, *arguments, **keywords):
    began = time.process_time()
    result = function(*arguments, **keywords)
    samples.append(time.process_time() - began)
    return result


def run_episode(env, seed, seconds):
    robot, walls = env.unwrapped.task.robot, env.unwrapped.task.map
    observation, info = timed(seconds["reset"], env.reset, seed=seed)
    ends = (observation["state"][:2], observation["goal"])
    path, along = timed(seconds["plan"], plan_path, walls, *ends, robot.footprint.radius), 0.0
    while info["outcome"] == "running":
        state = observation["state"]
        along = path.project(state[:2], along, along + 1.0)
        ahead = path.at(along + 0.6) - state[:2]
        inputs = robot.steer(state, ahead / np.linalg.norm(ahead), 1.0)
        observation, *_, info = timed(seconds["step"], env.step, robot.to_action(np.array(inputs)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("maps", nargs=2, metavar="MAP")
    parser.add_argument("--episodes", type=int, default=15)
    args = parser.parse_args()
    print(f"{'mean ms':18}{'small':>9}{'large':>9}{'ratio':>7}")
    for physics in ("pybullet", "analytic"):
        envs = [make_env("DiffDriveMap-v0", map=file, physics=physics) for file in args.maps]
        small, large = defaultdict(list), defaultdict(list)
        for seed in range(args.episodes):
            for env, seconds in zip(envs, (small, large), strict=True):
                run_episode(env, seed, seconds)
        for part in ("step", "reset", "plan"):
            a, b = 1e3 * np.mean(small[part]), 1e3 * np.mean(large[part])
            print(f"{physics:10}{part:8}{a:9.2f}{b:9.2f}{b / a:7.2f}")
    unit = 1e6 if sys.platform == "darwin" else 1e6 / 1024
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit:.0f} MB")


if __name__ == "__main__":
    main()
