"""A step of `guided` by lidar beside one with ground truth, and memory over a long drive."""

import math
import resource
import sys

import gymnasium as gym
import numpy as np

from benchmarks.page import Headline, Target, ms
from benchmarks.timing import record, replay
from mpcnav_gym import make_policy
from mpcnav_gym.evaluation.tables import Table

LIDAR = {"sensing": "lidar", "lidar_fov": 1.5 * math.pi, "lidar_noise": 0.01}
SETTINGS = {
    "the main scenario": ("DiffDriveDynamicObstacles-v0", {}, 4),
    "rooms with 5 people": ("DiffDriveMap-v0", {"people": 5}, 8),
}
"""An id, its options, and how many episodes."""
DRIVE, SPACING = 1000.0, 2.5
"""The long drive, and the distance between the posts along it, in m."""


def measure(args):
    yield "memory", _drive()
    for name, (env_id, options, episodes) in SETTINGS.items():
        envs = [gym.make(env_id, physics="analytic", **options | more) for more in ({}, LIDAR)]
        policies, seconds = [make_policy("guided", env) for env in envs], ([], [])
        for seed in range(episodes):
            for env, policy, own in zip(envs, policies, seconds, strict=True):
                first = record(env, policy, seed)
                own += np.minimum(first.seconds, replay(policy, first.observations)).tolist()
        truth, lidar = map(np.mean, seconds)
        period = envs[0].unwrapped.dt
        yield name, {"truth": truth, "lidar": lidar, "worst": max(seconds[1]), "period": period}


def _drive():
    """Return the process's peak memory in MB, after a fifth of the distance and at its end."""
    sides = np.random.default_rng(0).uniform(-6, 6, round(DRIVE / SPACING) - 2)
    posts = [{"position": [SPACING * (k + 1), y], "radius": 0.4} for k, y in enumerate(sides)]
    trip = {"start": (0, 0, 0), "goal": (DRIVE, 0), "bounds": (-5, -10, DRIVE + 5, 10)}
    options = LIDAR | trip | {"robot": "compact", "obstacles": posts, "time_limit": DRIVE}
    env = gym.make("DiffDriveStaticObstacles-v0", physics="analytic", **options)
    policy, (observation, info), early = make_policy("guided", env), env.reset(seed=0), None
    while info["outcome"] == "running":
        observation, *_, info = env.step(policy.predict(observation)[0])
        early = early or (observation["state"][0] > DRIVE / 5 and _peak())
    if info["outcome"] != "goal":
        sys.exit(f"the long drive ended in {info['outcome']}")
    return {"early": early, "late": _peak()}


def _peak():
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def report(results):
    steps = {name: results["lidar"][name] for name in SETTINGS}
    ratios = {name: one["lidar"] / one["truth"] for name, one in steps.items()}
    rows = [[name, *map(ms, one.values())] for name, one in steps.items()]
    header = ["", "Mean with the truth", "Mean by lidar", "Worst by lidar", "Period"]
    yield Table("A step of guided, in ms", header, rows)
    for name, one in steps.items():
        yield Target(f"Mean step by lidar in {name}", "the truth", ratios[name], 4, "×", upper=True)
        share = one["worst"] / one["period"]
        yield Target(f"Worst step by lidar in {name}", "the period", share, 1, "×", upper=True)
    early, late = results["lidar"]["memory"].values()
    yield Target(f"Peak memory after {DRIVE:g} m", "a fifth of that", late / early, 1.02, "×", True)
    (name, main), *_ = steps.items()
    yield Headline(
        f"A step of `guided` [by lidar](lidar.md), in {name}",
        f"{ms(main['lidar'])} ms, {ratios[name]:.1f} times one with the truth; "
        f"at worst {ms(main['worst'])} ms",
    )
