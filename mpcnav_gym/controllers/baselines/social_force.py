"""The social force model: Helbing and Molnár (1995)."""

from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import Field, NonNegativeFloat, PositiveFloat

from mpcnav_gym.controllers.baselines.reactive import Agents, Reactive, ReactiveOptions
from mpcnav_gym.controllers.scales import scales
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.movers.reactive.social_force import SocialForce
from mpcnav_gym.world.task import Task


class SocialForceOptions(ReactiveOptions):
    relaxation: PositiveFloat = 0.5
    """τ, the time in which the driving force would restore the preferred velocity, in s."""
    strength: NonNegativeFloat = 4.0
    """The repulsion of an obstacle or a wall on contact, in m/s²."""
    reach: PositiveFloat = 0.3
    """The distance over which an obstacle's repulsion falls to 1/e, in m."""
    wall_reach: PositiveFloat = 0.15
    """The same for a wall's."""
    foresight: NonNegativeFloat = 1.0
    """An obstacle repels from along its relative motion over this time, in s."""
    wall_foresight: NonNegativeFloat = 0.5
    """A wall repels according to the gap that would be left after this time, in s."""
    behind: float = Field(default=0.5, ge=0, le=1)
    """The weight of a repulsion from behind, where one from ahead has 1."""


class SocialForceController(Reactive[SocialForceOptions]):
    """Is attracted by the goal, and repelled by obstacles and walls."""

    options_type = SocialForceOptions
    tunings: ClassVar = {"holonomic": {"margin": 0.2, "reach": 0.6}}

    @classmethod
    def derived_defaults(cls, task: Task) -> Mapping[str, Any]:
        size = scales(task.robot)
        return {"strength": 4 * size.speed, "wall_foresight": max(0.5, size.stop_time / 2)}

    def velocity(self, agents: Agents) -> Array:
        chosen, (states, radii, preferred, walls) = self.options, agents
        rule = SocialForce(**chosen.model_dump(exclude=set(ReactiveOptions.model_fields)))
        # A robot with inertia lags its command, so the forces are integrated over that lag.
        lead = min(self.task.dt + self._scales.stop_time, chosen.relaxation)
        return states[0, 2:] + lead * rule.forces(states, preferred, radii, walls)[0]
