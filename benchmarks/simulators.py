"""Env steps under random actions, beside ir-sim and PyFlyt, and with many obstacles."""

import os
import subprocess
import sys
import venv
from contextlib import ExitStack
from functools import partial
from itertools import cycle

import gymnasium as gym
import numpy as np

from benchmarks.cases import FLIGHT, MAIN, THROW
from benchmarks.marks import ROOT
from benchmarks.page import Headline, Target
from benchmarks.peers import stepping
from mpcnav_gym.evaluation.tables import Table, number

PEERS = {"ir-sim": "ir-sim==2.12.0", "pyflyt": "PyFlyt==0.29.0"}
BATCH, ROUNDS = 256, 10
_SETTINGS = {"ir-sim": ("defaults", "tuned", "halting discs"), "pyflyt": ("defaults", "tuned")}
_MANY = {"moving_obstacles": 190}
_OURS = {
    "Diff-drive, PyBullet": (MAIN, {}),
    "Diff-drive, PyBullet, 200 obstacles": (MAIN, _MANY),
    "Diff-drive, analytic": (MAIN, {"physics": "analytic"}),
    "Diff-drive, analytic, 200 obstacles": (MAIN, _MANY | {"physics": "analytic"}),
    "Crazyflie, PyBullet": (FLIGHT, {}),
    "Crazyflie and ball, PyBullet": (THROW, {}),
}
_BATCHED = f"Diff-drive, analytic, {BATCH} at once"
_FORMATIONS = f"Diff-drive, analytic, {BATCH} line formations at once"


def measure(args):
    with ExitStack() as stack:
        # Name → (what takes a number of steps, the steps of a round, the envs in a step).
        contenders = {
            f"{peer}, {setting}": (_start_peer(stack, peer, setting), 80, 1)
            for peer in PEERS
            for setting in _SETTINGS[peer]
        }
        for name, (env_id, options) in _OURS.items():
            env = stack.enter_context(gym.make(env_id, **options))
            contenders[name] = partial(stepping.run, *stepping.random_steps(env)), 300, 1
        # Twice the time limit in all, so that every kind of ending and its reset counts.
        for name, env_id in [(_BATCHED, MAIN), (_FORMATIONS, "DiffDriveLineFormation-v0")]:
            contenders[name] = partial(stepping.run, _batched_step(env_id), None), 400, BATCH
        seconds = {name: np.zeros(2) for name in contenders}
        for run, *_ in contenders.values():
            run(100)
        for _ in range(ROUNDS):
            for name, (run, count, envs) in contenders.items():
                seconds[name] += np.array(run(count)) / (ROUNDS * count * envs)
    for name, (step, reset) in seconds.items():
        yield name, {"step": step, "reset": reset}


def _batched_step(env_id):
    envs = gym.make_vec(env_id, BATCH, physics="analytic")
    envs.reset(seed=0)
    # Drawn beforehand, as for our single envs.
    actions = cycle(np.random.default_rng(0).uniform(-1, 1, (997, BATCH, 2)))

    def step():
        envs.step(next(actions))

    return step


def _start_peer(stack, peer, setting):
    command = [_python_with(peer), "-Wignore", stepping.__file__, peer, setting]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    headless = os.environ | {"MPLBACKEND": "Agg"}
    process = stack.enter_context(subprocess.Popen(command, env=headless, **pipes))

    def run(count):
        print(count, file=process.stdin, flush=True)
        if not (answer := process.stdout.readline()):
            raise RuntimeError(f"{peer} stopped; its error is above")
        return list(map(float, answer.split()))

    return run


def _python_with(peer):
    """Return the interpreter of the peer's own venv, which is made on first use."""
    folder = ROOT / ".venv-peers" / peer
    python, receipt = folder / "bin" / "python", folder / f"{PEERS[peer]}.installed"
    if not receipt.exists():
        venv.create(folder, symlinks=True)
        pip = [sys.executable, "-m", "pip", "--python", python]
        subprocess.run([*pip, "install", "-q", PEERS[peer]], check=True)
        receipt.touch()
    return python


def report(results):
    own = results["simulators"]
    step = {name: row["step"] for name, row in own.items()}
    rows = []
    for name, row in own.items():
        peer = "pyflyt" if name.startswith(("Crazyflie", "pyflyt")) else "ir-sim"
        rates = [f"{1 / t:,.0f}" for t in (row["step"], row["step"] + row["reset"])]
        ratios = [number(step[f"{peer}, {how}"] / row["step"]) for how in ("defaults", "tuned")]
        rows.append((peer, [name.replace("pyflyt", "PyFlyt"), *rates, *ratios]))
    header = ["Simulator", "Steps/s", "With resets", "× defaults", "× tuned"]
    yield Table("Random actions", header, [row for _, row in sorted(rows, key=lambda r: r[0])])
    for name, peer, bound in [
        ("Diff-drive, PyBullet", "ir-sim", 3),
        ("Crazyflie, PyBullet", "PyFlyt", 5),
        (_BATCHED, "ir-sim", 1200),
    ]:
        best = min(step[f"{peer.lower()}, {how}"] for how in ("defaults", "tuned"))
        measured = f"{1 / step[name]:,.0f} steps/s, {number(best / step[name])}× {peer}"
        yield Headline(f"Env: {name}", measured, in_readme=peer == "ir-sim")
        yield Target(f"Step: {name}", f"{peer}, its faster setting", best / step[name], bound)
    for physics in ("PyBullet", "analytic"):
        ratio = step[f"Diff-drive, {physics}, 200 obstacles"] / step[f"Diff-drive, {physics}"]
        yield Target(f"Step with 200 obstacles, {physics}", "20", ratio, 3, "×", upper=True)
