"""Many steps on every id: no exception, no NaN, no observation outside its space, flat memory."""

import gc
import itertools
import math
from collections import Counter

import numpy as np

from mpcnav_gym import make_policy
from mpcnav_gym.envs.registration import ENV_IDS, make_env
from mpcnav_gym.evaluation.tables import Table

ROUNDS = 10
PYBULLET_SHARE = 0.25
"""Of the random steps. MPC always drives PyBullet."""
GROWTH = 20.0
"""How much memory may grow after the first half, once the caches have filled, in MB."""


def policies_for(env_id, task):
    """Return the methods that are meant for a scenario, and `guided`."""
    if task.map is not None:
        return ["ciao", "guided"]
    if task.hold:
        return ["predictive", "static", "apf", "guided"]
    return ["ellipsoid", "guided"] if "Ellip" in env_id else ["db", "da", "da-v", "guided"]


class Runner:
    """One env and one policy, whose episode carries on from round to round."""

    def __init__(self, env_id, physics, policy, seeds):
        self.name, self.label = f"{env_id}, {physics}, {policy}", (policy, physics)
        self.env, self.seeds = make_env(env_id, physics=physics), seeds
        self.policy = None if policy == "random" else make_policy(policy, self.env)
        self.boxes = dict(self.env.observation_space)
        self.forms = [(box.shape, box.dtype) for box in self.boxes.values()]
        self.low = np.concatenate([box.low for box in self.boxes.values()])
        self.high = np.concatenate([box.high for box in self.boxes.values()])
        self.observation, self.seed, self.counts = None, None, Counter()

    def run(self, steps, rng):
        # Actions are held for a while, since white noise leaves a heavy robot where it stands.
        actions = rng.uniform(-1, 1, (steps, *self.env.action_space.shape))
        try:
            for action in actions.repeat(rng.integers(1, 30, steps), axis=0)[:steps]:
                self.step(action)
        except Exception as error:
            error.add_note(f"in the soak of {self.name}, seed {self.seed}")
            raise

    def step(self, action):
        if self.observation is None:
            self.seed = next(self.seeds)
            self.observation = self.checked(self.env.reset(seed=self.seed)[0])
            self.counts["episodes"] += 1
        if self.policy is not None:
            action = self.policy.predict(self.observation)[0]
            self.counts["failed"] += not self.policy.last_solve.success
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


def measure(args):
    import psutil

    seeds, rng, shares = itertools.count(), np.random.default_rng(0), {}
    for env_id in ENV_IDS:
        for physics, share in [("analytic", 1 - PYBULLET_SHARE), ("pybullet", PYBULLET_SHARE)]:
            runner = Runner(env_id, physics, "random", seeds)
            shares[runner] = share * (1 - args.mpc_share)
        names = policies_for(env_id, runner.env.unwrapped.task)
        shares |= {Runner(env_id, "pybullet", n, seeds): args.mpc_share / len(names) for n in names}
    memory = []
    for done in range(1, ROUNDS + 1):
        for runner, share in shares.items():
            runner.run(math.ceil(args.steps * share / len(ENV_IDS) / ROUNDS), rng)
        gc.collect()
        memory.append(psutil.Process().memory_info().rss / 1e6)
        print(f"soak: round {done} of {ROUNDS}, {memory[-1]:.0f} MB", flush=True)
    if memory[-1] > memory[ROUNDS // 2 - 1] + GROWTH:
        raise RuntimeError(f"memory keeps growing: {[round(mb) for mb in memory]} MB")
    totals = {}
    for runner in shares:
        totals.setdefault(", ".join(runner.label), Counter()).update(runner.counts, ids=1)
    yield "run", {"totals": totals, "memory": memory}


def report(results):
    totals, memory = results["soak"]["run"]["totals"], results["soak"]["run"]["memory"]
    keys = ("ids", "steps", "episodes", "failed")
    rows = [[name, *(f"{own.get(key, 0):,}" for key in keys)] for name, own in totals.items()]
    yield Table(
        f"{sum(own['steps'] for own in totals.values()):,} steps without a fault",
        ["Policy and physics", "Ids", "Steps", "Episodes", "Failed solves"],
        rows,
        f"Memory after each tenth, in MB: {', '.join(f'{mb:.0f}' for mb in memory)}.",
    )
