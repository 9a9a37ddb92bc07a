"""The social force model: Helbing and Molnár (1995)."""

from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import Field, NonNegativeFloat, PositiveFloat

from mpcnav_gym.controllers.baselines.reactive import Moment, Reactive, ReactiveOptions
from mpcnav_gym.controllers.scales import scales
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.movers.reactive.social_force import SocialForce
from mpcnav_gym.world.task import Task


class SocialForceOptions(ReactiveOptions):
    """The options of `social-force`."""

    relaxation: PositiveFloat = 0.5
    """τ, the time in which the pull would restore the wished-for velocity, in s."""
    strength: NonNegativeFloat = 4.0
    """The push of an obstacle or a wall on contact, in m/s²."""
    reach: PositiveFloat = 0.3
    """The gap over which an obstacle's push falls to 1/e, in m."""
    wall_reach: PositiveFloat = 0.15
    """The same for a wall's."""
    foresight: NonNegativeFloat = 1.0
    """An obstacle pushes from along its relative course over this time, in s."""
    wall_foresight: NonNegativeFloat = 0.5
    """A wall pushes by the gap that would be left after this time, in s."""
    behind: float = Field(default=0.5, ge=0, le=1)
    """The weight of a push from behind, where one from ahead has 1."""


class SocialForceController(Reactive[SocialForceOptions]):
    """Is pulled toward the goal, and pushed by obstacles and walls."""

    options_type = SocialForceOptions
    tunings: ClassVar = {"holonomic": {"margin": 0.2, "reach": 0.6}}

    @classmethod
    def derived_defaults(cls, task: Task) -> Mapping[str, Any]:
        size = scales(task.robot)
        return {"strength": 4 * size.speed, "wall_foresight": max(0.5, size.stop_time / 2)}

    def velocity(self, moment: Moment) -> Array:
        chosen, (states, radii, wish, walls) = self.options, moment
        rule = SocialForce(**chosen.model_dump(exclude=set(ReactiveOptions.model_fields)))
        # A robot with inertia takes time to follow, so it is sent to where the forces lead by then.
        lead = min(self.task.dt + self._scales.stop_time, chosen.relaxation)
        return states[0, 2:] + lead * rule.forces(states, wish, radii, walls)[0]
