"""Step a peer's simulator in the peer's own venv: `python stepping.py PEER SETTING`.

For each count on standard input it takes that many steps, and prints their CPU time and that of
the resets between them. It imports nothing of ours.
"""

import json
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np


def run(step, reset, count):
    """Return the seconds in `count` calls of `step`, and in `reset` whenever it returned true."""
    stepping = resetting = 0.0
    for _ in range(count):
        began = time.thread_time()
        ended = step()
        stepped = time.thread_time()
        stepping += stepped - began
        if ended:
            reset()
            resetting += time.thread_time() - stepped
    return stepping, resetting


def random_steps(env):
    """Return (step, reset) of a Gymnasium env under random actions."""
    env.action_space.seed(0)
    env.reset(seed=0)
    actions = [env.action_space.sample() for _ in range(997)]
    order = iter(range(sys.maxsize))
    return lambda: any(env.step(actions[next(order) % len(actions)])[2:4]), env.reset


def ir_sim(setting):
    """The main scenario: a rectangular diff-drive, 10 static discs and 10 moving ones."""
    import irsim

    region = {"range_low": [4, 4, -3.14], "range_high": [16, 16, 3.14]}
    discs = {"number": 10, "distribution": {"name": "random"} | region}
    moving = {
        "kinematics": {"name": "omni"},
        "behavior": {"name": "dash", "wander": True} | region,
        "vel_min": [-0.6, -0.6],
        "vel_max": [0.6, 0.6],
    }
    world = {
        "world": {"height": 18, "width": 18, "step_time": 0.031},
        "robot": {
            "kinematics": {"name": "diff"},
            "shape": {"name": "rectangle", "length": 0.6, "width": 0.3},
            "state": [2, 2, 1.047],
            "goal": [16, 15, 0],
        },
        "obstacle": [
            discs | {"shape": {"name": "circle", "radius": 0.5}},
            discs | moving | {"shape": {"name": "circle", "radius": 0.3}},
        ],
    }
    options = {"display": False}
    if setting != "halting discs":
        # Left to itself, ir-sim stops a disc for good once it touches another, and then skips it.
        world["world"]["collision_mode"] = "unobstructed_obstacles"
    if setting != "defaults":
        options |= {"headless": True, "log_level": "ERROR"}
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder) / "world.yaml").write_text(json.dumps(world))
        env = irsim.make(str(file), seed=0, **options)
    rng = np.random.default_rng(0)

    def step():
        env.step(rng.uniform(-1, 1, (2, 1)))
        return env.done()

    return step, env.reset


def pyflyt(setting):
    import gymnasium
    import PyFlyt.gym_envs  # noqa: F401

    tuned = setting == "tuned"
    options = {"sparse_reward": True, "flight_mode": -1, "disable_env_checker": True}
    env = gymnasium.make("PyFlyt/QuadX-Hover-v4", **options if tuned else {})
    return random_steps(env.unwrapped if tuned else env)


def main():
    # The peers print banners, also from C, which must not mix with the answers.
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    step, reset = {"ir-sim": ir_sim, "pyflyt": pyflyt}[sys.argv[1]](sys.argv[2])
    for line in sys.stdin:
        print(*run(step, reset, int(line)), file=answers, flush=True)


if __name__ == "__main__":
    main()
