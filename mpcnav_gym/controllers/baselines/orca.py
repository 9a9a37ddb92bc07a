"""Optimal reciprocal collision avoidance: van den Berg, Guy, Lin and Manocha (2011)."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, PositiveFloat

from mpcnav_gym.controllers.baselines.reactive import Agents, Reactive, ReactiveOptions
from mpcnav_gym.controllers.scales import scales
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.movers.reactive.orca import MAX_NEIGHBOURS, Orca
from mpcnav_gym.world.task import Task


class OrcaOptions(ReactiveOptions):
    time_horizon: PositiveFloat = 2.0
    """τ, for how long a velocity must be free of collisions with obstacles, in s."""
    wall_horizon: PositiveFloat = 0.5
    """The same for walls, in s."""
    responsibility: float = Field(default=1.0, gt=0, le=1)
    """The robot's share of each avoidance. The paper's 0.5 relies on the other agent's half."""
    neighbours: int = Field(default=20, ge=1, le=MAX_NEIGHBOURS)
    """How many of the nearest obstacles are considered."""


class OrcaController(Reactive[OrcaOptions]):
    """Takes the velocity nearest to the preferred one that lies in every obstacle's half-plane."""

    options_type = OrcaOptions
    tunings: ClassVar = {"holonomic": {"margin": 0.3}}

    @classmethod
    def derived_defaults(cls, task: Task) -> Mapping[str, Any]:
        size = scales(task.robot)
        return {"wall_horizon": max(size.stop_time, 2 * task.dt, 0.5)}

    def velocity(self, agents: Agents) -> Array:
        chosen, (states, radii, preferred, walls) = self.options, agents
        shares = np.full(len(states), chosen.responsibility)
        limits = np.array([[self.task.robot.v_max, np.inf]])
        planes = None if walls is None else walls.limits(chosen.wall_horizon)
        rule = Orca(chosen.time_horizon, self.task.dt, chosen.neighbours)
        return rule.velocities(states, preferred, limits, radii[None], shares, planes)[0]
