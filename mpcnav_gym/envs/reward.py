"""The reward, as named terms."""

from pydantic import NonNegativeFloat, PositiveFloat

from mpcnav_gym.options import Options
from mpcnav_gym.robots.algebra import Scalar
from mpcnav_gym.world.task import Task


class Reward(Options):
    """The weight of each term. The reward is the sum of `info["reward_terms"]`.

    Failing costs more than waiting out a whole episode, so an agent never gains by crashing.
    """

    progress: NonNegativeFloat = 1.0
    """Per m of progress toward the goal."""
    time: NonNegativeFloat = 0.1
    """Per s. In a position hold, ten times this per s spent away from the goal."""
    proximity: NonNegativeFloat = 2.0
    """Per s at zero clearance, falling linearly to 0 at a clearance of `comfort`."""
    effort: NonNegativeFloat = 0.02
    """Per s, on the mean square of the action's difference from the neutral one."""
    goal: NonNegativeFloat = 10.0
    failure: NonNegativeFloat = 10.0
    """For a collision, or for leaving the bounds."""
    comfort: PositiveFloat = 0.5
    """The clearance below which `proximity` counts, in m."""

    def terms(
        self,
        task: Task,
        *,
        progress: Scalar,
        at_goal: Scalar,
        clearance: Scalar,
        effort: Scalar,
        succeeded: Scalar,
        failed: Scalar,
    ) -> dict[str, Scalar]:
        """Return the terms of one step, for one env or for a batch.

        `clearance` must be limited to [0, `comfort`].
        """
        waiting = 10.0 * (1.0 - at_goal) if task.hold else 1.0
        return {
            "progress": self.progress * progress,
            "time": -self.time * task.dt * waiting,
            "proximity": self.proximity * task.dt * (clearance / self.comfort - 1.0),
            "effort": -self.effort * task.dt * effort,
            "goal": self.goal * succeeded,
            "failure": -self.failure * failed,
        }
