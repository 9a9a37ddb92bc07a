"""Every id and controller: no exception, no NaN, no observation outside its space, flat memory."""

import gc
import itertools
import math
import time
import warnings
from collections import Counter
from contextlib import suppress

import numpy as np

from benchmarks.cases import MAIN
from mpcnav_gym import ControlWarning, InputError, make_policy
from mpcnav_gym.controllers.mpc import MPC
from mpcnav_gym.controllers.registry import CONTROLLERS
from mpcnav_gym.envs.registration import ENV_IDS, make_env
from mpcnav_gym.evaluation.tables import Table

ROUNDS = 10
PYBULLET_SHARE = 0.25
"""Of the random steps, and of the envs that controllers drive. Each such env takes 40 MB."""
VARIANTS = [
    *((MAIN, {"robot": robot}) for robot in ("turtlebot3", "jackal", "omni", "car")),
    ("DiffDriveMap-v0", {"sensing": "lidar", "people": 5}),
    ("DiffDriveCrowd-v0", {"people_model": "orca"}),
]
"""Ids with options that change what runs."""
TURN = 10
"""The steps that a controller takes before the one that has had the least CPU time goes on."""
GROWTH = 20.0
"""How much memory may grow after the first half, once the caches have filled, in MB."""


class Runner:
    """One env and one policy, whose episode carries on from round to round."""

    def __init__(self, env_id, physics, policy, seeds, **options):
        self.name, self.label = f"{env_id} {options}, {physics}, {policy}", (policy, physics)
        self.env, self.seeds = make_env(env_id, physics=physics, **options), seeds
        self.seconds = 0.0
        self.policy = None if policy == "random" else make_policy(policy, self.env)
        self.boxes = dict(self.env.observation_space)
        self.forms = [(box.shape, box.dtype) for box in self.boxes.values()]
        self.low = np.concatenate([box.low for box in self.boxes.values()])
        self.high = np.concatenate([box.high for box in self.boxes.values()])
        self.observation, self.seed, self.counts = None, None, Counter()

    def run(self, steps, rng):
        # Actions are held for a while, since white noise leaves a heavy robot where it stands.
        actions = rng.uniform(-1, 1, (steps, *self.env.action_space.shape))
        began = time.process_time()
        try:
            for action in actions.repeat(rng.integers(1, 30, steps), axis=0)[:steps]:
                self.step(action)
        except Exception as error:
            error.add_note(f"in the soak of {self.name}, seed {self.seed}")
            raise
        self.seconds += time.process_time() - began

    def step(self, action):
        if self.observation is None:
            self.seed = next(self.seeds)
            self.observation = self.checked(self.env.reset(seed=self.seed)[0])
            self.counts["episodes"] += 1
        if self.policy is not None:
            action = self.policy.predict(self.observation)[0]
            solve = getattr(self.policy, "last_solve", None)
            self.counts["failed"] += solve is not None and not solve.success
            if not (np.abs(action) <= 1).all():
                raise ValueError(f"the action {action} is outside its space")
        observation, reward, terminated, truncated, info = self.env.step(action)
        if not math.isfinite(reward) or math.isnan(info["clearance"]):
            raise ValueError(f"the reward is {reward}, and the clearance {info['clearance']}")
        self.checked(observation)
        self.observation = None if terminated or truncated else observation
        self.counts["steps"] += 1

    def checked(self, observation):
        """Do as the space's `contains`, which would take longer than the step. NaN fails too."""
        entries = [observation[key] for key in self.boxes]
        fits = len(observation) == len(entries)
        fits &= [(entry.shape, entry.dtype) for entry in entries] == self.forms
        flat = np.concatenate(entries)
        if not (fits and ((self.low <= flat) & (flat <= self.high)).all()):
            raise ValueError(f"an observation is outside its space: {observation}")
        return observation


def driven(randoms, settings, seeds):
    """Return runners in which every controller meets every kind of task that it accepts."""
    kinds = {}
    for runner, setting in zip(randoms, settings, strict=True):
        task = runner.env.unwrapped.task
        kind = task.robot.name, task.robot.input_names, task.map is None, task.hold, str(setting[1])
        kinds.setdefault(kind, []).append(setting)
    runners, driven_ids = [], set()

    def add(name, env_id, options):
        physics = "analytic" if len(runners) % round(1 / PYBULLET_SHARE) else "pybullet"
        with suppress(InputError):  # A method refuses a robot that it is not made for.
            runners.append(Runner(env_id, physics, name, seeds, **options))
            driven_ids.add(env_id)

    for turn, name in enumerate(CONTROLLERS):
        for alike in kinds.values():
            add(name, *alike[turn % len(alike)])
    for env_id in [one for one, _ in settings if one not in driven_ids]:
        add("guided", env_id, {})
    names = {runner.label[0] for runner in runners}
    if idle := (set(CONTROLLERS) - names) | ({one for one, _ in settings} - driven_ids):
        raise RuntimeError(f"nothing would be driven by or in {', '.join(sorted(idle))}")
    return runners


def drive(runners, mpc_steps, rng):
    """Give controllers equal CPU time, until MPCs have taken this many steps."""
    while mpc_steps > 0:
        runner = min(runners, key=lambda one: one.seconds)
        runner.run(TURN, rng)
        mpc_steps -= TURN * isinstance(runner.policy, MPC)


def measure(args):
    import psutil

    seeds, rng = itertools.count(), np.random.default_rng(0)
    settings = [*((env_id, {}) for env_id in ENV_IDS), *VARIANTS]
    randoms = {
        physics: [Runner(one, physics, "random", seeds, **options) for one, options in settings]
        for physics in ("analytic", "pybullet")
    }
    controlled, memory = driven(randoms["analytic"], settings, seeds), []
    for done in range(1, ROUNDS + 1):
        with warnings.catch_warnings(action="ignore", category=ControlWarning):
            drive(controlled, args.steps * args.mpc_share / ROUNDS, rng)
        # Controllers that are no MPC take their steps from the random ones.
        left = args.steps * done / ROUNDS
        left -= sum(one.counts["steps"] for one in itertools.chain(controlled, *randoms.values()))
        for physics, share in [("analytic", 1 - PYBULLET_SHARE), ("pybullet", PYBULLET_SHARE)]:
            for runner in randoms[physics]:
                runner.run(max(1, int(left * share / len(settings))), rng)
        gc.collect()
        memory.append(psutil.Process().memory_info().rss / 1e6)
        print(f"soak: round {done} of {ROUNDS}, {memory[-1]:.0f} MB", flush=True)
    if memory[-1] > memory[ROUNDS // 2 - 1] + GROWTH:
        raise RuntimeError(f"memory keeps growing: {[round(mb) for mb in memory]} MB")
    totals = {}
    for runner in itertools.chain(*randoms.values(), controlled):
        totals.setdefault(", ".join(runner.label), Counter()).update(runner.counts, ids=1)
    mpc = sum(one.counts["steps"] for one in controlled if isinstance(one.policy, MPC))
    yield "run", {"totals": totals, "memory": memory, "mpc_steps": mpc}


def report(results):
    totals, memory = results["soak"]["run"]["totals"], results["soak"]["run"]["memory"]
    keys = ("ids", "steps", "episodes", "failed")
    rows = [[name, *(f"{own.get(key, 0):,}" for key in keys)] for name, own in totals.items()]
    steps = sum(own["steps"] for own in totals.values())
    under_mpc = results["soak"]["run"]["mpc_steps"]
    yield Table(
        f"{steps:,} steps without a fault, {under_mpc:,} under MPC",
        ["Policy and physics", "Ids", "Steps", "Episodes", "Failed solves"],
        rows,
        f"Memory after each tenth, in MB: {', '.join(f'{mb:.0f}' for mb in memory)}.",
    )
