"""Where a scenario may depart from the usual way of judging and rewarding a step."""

from mpcnav_gym.world.contact import ContactMonitor, Pose
from mpcnav_gym.world.movers.motion import Motion
from mpcnav_gym.world.task import Task


class Rules:
    """The usual rules, of one env. Somebody else's benchmark overrides what it does otherwise."""

    keeps_direction = False
    """Whether an action beyond its limits is scaled as a whole, not cut entry by entry."""
    timeout_first = False
    """Whether the last step is a timeout whatever else happens in it."""

    def begin(self, task: Task, motion: Motion, pose: Pose) -> ContactMonitor:
        """Start an episode, and return what follows its contacts."""
        return ContactMonitor(task, motion, pose)

    def pay(self, terms: dict[str, float], outcome: str) -> dict[str, float]:
        """Return what a step is paid of the reward's terms."""
        return terms
