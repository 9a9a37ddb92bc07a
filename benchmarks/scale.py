"""How `mpcnav compare` scales: two workers beside two separate runs, and memory beside length.

python benchmarks/scale.py [workers] [memory] [overhead]      (Linux; the first needs 2 idle cores)
"""

import os
import subprocess
import sys
import tempfile
import time

import gymnasium as gym

import mpcnav_gym
from mpcnav_gym.evaluation.episode import run_episode
from mpcnav_gym.evaluation.measures import measure


def start(folder, *flags):
    command = [sys.executable, "-m", "mpcnav_gym", "compare", "--out", folder, *flags]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL)


def finish(process):
    """Wait, and return the peak memory in MB of the process or of its largest worker."""
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    assert process.returncode == 0
    return usage.ru_maxrss / 1024


def workers(folder, episodes=80):
    flags, half = ["--policy", "db", "--no-report"], episodes // 2
    finish(start(f"{folder}/warm", *flags, "--episodes=1"))
    began = time.perf_counter()
    finish(start(f"{folder}/one", *flags, f"--episodes={episodes}", "--workers=2"))
    middle = time.perf_counter()
    halves = [
        start(f"{folder}/{s}", *flags, f"--episodes={half}", f"--seed={s}") for s in (0, half)
    ]
    for process in halves:
        finish(process)
    together, apart = middle - began, time.perf_counter() - middle
    print(
        f"2 workers {together:.1f} s, 2 separate runs {apart:.1f} s: "
        f"{apart / together:.0%} of their rate"
    )


def memory(folder, episodes=30):
    flags = ["--policy", "blind", "--env-option", "physics=analytic"]
    few, many = (
        finish(start(f"{folder}/n{n}", *flags, f"--episodes={n}"))
        for n in (episodes, 10 * episodes)
    )
    size = os.path.getsize(f"{folder}/n{10 * episodes}/report.html") / 1e6  # noqa: PTH202
    print(
        f"peak memory with the report: {few:.0f} MB for {episodes} episodes, {many:.0f} MB for "
        f"{10 * episodes} ({many / few - 1:+.0%}); that report has {size:.1f} MB"
    )


def overhead(_, episodes=6):
    env = gym.make("DiffDriveDynamicObstacles-v0")
    policy, plain, recorded, steps = mpcnav_gym.make_policy("db", env), 0.0, 0.0, 0
    for seed in range(episodes):
        began = time.process_time()
        obs, info = env.reset(seed=seed)
        while info["outcome"] == "running":
            obs, *_, info = env.step(policy.predict(obs)[0])
        middle = time.process_time()
        episode = run_episode(env, policy, seed)
        trajectory = episode.trajectory()
        steps += measure(episode, trajectory)["steps"]
        trajectory.to_bytes()
        plain, recorded = plain + middle - began, recorded + time.process_time() - middle
    print(
        f"a step of db: {1e3 * plain / steps:.3f} ms in a plain loop, "
        f"{recorded / plain - 1:+.0%} recorded"
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (workers, memory, overhead)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](scratch)
