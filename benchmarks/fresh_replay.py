"""Replays episodes in a process that has no simulator loaded, and has never taken a step.

It reads a pickled list of (policy's name, options, task, episodes), each episode a list of
observations, and writes the CPU seconds of every `predict` as JSON.
"""

import json
import pickle
import sys
import time
import warnings

from mpcnav_gym import make_policy


def main():
    warnings.simplefilter("ignore")
    seconds = []
    for name, options, task, episodes in pickle.load(sys.stdin.buffer):
        policy = make_policy(name, task, **options)
        for observations in episodes:
            policy.reset()
            for observation in observations:
                began = time.thread_time()
                policy.predict(observation)
                seconds.append(time.thread_time() - began)
    json.dump(seconds, sys.stdout)


if __name__ == "__main__":
    main()
