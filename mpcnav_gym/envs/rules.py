"""Hooks by which a scenario changes how a step is evaluated and rewarded."""

from mpcnav_gym.world.contact import ContactMonitor, Pose
from mpcnav_gym.world.movers.motion import Motion
from mpcnav_gym.world.task import Task


class Rules:
    """The default rules for one env. A published benchmark overrides those that it changes."""

    keeps_direction = False
    """Whether an action beyond its limits is scaled as a whole, instead of clipped."""
    timeout_first = False
    """Whether the last step is a timeout whatever else happens in it."""

    def begin(self, task: Task, motion: Motion, pose: Pose) -> ContactMonitor:
        """Start an episode, and return its collision checker."""
        return ContactMonitor(task, motion, pose)

    def adjust_reward(self, terms: dict[str, float], outcome: str) -> dict[str, float]:
        """Return the reward terms that a step really gets, given the default ones."""
        return terms
