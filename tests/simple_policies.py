"""Policies for tests. The `workdir` fixture copies this file to where a user's would be."""

import ctypes
import os
import signal
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np


class Straight:
    """Steers at the goal, whatever is in the way."""

    def __init__(self, env, speed=1.2, pause=0.0):
        self.robot, self.speed, self.pause = env.unwrapped.task.robot, speed, pause
        self.seed = self.last_solve = None

    def reset(self, seed=None):
        self.seed = seed

    def predict(self, obs):
        if self.pause:
            time.sleep(self.pause)
        center = np.array(self.robot.center(obs["state"]))
        way = obs["goal"][: len(center)] - center
        direction = way / (np.linalg.norm(way) + 1e-9)
        plan = SimpleNamespace(positions=np.array([center, center + direction]))
        self.last_solve = SimpleNamespace(plan=plan, iterations=3)
        return self.robot.to_action(np.array(self.robot.steer(obs["state"], direction, self.speed)))


class Faulty(Straight):
    """Goes wrong in the middle of seed 1, and stays broken."""

    def __init__(self, env, how="raise"):
        super().__init__(env)
        self.how, self.broken = how, False

    def predict(self, obs):
        self.broken |= self.seed == 1 and obs["time"][0] > 0.2
        if not self.broken:
            return super().predict(obs)
        if self.how == "die":
            os.kill(os.getpid(), signal.SIGKILL)
        if self.how == "hang":
            ctypes.PyDLL(None).sleep(600)  # Unlike time.sleep, this keeps Python's lock.
        if self.how == "exit":
            raise SystemExit(3)
        if self.how == "nan":
            return np.array([np.nan, 0.0])
        raise RuntimeError("out of\nluck")


class Noted(Straight):
    """Leaves its process id and its thread limits in the folder `notes`, and prints."""

    def reset(self, seed=None):
        from threadpoolctl import threadpool_info

        print("chatter")
        Path("notes").mkdir(exist_ok=True)
        threads = max(pool["num_threads"] for pool in threadpool_info())
        Path("notes", f"{os.getpid()}-{threads}").touch()


class Counted(Straight):
    """Adds a line to `runs.log` as each episode begins, and waits in seed 3 while `hold` exists."""

    def reset(self, seed=None):
        with Path("runs.log").open("a") as log:
            print(self.speed, seed, file=log)
        while seed == 3 and Path("hold").exists():
            time.sleep(0.01)


class Constant:
    """Needs no env."""

    def __init__(self, action=(1.0, 1.0)):
        self.action, self.calls = action, 0

    def predict(self, obs):
        self.calls += 1
        return np.array(self.action)


class Given(Constant):
    """Lists in `used` the value of its option in each episode."""

    used = []  # noqa: RUF012

    def __init__(self, env, value=None):
        super().__init__()
        self.reset = lambda: Given.used.append(value)
