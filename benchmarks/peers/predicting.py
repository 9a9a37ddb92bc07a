"""Prints the seconds of each `predict` in a few episodes: ENV POLICY. It runs on any release."""

import json
import sys
import time

SEEDS = range(4)


def replay(policy, observations):
    """Return the wall time of each step."""
    seconds = []
    for observation in observations:
        began = time.perf_counter()
        policy.predict(observation)
        seconds.append(time.perf_counter() - began)
    return seconds


def main(env_id, name):
    import gymnasium as gym

    import mpcnav_gym

    env, seen = gym.make(env_id), []
    policy = mpcnav_gym.make_policy(name, env)
    for seed in SEEDS:
        observation, info = env.reset(seed=seed)
        while info["outcome"] == "running":
            seen.append(observation)
            observation, *_, info = env.step(policy.predict(observation)[0])
    print(json.dumps(replay(policy, seen)))


if __name__ == "__main__":
    main(*sys.argv[1:])
