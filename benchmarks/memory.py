"""The peak memory of `compare` beside the length of the run, and what recording adds to a step."""

import tempfile

from benchmarks.cases import CASES
from benchmarks.commands import finish, start
from benchmarks.page import Target, ms
from benchmarks.timing import timed
from mpcnav_gym.evaluation import measures
from mpcnav_gym.evaluation.episode import run_episode
from mpcnav_gym.evaluation.tables import Table

EPISODES = (20, 200)


def measure(args):
    flags, peaks = ["--policy=blind", "--env-option=physics=analytic"], {}
    for count in EPISODES:
        with tempfile.TemporaryDirectory() as folder:
            peaks[str(count)] = finish(start(f"{folder}/run", *flags, f"--episodes={count}"))
    yield "peaks", peaks

    env = CASES["db"].env()
    policy, plain, recorded, steps = CASES["db"].build(env), 0.0, 0.0, 0
    for seed in range(5):
        plain += timed(_plain, env, policy, seed)[0]
        seconds, count = timed(_recorded, env, policy, seed)
        recorded, steps = recorded + seconds, steps + count
    yield "step", {"plain": plain / steps, "recorded": recorded / steps}


def _plain(env, policy, seed):
    observation, info = env.reset(seed=seed)
    while info["outcome"] == "running":
        observation, *_, info = env.step(policy.predict(observation)[0])


def _recorded(env, policy, seed):
    episode = run_episode(env, policy, seed)
    trajectory = episode.trajectory()
    trajectory.to_bytes()
    return measures.measure(episode, trajectory)["steps"]


def report(results):
    peaks, step = results["memory"]["peaks"], results["memory"]["step"]
    rows = [
        [f"Peak memory, {n} episodes and their report", f"{mb:.0f} MB"] for n, mb in peaks.items()
    ]
    rows.append(["A step of db and PyBullet in a plain loop", f"{ms(step['plain'])} ms"])
    rows.append(["The same, recorded and measured", f"{ms(step['recorded'])} ms"])
    yield Table("The cost of compare", ["", "Measured"], rows)
    (few, low), (many, high) = peaks.items()
    yield Target(f"Peak memory of {many} episodes", few, high / low, 1.2, "×", upper=True)
