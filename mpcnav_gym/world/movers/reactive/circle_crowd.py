"""The humans of the CrowdNav protocols, who cross a circle. docs/crowdnav.md has the rules."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.movers.motion import Motion
from mpcnav_gym.world.movers.reactive.orca import Orca
from mpcnav_gym.world.movers.reactive.pedestrians import shortfalls
from mpcnav_gym.world.movers.reactive.social_force import capped, crowdnav_velocities
from mpcnav_gym.world.obstacles import Obstacles

RADIUS, SPEED, SIGHT = 0.3, 1.0, 10.0
"""Of the robot and of a human who is not drawn, in m, m/s and m."""
HORIZON = 5.0
"""ORCA's, in s."""
GOAL_PERIOD = 5.0
"""Between the moments at which humans may change their minds, in s."""

_ATTEMPTS = 20_000


@dataclass(frozen=True)
class Customs:
    """How a crowd is drawn and behaves.

    Attributes:
        circle: Its radius, in m.
        gap: From a new position or goal to everybody else's, in m.
        padding: What ORCA adds to every radius, in m.
        neighbours: How many others ORCA heeds.
        lasting: As in CrowdNav++: starts are offset by 0 to 2 m, whoever arrives is replaced, and
            randomised humans also draw how far they look and change their goals.
        randomised: Whether each draws a top speed and a radius.
        visible_robot: Whether they avoid the robot.
        reactive: If false, newcomers and new goals keep clear of its start, not of where it is.
        social_force: Whether they follow that in place of ORCA.
    """

    circle: float
    gap: float
    padding: float
    neighbours: int
    lasting: bool
    randomised: bool
    visible_robot: bool
    reactive: bool
    social_force: bool


class CircleCrowd(Motion):
    """`count` humans in as many slots. A newcomer's id is that of the one before, plus `count`.

    A step is `advance`, then `renew`. The order of the draws is the protocols'.

    Attributes:
        states: (count + 1, 4) positions and velocities by slot, with the robot's last.
        radii: (count + 1,) in m.
        sight: The neighbour distance that was drawn last, in m.
    """

    _person_radius = RADIUS

    def __init__(
        self,
        customs: Customs,
        count: int,
        robot: Sequence[float],
        robot_goal: Sequence[float],
        dt: float,
        rng: np.random.RandomState,
    ) -> None:
        self._customs, self._count, self._rng = customs, count, rng
        self._orca = Orca(HORIZON, dt, customs.neighbours)
        self.states, self.radii = np.zeros((count + 1, 4)), np.full(count + 1, RADIUS)
        # Those who are yet to be placed are in nobody's way.
        self.states[:, :2], self._goals = math.inf, np.full((count + 1, 2), math.inf)
        self.states[-1, :2], self._goals[-1] = robot, robot_goal
        self.sight, self._limits = SIGHT, np.zeros((count, 2))
        self._heeded = count + customs.visible_robot
        self._believed, self._shares = np.zeros((count, self._heeded)), np.full(self._heeded, 0.5)
        self._ids, self._unturned = np.arange(count), np.zeros((count, 1))
        # The same humans with the same goals, but no robot. A second episode would draw others.
        self._undisturbed, self._delayed = np.zeros((count, 4)), 0.0
        for slot in range(count):
            self._place(slot)
        self._introduce(range(count))
        self._time, self._present = 0.0, self._obstacles()

    def advance(self, start: float, end: float, robot: Sequence[float]) -> float:
        if self._customs.visible_robot:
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
        customs, dt = self._customs, self._orca.dt
        if customs.reactive:
            self.states[-1] = *robot, *robot_velocity
        if not customs.lasting:
            return False
        if customs.randomised and (self._time + 1e-9) % GOAL_PERIOD < dt:
            for slot in range(self._count):
                if self._rng.random_sample() <= 0.5:
                    self._change_goal(slot)
        ahead = self._goals[:-1] - self.states[:-1, :2]
        arrived = (np.hypot(ahead[:, 0], ahead[:, 1]) < self.radii[:-1]).nonzero()[0].tolist()
        for slot in arrived:
            self._place(slot)
            self._ids[slot] += self._count
        if arrived:
            self._introduce(arrived)
        return bool(arrived)

    def at(self, time: float) -> Obstacles:
        now = self._present
        if time == self._time:
            return now
        positions = now.positions + (time - self._time) * now.velocities
        return Obstacles(now.ids, positions, now.velocities, now.semi_axes, now.orientations)

    def _foreseen(self, steps: int) -> Array:
        """As CrowdNav++ rolls them on: with no robot, no new goals and no replacements."""
        states, future = self.states[:-1].copy(), np.empty((steps, self._count, 2))
        for step in range(steps):
            self._walk(states, self._orca.dt)
            future[step] = states[:, :2]
        return future

    def _delay(self, duration: float, anew: Callable[[], Any]) -> float | None:
        return self._delayed if self._customs.visible_robot else None

    def _time_lost_walking(self, states: Array, duration: float) -> float:
        """Do `_walk`, and return by how many seconds the humans fell behind in all."""
        humans = states[: self._count]
        wishes = capped(self._goals[:-1] - humans[:, :2], self._limits[:, 0].clip(0, SPEED))
        self._walk(states, duration)
        return duration * float(shortfalls(wishes, humans[:, 2:]).sum())

    def _walk(self, states: Array, duration: float) -> None:
        """Move the humans among `states`, which may end with the robot, on by one step."""
        count, heeded, goals = self._count, len(states), self._goals[:-1]
        if self._customs.social_force:
            speeds = self._limits[:, 0]
            velocities = crowdnav_velocities(states, goals, self.radii[:heeded], speeds, duration)
        else:
            wishes, radii = capped(goals - states[:count, :2], SPEED), self._believed[:, :heeded]
            velocities = self._orca.velocities(states, wishes, self._limits, radii, self._shares)
        states[:count, 2:] = velocities
        states[:count, :2] += duration * velocities

    def _obstacles(self) -> Obstacles:
        states = self.states.take(self._order, 0)
        positions, velocities = states[:, :2].copy(), states[:, 2:].copy()
        return Obstacles(self._sorted_ids, positions, velocities, self._semi_axes, self._unturned)

    def _introduce(self, slots: Sequence[int]) -> None:
        """Newcomers take the last sight drawn, and never forget the radius now in each slot."""
        self._limits[slots, 1] = self.sight
        self._believed[slots] = self.radii[: self._heeded] + self._customs.padding
        self._order = self._ids.argsort()
        self._sorted_ids = self._ids[self._order]
        self._semi_axes = self.radii[self._order, None].repeat(2, axis=1)
        self._top_speed = float(self._limits[:, 0].max(initial=0.0))

    def _place(self, slot: int) -> None:
        customs, rng, speed, radius = self._customs, self._rng, SPEED, RADIUS
        if customs.randomised:
            self.sight = rng.uniform(5.0, 10.0) if customs.lasting else SIGHT
            speed, radius = rng.uniform(0.5, 1.5), rng.uniform(0.3, 0.5)
        noise = (0.0, 2.0) if customs.lasting else (0.5, speed)
        point = self._free_point(self.radii + (radius + customs.gap), *noise)
        if point is None:
            raise InputError(f"no room for people={self._count} on the circle")
        self.states[slot], self._goals[slot] = (*point, 0.0, 0.0), (-point[0], -point[1])
        self._limits[slot, 0], self.radii[slot] = speed, radius
        self._undisturbed[slot] = self.states[slot]

    def _change_goal(self, slot: int) -> None:
        rooms = self.radii + (self.radii[slot] + self._customs.gap)
        rooms[slot] = 0.0
        if point := self._free_point(rooms, 0.5, self._limits[slot, 0]):
            self._goals[slot] = point

    def _free_point(self, rooms: Array, shift: float, spread: float) -> tuple[float, float] | None:
        """Draw points near the circle until one is `rooms` from each position and each goal."""
        taken = np.array([self.states[:, :2], self._goals]).view(complex)[..., 0]
        circle, draw = self._customs.circle, self._rng.random_sample
        for _ in range(_ATTEMPTS):
            turn, across, up = draw(3).tolist()
            x = circle * math.cos(turn * math.tau) + (across - shift) * spread
            y = circle * math.sin(turn * math.tau) + (up - shift) * spread
            if not np.count_nonzero(np.abs(taken - complex(x, y)) < rooms):
                return x, y
        return None
