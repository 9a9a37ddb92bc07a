"""The humans of the CrowdNav benchmarks, who cross a circle. docs/crowdnav.md has the rules."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.movers.crowd import People
from mpcnav_gym.world.movers.reactive.orca import Orca
from mpcnav_gym.world.movers.reactive.pedestrians import shortfalls
from mpcnav_gym.world.movers.reactive.social_force import capped, crowdnav_velocities
from mpcnav_gym.world.obstacles import Obstacles

RADIUS, SPEED, SIGHT = 0.3, 1.0, 10.0
"""The default radius in m, top speed in m/s and neighbour distance in m of the robot and humans."""
HORIZON = 5.0
"""ORCA's time horizon, in s."""
GOAL_PERIOD = 5.0
"""The interval at which humans may change their goals, in s."""

_ATTEMPTS = 20_000


class CrowdSettings(NamedTuple):
    """How a crowd is sampled and how it behaves.

    Attributes:
        circle: The circle's radius, in m.
        gap: The least gap from a new position or goal to everybody else's, in m.
        padding: What ORCA adds to every radius, in m.
        neighbours: How many others ORCA avoids.
        plus_plus: As in CrowdNav++: starts are offset by 0 to 2 m, whoever arrives is replaced, and
            randomised humans also have a random neighbour distance and change their goals.
        randomised: Whether top speeds and radii are random.
        visible_robot: Whether humans avoid the robot.
        reactive: If false, new humans and goals avoid the robot's start instead of its position.
        social_force: Whether humans use the social force model instead of ORCA.
    """

    circle: float
    gap: float
    padding: float
    neighbours: int
    plus_plus: bool
    randomised: bool = False
    visible_robot: bool = False
    reactive: bool = True
    social_force: bool = False


class CircleCrowd(People):
    """`count` humans, one per slot. A replacement's id is its predecessor's plus `count`.

    A step is `advance`, then `renew`. Random numbers are drawn in the benchmarks' order.

    Attributes:
        states: (count + 1, 4) positions and velocities by slot, with the robot's last.
        radii: (count + 1,) in m.
        sight: The neighbour distance that was drawn last, in m.
    """

    radius = RADIUS

    def __init__(
        self,
        settings: CrowdSettings,
        count: int,
        robot: Sequence[float],
        robot_goal: Sequence[float],
        dt: float,
        rng: np.random.RandomState,
    ) -> None:
        self._settings, self._count, self._rng = settings, count, rng
        self._orca = Orca(HORIZON, dt, settings.neighbours)
        self.states, self.radii = np.zeros((count + 1, 4)), np.full(count + 1, RADIUS)
        # Humans who are not yet placed are at infinity, so that they block nobody.
        self.states[:, :2], self._goals = math.inf, np.full((count + 1, 2), math.inf)
        self.states[-1, :2], self._goals[-1] = robot, robot_goal
        self.sight, self._limits = SIGHT, np.zeros((count, 2))
        self._visible = count + settings.visible_robot
        self._assumed_radii = np.zeros((count, self._visible))
        self._shares = np.full(self._visible, 0.5)
        self._ids, self._orientations = np.arange(count), np.zeros((count, 1))
        # The same humans with the same goals, but no robot. A second episode would draw others.
        self._undisturbed, self._delayed = np.zeros((count, 4)), 0.0
        for slot in range(count):
            self._place(slot)
        self._initialise(range(count))
        self._time, self._present = 0.0, self._obstacles()

    def advance(self, start: float, end: float, robot: Sequence[float]) -> float:
        if self._settings.visible_robot:
            lost = self._time_lost_walking(self.states, end - start)
            self._delayed += lost - self._time_lost_walking(self._undisturbed, end - start)
        else:
            self._walk(self.states[:-1], end - start)
        self._time, self._present = end, self._obstacles()
        return self._top_speed

    def renew(self, robot: Sequence[float], robot_velocity: Sequence[float]) -> bool:
        """Change goals and replace those who have arrived, and tell whether anybody was replaced.

        The robot has made its observation by then, so `at` shows newcomers only after a step.
        """
        settings, dt = self._settings, self._orca.dt
        if settings.reactive:
            self.states[-1] = *robot, *robot_velocity
        if not settings.plus_plus:
            return False
        if settings.randomised and (self._time + 1e-9) % GOAL_PERIOD < dt:
            for slot in range(self._count):
                if self._rng.random_sample() <= 0.5:
                    self._change_goal(slot)
        ahead = self._goals[:-1] - self.states[:-1, :2]
        arrived = (np.hypot(ahead[:, 0], ahead[:, 1]) < self.radii[:-1]).nonzero()[0].tolist()
        for slot in arrived:
            self._place(slot)
            self._ids[slot] += self._count
        if arrived:
            self._initialise(arrived)
        return bool(arrived)

    def at(self, time: float) -> Obstacles:
        return self._present if time == self._time else self._present.after(time - self._time)

    def predict(self, steps: int) -> Array:
        """Roll the humans out as CrowdNav++ does: with no robot, new goals or replacements."""
        states, future = self.states[:-1].copy(), np.empty((steps, self._count, 2))
        for step in range(steps):
            self._walk(states, self._orca.dt)
            future[step] = states[:, :2]
        return future

    def delay(self, duration: float, restarted: Callable[[], Any]) -> float | None:
        return self._delayed if self._settings.visible_robot else None

    def _time_lost_walking(self, states: Array, duration: float) -> float:
        """Call `_walk`, and return the total time that the humans lost in this step, in s."""
        humans = states[: self._count]
        preferred = capped(self._goals[:-1] - humans[:, :2], self._limits[:, 0].clip(0, SPEED))
        self._walk(states, duration)
        return duration * float(shortfalls(preferred, humans[:, 2:]).sum())

    def _walk(self, states: Array, duration: float) -> None:
        """Move the humans among `states`, which may end with the robot, on by one step."""
        count, visible, goals = self._count, len(states), self._goals[:-1]
        if self._settings.social_force:
            speeds = self._limits[:, 0]
            velocities = crowdnav_velocities(states, goals, self.radii[:visible], speeds, duration)
        else:
            preferred = capped(goals - states[:count, :2], SPEED)
            radii = self._assumed_radii[:, :visible]
            velocities = self._orca.velocities(states, preferred, self._limits, radii, self._shares)
        states[:count, 2:] = velocities
        states[:count, :2] += duration * velocities

    def _obstacles(self) -> Obstacles:
        states = self.states.take(self._order, 0)
        positions, velocities = states[:, :2].copy(), states[:, 2:].copy()
        ids = self._sorted_ids
        return Obstacles(ids, positions, velocities, self._semi_axes, self._orientations)

    def _initialise(self, slots: Sequence[int]) -> None:
        """Give new humans the latest neighbour distance, and fix the radii that they assume."""
        self._limits[slots, 1] = self.sight
        self._assumed_radii[slots] = self.radii[: self._visible] + self._settings.padding
        self._order = self._ids.argsort()
        self._sorted_ids = self._ids[self._order]
        self._semi_axes = self.radii[self._order, None].repeat(2, axis=1)
        self._top_speed = float(self._limits[:, 0].max(initial=0.0))

    def _place(self, slot: int) -> None:
        settings, rng, speed, radius = self._settings, self._rng, SPEED, RADIUS
        if settings.randomised:
            self.sight = rng.uniform(5.0, 10.0) if settings.plus_plus else SIGHT
            speed, radius = rng.uniform(0.5, 1.5), rng.uniform(0.3, 0.5)
        noise = (0.0, 2.0) if settings.plus_plus else (0.5, speed)
        point = self._free_point(self.radii + (radius + settings.gap), *noise)
        if point is None:
            raise InputError(f"no room for people={self._count} on the circle")
        self.states[slot], self._goals[slot] = (*point, 0.0, 0.0), (-point[0], -point[1])
        self._limits[slot, 0], self.radii[slot] = speed, radius
        self._undisturbed[slot] = self.states[slot]

    def _change_goal(self, slot: int) -> None:
        margins = self.radii + (self.radii[slot] + self._settings.gap)
        margins[slot] = 0.0
        if point := self._free_point(margins, 0.5, self._limits[slot, 0]):
            self._goals[slot] = point

    def _free_point(
        self, margins: Array, shift: float, spread: float
    ) -> tuple[float, float] | None:
        """Sample points near the circle until one is `margins` from each position and each goal."""
        taken = np.array([self.states[:, :2], self._goals]).view(complex)[..., 0]
        circle, draw = self._settings.circle, self._rng.random_sample
        for _ in range(_ATTEMPTS):
            turn, across, up = draw(3).tolist()
            x = circle * math.cos(turn * math.tau) + (across - shift) * spread
            y = circle * math.sin(turn * math.tau) + (up - shift) * spread
            if not np.count_nonzero(np.abs(taken - complex(x, y)) < margins):
                return x, y
        return None
