"""The Crazyflie's flight through moving spheres, after Tarantos et al. (2024), §7.2."""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from mpcnav_gym.envs.layouts.placement import ATTEMPTS
from mpcnav_gym.envs.scenario import Episode, Scenario, Streams
from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.crazyflie import Airframe, Crazyflie, CrazyflieAttitude
from mpcnav_gym.robots.quadrotor_plant import QuadrotorPlant
from mpcnav_gym.world.movers.motion import Mover
from mpcnav_gym.world.movers.obstacle_spec import Numbers
from mpcnav_gym.world.task import Task

RADIUS = 0.2
SPEEDS = (0.7, 1.6)
AIM_ERROR = 0.1
"""How far from its target an obstacle may be aimed, in m."""
CRUISE_SHARES = (0.7, 1.0)
"""Moving spheres are timed to meet a direct flight at these fractions of `v_max`."""
TAKE_OFF = 0.3
"""The time that such a flight loses by starting from hover, in s."""
START_MARGIN, GOAL_MARGIN = 0.8, 0.5
"""The least distance in m from the start to any sphere, and from the goal to the static one."""
_SPREAD, _DENSE_SPEEDS, _DENSE_RADII = 1.5, (0.3, 1.0), (0.2, 0.35)
"""For `DenseFlight`: a crossing's largest offset in y and z in m, speeds in m/s, radii in m."""


class Flight(Scenario):
    """A Crazyflie above a floor at z = 0."""

    dimension = 3

    dt: float = Field(default=0.02, ge=1e-3, le=1.0)
    time_limit: float = Field(default=15.0, gt=0.0, le=1e6)
    start: Numbers = (0.0, 0.0, 1.0)
    goal: Numbers = (5.0, 1.0, 2.0)
    bounds: Numbers | None = (-10.0, -10.0, -1.0, 15.0, 10.0, 10.0)
    v_max: float = Field(default=2.5, gt=0.0, le=50.0)
    """The speed that controllers must keep to, in m/s."""
    control: Literal["wrench", "attitude"] = "wrench"
    """Thrust and three torques, or thrust per mass, roll and pitch."""
    rotors: bool = False
    """If true, inputs pass a mixer and four motors that saturate and lag."""

    def make_task(self) -> Task:
        return self.task_for(self._robot(), floor=0.0, area=self._area(1.5))

    def make_plant(self) -> QuadrotorPlant:
        return QuadrotorPlant(self._robot(), self.mass_scale, self.rotors)

    def _robot(self) -> Airframe:
        return (Crazyflie if self.control == "wrench" else CrazyflieAttitude)(v_max=self.v_max)

    def _area(self, margin: float) -> tuple[list[float], list[float]]:
        points = [self.start[:3], self.goal[:3], *(spec.position for spec in self.obstacles or ())]
        lower, upper = self.area_around(points, margin)
        return [*lower[:2], -0.2], upper


class DynamicFlight(Flight):
    """One static and three moving spheres, each placed and timed to block the direct flight."""

    five_obstacles: bool = False
    """If true, there are five spheres and all of them move."""

    def draw(self, streams: Streams) -> Episode:
        rng, count = streams.layout, 5 if self.five_obstacles else 4
        static = None if self.five_obstacles else rng.integers(count)
        movers: list[Mover] = []
        # Each sphere has its own stretch of the line, so the drone meets them one after another.
        edges = np.linspace(0.2, 0.88, count + 1)
        for number in range(count if self.obstacles is None else 0):
            stretch = edges[number : number + 2]
            movers.append(self._blocking_sphere(rng, stretch, number != static, movers))
        return Episode(self.start, self.goal, self.drift(movers, streams))

    def _blocking_sphere(
        self, rng: np.random.Generator, stretch: Array, moving: bool, others: list[Mover]
    ) -> Mover:
        start, goal = np.array(self.start[:3]), np.array(self.goal)
        speed = rng.uniform(*SPEEDS) if moving else 0.0
        for _ in range(ATTEMPTS):
            travel = rng.uniform(*stretch) * (goal - start)
            crossing = start + travel + point_in_ball(rng, AIM_ERROR)
            time = TAKE_OFF + np.linalg.norm(travel) / (self.v_max * rng.uniform(*CRUISE_SHARES))
            velocity = speed * random_bearing(rng)
            position = crossing - time * velocity
            keep_out = [(start, START_MARGIN), *((other.position, RADIUS) for other in others)]
            keep_out += [] if moving else [(goal, GOAL_MARGIN)]
            if all(np.linalg.norm(position - point) >= RADIUS + gap for point, gap in keep_out):
                return Mover(position, (RADIUS,) * 3, velocity)
        raise InputError("start and goal are too near for the spheres between them")


class DenseFlight(Flight):
    """A 10 m flight along a corridor, through spheres that are timed to cross it all over."""

    start: Numbers = (0.0, 0.0, 1.5)
    goal: Numbers = (10.0, 0.0, 1.5)
    bounds: Numbers | None = (-2.0, -1.5, -1.0, 12.0, 1.5, 3.0)
    moving_obstacles: int = Field(default=60, ge=0, le=5000)
    """How many spheres cross the corridor."""

    def draw(self, streams: Streams) -> Episode:
        count = self.moving_obstacles if self.obstacles is None else 0
        movers = [self._crossing_sphere(streams.layout) for _ in range(count)]
        return Episode(self.start, self.goal, self.drift(movers, streams))

    def _crossing_sphere(self, rng: np.random.Generator) -> Mover:
        start, goal = np.array(self.start[:3]), np.array(self.goal)
        for _ in range(ATTEMPTS):
            travel = rng.uniform(0.2, 0.92) * (goal - start)
            crossing = start + travel + rng.uniform(-_SPREAD, _SPREAD, 3) * (0.0, 1.0, 1.0)
            time = TAKE_OFF + np.linalg.norm(travel) / (self.v_max * rng.uniform(*CRUISE_SHARES))
            velocity = rng.uniform(*_DENSE_SPEEDS) * random_bearing(rng)
            position, radius = crossing - time * velocity, rng.uniform(*_DENSE_RADII)
            if np.linalg.norm(position - start) >= radius + 2 * START_MARGIN:
                return Mover(position, (radius,) * 3, velocity)
        raise InputError("start and goal are too near for the spheres between them")


def random_bearing(rng: np.random.Generator) -> Array:
    """Return a horizontal unit vector (3,) with a uniform bearing."""
    bearing = rng.uniform(-math.pi, math.pi)
    return np.array([math.cos(bearing), math.sin(bearing), 0.0])


def point_in_ball(rng: np.random.Generator, radius: float) -> Array:
    """Return a point (3,) drawn uniformly within a radius of the origin."""
    direction = rng.standard_normal(3)
    return radius * rng.random() ** (1 / 3) * direction / np.linalg.norm(direction)
