"""The Crazyflie's position hold among incoming obstacles, after Lindqvist et al. (2020), §III."""

import math
from typing import Literal

import numpy as np
from pydantic import Field, PositiveFloat

from mpcnav_gym.envs.layouts.placement import ATTEMPTS
from mpcnav_gym.envs.scenario import Episode, Streams
from mpcnav_gym.envs.scenarios.flight import AIM_ERROR, Flight, point_in_ball, random_bearing
from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.movers.motion import CombinedMotion, Mover
from mpcnav_gym.world.movers.obstacle_spec import Numbers
from mpcnav_gym.world.movers.throws import Ball, Throw
from mpcnav_gym.world.task import Task

BALL_RADIUS, PEDESTRIAN_RADIUS, DRONE_RADIUS = 0.1, 0.3, 0.1
"""In m."""
DRAGS, RESTITUTIONS = (0.05, 0.15), (0.7, 0.85)
"""The ranges of a `Ball`'s hidden parameters."""
DISTANCES = (3.0, 5.0)
"""The range of the initial distance from the hand or the pedestrian to the drone, in m."""
HAND_HEIGHTS = (1.0, 1.8)
"""In m."""
RELEASE_TIMES = (1.5, 2.5)
"""When the ball is thrown, in s."""
FLIGHT_TIMES, BOUNCING_FLIGHT_TIMES = (0.9, 1.3), (0.9, 2.0)
"""The ball's time from the hand to the drone, in s."""
WALKING_SPEEDS = (1.0, 1.5)
"""The speed of the pedestrian and of the second drone, in m/s."""


class Hold(Flight):
    """Avoid all contact for 8 s, and be within 0.3 m of the goal at the end."""

    dt: float = Field(default=0.05, ge=1e-3, le=1.0)
    time_limit: float = Field(default=8.0, gt=0.0, le=1e6)
    goal: Numbers = (0.0, 0.0, 1.0)
    goal_tolerance: PositiveFloat = 0.3
    bounds: Numbers | None = (-10.0, -10.0, -1.0, 10.0, 10.0, 10.0)
    control: Literal["wrench", "attitude"] = "attitude"

    def make_task(self) -> Task:
        return self.task_for(self._robot(), floor=0.0, hold=True, area=self._area(3.5))

    def _throw(self, rng: np.random.Generator, bouncing: bool = False) -> Throw:
        """Return a ball aimed at the goal."""
        ball = Ball(BALL_RADIUS, rng.uniform(*DRAGS), rng.uniform(*RESTITUTIONS))
        goal, height = np.array(self.goal), rng.uniform(*HAND_HEIGHTS)
        # Both the level and the straight distance lie within DISTANCES.
        farthest = math.sqrt(max(DISTANCES[1] ** 2 - (height - goal[2]) ** 2, DISTANCES[0] ** 2))
        hand = goal + rng.uniform(DISTANCES[0], farthest) * random_bearing(rng)
        hand[2] = height
        target = goal + point_in_ball(rng, AIM_ERROR)
        duration, upward = (_lob_with_bounce if bouncing else _lob)(rng, ball, height, target[2])
        velocity = np.append((target - hand)[:2] / ball.coasting_time(duration), upward)
        release = rng.uniform(*RELEASE_TIMES)
        return Throw(ball, hand, velocity, release, release + duration)

    def _approach(
        self,
        rng: np.random.Generator,
        radius: float,
        speed: float,
        distance: float,
        departure: float,
    ) -> Mover:
        """Return a sphere at the goal's height that passes the goal after `distance` metres."""
        goal, direction = np.array(self.goal), random_bearing(rng)
        position: Array = goal + distance * direction
        miss = rng.uniform(-AIM_ERROR, AIM_ERROR) * np.array([-direction[1], direction[0], 0.0])
        course = goal + miss - position
        velocity = speed * course / np.linalg.norm(course)
        return Mover(position, (radius,) * 3, velocity, departure=departure)


class Projectile(Hold):
    """A ball is thrown at the drone from 3–5 m away."""

    def draw(self, streams: Streams) -> Episode:
        return Episode(self.start, self.goal, self._throw(streams.layout))


class BouncingBall(Hold):
    """A ball is thrown so that it would hit the drone after its first bounce."""

    def draw(self, streams: Streams) -> Episode:
        return Episode(self.start, self.goal, self._throw(streams.layout, bouncing=True))


class Pedestrian(Hold):
    """A sphere of 0.3 m walks through the drone's place at 1–1.5 m/s."""

    def draw(self, streams: Streams) -> Episode:
        rng = streams.layout
        speed, distance = rng.uniform(*WALKING_SPEEDS), rng.uniform(*DISTANCES)
        walker = self._approach(rng, PEDESTRIAN_RADIUS, speed, distance, departure=0.0)
        return Episode(self.start, self.goal, self.drift([walker], streams))


class MultipleObstacles(Hold):
    """A ball (id 0) and a second drone (id 1) arrive within 0.3 s of each other."""

    def draw(self, streams: Streams) -> Episode:
        rng = streams.layout
        ball = self._throw(rng)
        speed, departure = rng.uniform(*WALKING_SPEEDS), rng.uniform(0.3, 0.8)
        distance = speed * (ball.arrival + rng.uniform(-0.3, 0.3) - departure)
        drone = self._approach(rng, DRONE_RADIUS, speed, distance, departure)
        return Episode(self.start, self.goal, CombinedMotion(ball, self.drift([drone], streams, 1)))


def _lob(rng: np.random.Generator, ball: Ball, hand: float, target: float) -> tuple[float, float]:
    """Return a random flight time, and the upward speed that reaches the target's height then."""
    duration = rng.uniform(*FLIGHT_TIMES)
    return duration, (target - hand - ball.rise(0.0, duration)[0]) / ball.coasting_time(duration)


def _lob_with_bounce(
    rng: np.random.Generator, ball: Ball, hand: float, target: float
) -> tuple[float, float]:
    """Return the same for a flight with one bounce. It may arrive rising or falling."""
    for _ in range(ATTEMPTS):
        upward, falling = rng.uniform(0.0, 7.0), rng.random() < 0.5
        to_floor, rebound = ball.bounce(hand, upward)
        climb = target - ball.radius
        if 0 < climb < ball.rise(rebound, ball.apex(rebound))[0]:
            duration = to_floor + ball.time_to(climb, rebound, falling)
            if BOUNCING_FLIGHT_TIMES[0] <= duration <= BOUNCING_FLIGHT_TIMES[1]:
                return duration, upward
    raise InputError(f"no bouncing ball reaches a goal at a height of {target:.1f} m within 2 s")
