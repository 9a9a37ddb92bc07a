"""How the CrowdNav protocols judge and reward a step."""

import math

import numpy as np

from mpcnav_gym.envs.rules import Rules
from mpcnav_gym.world.contact import ContactMonitor, Pose, gaps_from
from mpcnav_gym.world.movers.motion import Motion
from mpcnav_gym.world.movers.reactive.circle_crowd import CircleCrowd
from mpcnav_gym.world.task import Task


class _AtSteps(ContactMonitor):
    """CrowdNav++ looks only at the end of a step, once those who arrived have been replaced."""

    def __init__(self, task: Task, crowd: CircleCrowd, pose: Pose) -> None:
        self._crowd, self._radius, self._time = crowd, task.robot.footprint.radius, 0.0
        self._look(pose)
        self.least = self.clearance

    def advance(self, time: float, pose: Pose) -> None:
        crowd = self._crowd
        crowd.advance(self._time, time, self._center)
        self._time = time
        self._look(pose)
        if crowd.renew(pose.center, pose.velocity):
            distances = np.hypot(*(crowd.states[:-1, :2] - pose.center).T)
            self.clearance = float((distances - crowd.radii[:-1]).min()) - self._radius
        self.least = min(self.least, self.clearance)

    def _look(self, pose: Pose) -> None:
        self._center, self.obstacles = pose.center, self._crowd.at(self._time)
        self.gaps = gaps = gaps_from(pose.center, self.obstacles)
        self.order = gaps.argsort(kind="stable")
        self.clearance = gaps.item(self.order[0]) - self._radius if len(gaps) else math.inf


class _AlongOldCourses(_AtSteps):
    """CrowdNav looks along the whole step, as if each human kept the velocity of the one before."""

    def advance(self, time: float, pose: Pose) -> None:
        before, least = self.obstacles, self.least
        offsets = before.positions - self._center
        moves = (time - self._time) * (before.velocities - pose.velocity)
        shares = -np.vecdot(offsets, moves) / np.maximum(np.vecdot(moves, moves), 1e-300)
        gaps = np.hypot(*(offsets + shares.clip(0.0, 1.0)[:, None] * moves).T) - before.radii
        super().advance(time, pose)
        self.clearance = float(gaps.min(initial=math.inf)) - self._radius
        self.least = min(least, self.clearance)


class CrowdNavRules(Rules):
    """Of the protocol's rewards, only the first that applies is paid.

    Args:
        lasting: CrowdNav++'s rules, not CrowdNav's.
    """

    keeps_direction = True

    def __init__(self, lasting: bool) -> None:
        self.timeout_first, self._monitor = lasting, _AtSteps if lasting else _AlongOldCourses

    def begin(self, task: Task, motion: Motion, pose: Pose) -> ContactMonitor:
        assert isinstance(motion, CircleCrowd)
        self._owed = 0.0
        return self._monitor(task, motion, pose)

    def pay(self, terms: dict[str, float], outcome: str) -> dict[str, float]:
        # The last step of CrowdNav's is an ordinary one: its timeout is a further, unpaid step.
        if outcome != "running" and (self.timeout_first or outcome != "timeout"):
            return terms | {"progress": 0.0, "proximity": 0.0}
        # Progress that is made too near somebody is paid at the next comfortable step.
        progress = self._owed + terms["progress"]
        self._owed = progress if terms["proximity"] else 0.0
        return terms | {"progress": progress - self._owed}
