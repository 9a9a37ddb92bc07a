"""How the CrowdNav benchmarks detect collisions and reward a step."""

import math

import numpy as np

from mpcnav_gym.envs.rules import Rules
from mpcnav_gym.world.contact import ContactMonitor, Pose, gaps_from
from mpcnav_gym.world.movers.motion import Motion
from mpcnav_gym.world.movers.reactive.circle_crowd import CircleCrowd
from mpcnav_gym.world.task import Task


class _EndOfStepMonitor(ContactMonitor):
    """CrowdNav++ checks only at the end of a step, after replacing the humans who arrived."""

    def __init__(self, task: Task, crowd: CircleCrowd, pose: Pose) -> None:
        self._crowd, self._radius, self._time = crowd, task.robot.footprint.radius, 0.0
        self._measure_end(pose)
        self.min_clearance = self.clearance

    def advance(self, time: float, pose: Pose) -> None:
        crowd = self._crowd
        crowd.advance(self._time, time, self._center)
        self._time = time
        self._measure_end(pose)
        if crowd.renew(pose.center, pose.velocity):
            distances = np.hypot(*(crowd.states[:-1, :2] - pose.center).T)
            self.clearance = float((distances - crowd.radii[:-1]).min()) - self._radius
        self.min_clearance = min(self.min_clearance, self.clearance)

    def _measure_end(self, pose: Pose) -> None:
        self._center, self.obstacles = pose.center, self._crowd.at(self._time)
        self.gaps = gaps = gaps_from(pose.center, self.obstacles)
        self.order = gaps.argsort(kind="stable")
        self.clearance = gaps.item(self.order[0]) - self._radius if len(gaps) else math.inf


class _ConstantVelocityMonitor(_EndOfStepMonitor):
    """CrowdNav checks the whole step, assuming that each human keeps their previous velocity."""

    def advance(self, time: float, pose: Pose) -> None:
        before, previous = self.obstacles, self.min_clearance
        offsets = before.positions - self._center
        moves = (time - self._time) * (before.velocities - pose.velocity)
        shares = -np.vecdot(offsets, moves) / np.maximum(np.vecdot(moves, moves), 1e-300)
        gaps = np.hypot(*(offsets + shares.clip(0.0, 1.0)[:, None] * moves).T) - before.radii
        super().advance(time, pose)
        self.clearance = float(gaps.min(initial=math.inf)) - self._radius
        self.min_clearance = min(previous, self.clearance)


class CrowdNavRules(Rules):
    """A step gets only the first of the benchmark's rewards that applies.

    Args:
        plus_plus: Whether to use CrowdNav++'s rules instead of CrowdNav's.
    """

    keeps_direction = True

    def __init__(self, plus_plus: bool) -> None:
        self.timeout_first = plus_plus
        self._monitor = _EndOfStepMonitor if plus_plus else _ConstantVelocityMonitor

    def begin(self, task: Task, motion: Motion, pose: Pose) -> ContactMonitor:
        assert isinstance(motion, CircleCrowd)
        self._deferred = 0.0
        return self._monitor(task, motion, pose)

    def adjust_reward(self, terms: dict[str, float], outcome: str) -> dict[str, float]:
        # In CrowdNav the last step is an ordinary one: the timeout is an extra step with no reward.
        if outcome != "running" and (self.timeout_first or outcome != "timeout"):
            return terms | {"progress": 0.0, "proximity": 0.0}
        # Progress made too near a human is rewarded at the next step that keeps its distance.
        progress = self._deferred + terms["progress"]
        self._deferred = progress if terms["proximity"] else 0.0
        return terms | {"progress": progress - self._deferred}
