"""How often the trajectory classifier picks an obstacle's true class of motion."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from typing import Any

from mpcnav_gym.controllers.estimation.classifier import MOTIONS, TrajectoryClassifier
from mpcnav_gym.world.observation import ObservationLayout

MIN_MEASUREMENTS = 5
"""A step counts once the obstacle has been measured this often in one motion."""


def classification_scores(env: Any, seeds: Iterable[int]) -> dict[str, Counter[bool]]:
    """Watch episodes with the neutral input, and count the classifier's right and wrong steps.

    Returns:
        The counts by true motion, and under "bounce" those whose measurements span a bounce.
    """
    core = env.unwrapped
    robot, layout = core.task.robot, ObservationLayout(core.task)
    classifier, neutral = TrajectoryClassifier(core.task), robot.to_action(robot.neutral_input)
    scores: dict[str, Counter[bool]] = {name: Counter() for name in (*MOTIONS, "bounce")}
    for seed in seeds:
        packed, info = env.reset(seed=seed)
        memory: dict[str, Any] = {}
        pasts: dict[int, deque[Any]] = defaultdict(lambda: deque(maxlen=MIN_MEASUREMENTS))
        while info["outcome"] == "running":
            observation, truths = layout.unpack(packed), core.hidden()
            named = classifier.classify(observation, memory)
            for number, motion in zip(observation.obstacles.ids.astype(int), named, strict=True):
                truth, past = truths[number], pasts[number]
                past.append(truth)
                if [earlier["motion"] for earlier in past] == [truth["motion"]] * MIN_MEASUREMENTS:
                    right = MOTIONS[motion] == truth["motion"]
                    scores[truth["motion"]][right] += 1
                    if past[0].get("bounces") != truth.get("bounces"):
                        scores["bounce"][right] += 1
            packed, _, _, _, info = env.step(neutral)
    return scores
