"""Timing of policies on recorded states, in CPU seconds of the calling thread."""

import copy
import time
from typing import NamedTuple

import numpy as np

WARM_UP, TIMED = 2, 4
"""The steps of a window. The first ones let a solver settle on its own plan and multipliers."""


def timed(function, *arguments, **keywords):
    """Return (seconds, result)."""
    began = time.thread_time()
    result = function(*arguments, **keywords)
    return time.thread_time() - began, result


class Recording(NamedTuple):
    observations: list
    seconds: list
    reached: bool


def record(env, policy, seed):
    """Run an episode, and time each `predict`."""
    observation, info = env.reset(seed=seed)
    observations, seconds = [], []
    policy.reset()
    while info["outcome"] == "running":
        took, (action, _) = timed(policy.predict, observation)
        observations.append(observation)
        seconds.append(took)
        observation, *_, info = env.step(action)
    return Recording(observations, seconds, info["is_success"])


def replay(policy, observations):
    """Return the time of each `predict` on the observations of an episode."""
    policy.reset()
    return [timed(policy.predict, observation)[0] for observation in observations]


class Window(NamedTuple):
    """Successive observations from the middle of an episode, and the policy's memory before."""

    observations: list
    memories: dict

    def run(self, policy):
        """Return (seconds, `last_solve`) for each timed step."""
        policy.memories = copy.deepcopy(self.memories)
        steps = [(timed(policy.predict, seen)[0], policy.last_solve) for seen in self.observations]
        return steps[WARM_UP:]


def windows(env, policy, seed, count):
    """Return windows at random places of an episode, one in each of `count` equal parts."""
    observations, length = record(env, policy, seed).observations, WARM_UP + TIMED
    places = (np.arange(count) + np.random.default_rng(seed).random(count)) / count
    starts = (1 + places * max(len(observations) - length, 0)).astype(int).tolist()
    found = []
    policy.reset()
    for done, start in zip([0, *starts], starts, strict=False):
        for observation in observations[done:start]:
            policy.predict(observation)
        memories = copy.deepcopy(policy.export_memories())
        memory = memories[0][1]
        if "plan" in memory:  # Multipliers do not carry over between solvers.
            memory["plan"] = *memory["plan"][:2], None
        found.append(Window(observations[start : start + length], memories))
    return found


def summarise(steps):
    """Return the medians over (seconds, `last_solve`), and how many solves succeeded."""
    seconds, solves = zip(*steps, strict=True)
    return {
        "median": np.median(seconds),
        "iterations": np.median([solve.iterations for solve in solves]),
        "solved": sum(bool(solve.success) for solve in solves),
        "states": len(solves),
    }


def plan_gaps(steps, others):
    """Return for each step the largest distance between the two plans' positions, in m."""
    return [
        np.linalg.norm(one.plan.positions - other.plan.positions, axis=1).max()
        for (_, one), (_, other) in zip(steps, others, strict=True)
    ]
