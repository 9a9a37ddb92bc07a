"""The baseline robots of the CrowdNav protocols, with the quirks that their published logs have.

They check that the envs match the protocols. The policies `orca` and `social-force` are the
methods without the quirks.
"""

from typing import Any

import numpy as np

from mpcnav_gym.controllers.policy import Controller, Memory
from mpcnav_gym.envs.scenario import Streams
from mpcnav_gym.envs.scenarios.crowdnav import CrowdNav20
from mpcnav_gym.options import Options
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.movers.reactive.circle_crowd import (
    HORIZON,
    RADIUS,
    SIGHT,
    SPEED,
    CircleCrowd,
)
from mpcnav_gym.world.movers.reactive.orca import Orca
from mpcnav_gym.world.movers.reactive.social_force import capped, crowdnav_velocities
from mpcnav_gym.world.observation import Observation
from mpcnav_gym.world.task import Task

_NEVER_SEEN = (15.0, 15.0, 0.0, 0.0, RADIUS)


def _tracked_states(observation: Observation, memory: Memory, task: Task) -> tuple[Array, Array]:
    """Return the states (n, 4) and radii (n,) of the robot, then of the human in each slot.

    A human who is out of range keeps the velocity last seen.
    """
    slots, seen = task.max_obstacles, observation.obstacles
    if "humans" not in memory:
        memory["humans"] = np.tile(_NEVER_SEEN, (slots, 1))
    humans = memory["humans"]
    humans[:, :2] += task.dt * humans[:, 2:4]
    rows = np.column_stack([seen.positions, seen.velocities, seen.radii])
    humans[seen.ids.astype(int) % slots] = rows
    everybody = np.vstack([[*observation.state[:2], *observation.last_actions[0], RADIUS], humans])
    return everybody[:, :4], everybody[:, 4]


class SocialForceRobot(Controller[Options]):
    """CrowdNav++'s, which is pushed by all 20 remembered humans."""

    def act(self, observation: Observation, memory: Memory) -> Array:
        states, radii = _tracked_states(observation, memory, self.task)
        goals, speeds = observation.goal[None], np.array([SPEED])
        return crowdnav_velocities(states, goals, radii, speeds, self.task.dt)[0]


class OrcaRobot(Controller[Options]):
    """CrowdNav's. It takes half the responsibility, though the humans take none."""

    padding, neighbours, sight = 0.01, 10, SIGHT
    radii: Array | None = None

    def act(self, observation: Observation, memory: Memory) -> Array:
        states, radii = _tracked_states(observation, memory, self.task)
        radii = (radii if self.radii is None else self.radii)[None] + self.padding
        preferred = capped(observation.goal[None] - states[:1, :2], SPEED)
        limits, shares = np.array([[SPEED, self.sight]]), np.full(len(states), 0.5)
        rule = Orca(HORIZON, self.task.dt, self.neighbours)
        return rule.velocities(states, preferred, limits, radii, shares)[0]


class PaddedOrcaRobot(OrcaRobot):
    """CrowdNav++'s, in the fixed variant."""

    padding, neighbours = 0.16, 20


class StaleOrcaRobot(PaddedOrcaRobot):
    """Among randomised humans, it keeps the radii and neighbour distance of its first step."""

    def __init__(self, task: Task, **options: Any) -> None:
        super().__init__(task, **options)
        scenario = CrowdNav20(people=task.max_obstacles, test_cases=True)
        start, _, crowd = scenario.draw(Streams(0))
        assert isinstance(crowd, CircleCrowd) and scenario.sensor_range  # noqa: PT018
        humans = crowd.at(0.0)
        seen = np.hypot(*(humans.positions - start[:2]).T) - humans.radii <= scenario.sensor_range
        self.radii = np.append(RADIUS, np.where(seen, humans.radii, RADIUS))
        self.sight = crowd.sight
