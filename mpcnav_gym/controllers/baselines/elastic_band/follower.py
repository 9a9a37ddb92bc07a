"""Drives a robot along a band, which the method leaves to a controller below it."""

import cmath
import functools
import math
from typing import NamedTuple

import casadi as ca
import numpy as np

from mpcnav_gym.controllers.baselines.elastic_band.band import Band
from mpcnav_gym.controllers.baselines.elastic_band.clearance import Room
from mpcnav_gym.controllers.policy import Memory
from mpcnav_gym.controllers.scales import scales
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.native.casadi_functions import BoundFunction
from mpcnav_gym.ocp.terms import column
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.world.task import Task

_CREEP, _CREEP_STOP = 0.15, 0.25
"""The lowest speed on a whole band: this share of the highest, if that stops within so many s."""
_STEP = 0.1
"""Of a simulated stop, in s. `steer` is stable at this period."""
_FORWARD, _BACKWARD = 1.5, 0.8
"""The farthest from its heading that a robot is steered, going forward and backing up, in rad."""
_ALIGNED = 0.5
"""Within this it faces the band, in rad."""
_TOO_FAST = 1.5
"""So many lowest speeds above what a turn allows, braking comes before steering."""
_ABSURD = 1e12
"""A simulated stop that goes farther has overflowed, in m."""
_LEAST_BACKING = 0.5
"""In s."""

_Command = tuple[float, float]
"""For `steer`: a direction from the heading in rad, and a speed in m/s."""


class Pace(NamedTuple):
    """How a band is driven. All but `speed`, which is in m/s, are as in `ElasticBandOptions`."""

    speed: float
    braking: float
    cornering: float
    caution: float
    lookahead: float
    margin: float


class Follower:
    """Pure pursuit at the speed that the band allows, unless the robot could then not stop."""

    def __init__(self, task: Task, pace: Pace) -> None:
        robot, period = task.robot, max(task.dt, _STEP)
        self._task, self._pace, self._agility = task, pace, robot.agility
        self._radius = robot.footprint.radius
        self._creep = min(_CREEP * pace.speed, _CREEP_STOP * pace.braking)
        steps = math.ceil(min(scales(robot).stop_time + self._agility.lag, 10.0) / _STEP) + 2
        self._stop = BoundFunction(_stop_after_a_command(robot, period, steps))
        self._times = np.append(0.0, period + _STEP * np.arange(steps + 1))

    def length(self, velocity: complex, band: Band) -> float:
        """Return a band's length plus the way that it takes to swing onto it, in m."""
        swing = abs(velocity) ** 2 / self._pace.cornering + self._agility.turning_radius
        turn = cmath.phase(_toward(band, swing + self._radius) * velocity.conjugate())
        return float(band.arcs[-1]) + 2 * swing * abs(turn)

    def follow(self, now: Situation, velocity: complex, band: Band, room: Room) -> Array:
        """Return the input (inputs,) in SI units, for a robot whose centre has this velocity."""
        pace, agility, moving = self._pace, self._agility, abs(velocity)
        heading = self._task.robot.heading(now.state.tolist())
        # In a tight place it looks less far, so as not to cut a corner.
        ahead = min(pace.lookahead * moving, 3 * band.radii[0])
        target = _toward(band, max(ahead, self._radius, agility.turning_radius))
        turn, speed = (
            math.remainder(cmath.phase(target) - heading, math.tau),
            self._speed(band, moving),
        )
        if band.arcs[-1] < self._task.goal_tolerance / 2:
            commands = self._park(now.goal, heading)
        elif agility.sideways:
            commands = [(turn, speed), (turn, speed / 2)]
        else:
            bend = 2 * math.sin(min(abs(turn), math.pi / 2)) / (abs(target) + 1e-9) + 1e-9
            speed = min(speed, max(math.sqrt(pace.cornering / bend), self._creep))
            commands = self._back_up(turn, now.memory) or self._drive(turn, speed, moving)
        options = [(cmath.rect(1.0, heading + angle), wanted) for angle, wanted in commands]
        choice, inputs = self._first_safe(now.state, [*options, (0j, 0.0)], room)
        if options and choice == len(options) and moving < self._creep / 3:
            # It stands and cannot go on, so it changes gear.
            was_backing = now.memory.pop("backing", None) is not None
            if not was_backing and agility.reverse_speed > 0:
                now.memory["backing"] = 0.0
        return inputs

    def _speed(self, band: Band, moving: float) -> float:
        """Return the speed from which it can slow for all bends, small bubbles and the end."""
        pace, agility, arcs = self._pace, self._agility, band.arcs
        legs, speeds = band.centers[1:] - band.centers[:-1], band.radii / pace.caution
        # The robot spreads a bend over no less than its own size.
        spans = np.maximum((arcs[2:] - arcs[:-2]) / 2, self._radius)
        turns = legs[1:] * legs[:-1].conj()
        bends = np.abs(np.arctan2(turns.imag, turns.real)) / spans + 1e-9
        turning = np.sqrt(pace.cornering / bends)
        if not agility.sideways:
            turning = np.minimum(turning, agility.turn_rate / bends)
        speeds[1:-1] = np.minimum(speeds[1:-1], turning)
        end = len(arcs) - 1 if band.broken is None else band.broken
        squares = np.maximum(speeds[: end + 1], self._creep) ** 2
        squares[-1] = 0.0
        left = np.maximum(arcs[: end + 1] - moving * (self._task.dt + agility.lag), 0.0)
        least = math.sqrt((squares + 2 * pace.braking * left).min())
        return min(least, pace.speed, arcs[end] / (2 * self._task.dt))

    def _drive(self, turn: float, speed: float, moving: float) -> list[_Command]:
        """Return the commands to try, the best first."""
        if self._agility.turning_radius:
            aside = _within(turn, _FORWARD)
            return [(aside, speed), (aside, speed / 2), (aside, speed / 6)]
        onward = speed * max(math.cos(turn), 0.0)
        if abs(turn) > _ALIGNED and moving > onward + _TOO_FAST * self._creep:
            # Wheels that both brake and steer would spend all their torque on steering.
            turn, speed = _within(turn, _ALIGNED), onward
        return [(turn, speed), (turn, speed / 2)] + [(turn, 0.0)] * (abs(turn) > _ALIGNED / 5)

    def _back_up(self, turn: float, memory: Memory) -> list[_Command]:
        """Return the commands of a robot that is backing up, or none if it is not."""
        if "backing" not in memory:
            return []
        memory["backing"] += self._task.dt
        if abs(turn) < _ALIGNED and memory["backing"] > _LEAST_BACKING:
            del memory["backing"]
            return []
        aside, speed = _within(turn, _BACKWARD), -2 * self._creep
        return [(aside, speed), (aside, speed / 3), (0.0, speed / 3)]

    def _park(self, goal: Array, heading: float) -> list[_Command]:
        """Return the command that turns it to the goal's heading, if there is one."""
        turns = [math.remainder(yaw - heading, math.tau) for yaw in goal[2:]]
        return [(_within(turn, _ALIGNED), 0.0) for turn in turns]

    def _first_safe(
        self, state: Array, commands: list[tuple[complex, float]], room: Room
    ) -> tuple[int, Array]:
        """Return the first command from which a stop keeps its room, or else the least bad."""
        tried: list[tuple[float, int, Array]] = []
        for direction, speed in commands:
            inputs, way = self._stop(state, np.array([direction.real, direction.imag, speed]))
            if not abs(way.sum()) < _ABSURD:
                return len(commands) - 1, self._task.robot.neutral_input
            gaps = room.at(way.view(complex), self._times)
            if (least := gaps[1:].min()) >= min(self._pace.margin / 2, gaps[0] - 1e-4):
                return len(tried), inputs.copy()
            tried.append((least, len(tried), inputs.copy()))
        return max(tried, key=lambda one: one[:2])[1:]


def _toward(band: Band, arc: float) -> complex:
    """Return the vector from the robot to the point `arc` m along the band."""
    return complex(np.interp(arc, band.arcs, band.centers) - band.centers[0])


def _within(angle: float, most: float) -> float:
    return min(max(angle, -most), most)


@functools.lru_cache(maxsize=32)
def _stop_after_a_command(robot: Robot, period: float, steps: int) -> ca.Function:
    """Return (state, direction and speed) → the input, and the centre's way as it then brakes."""
    start, command = ca.SX.sym("state", len(robot.state_names)), ca.SX.sym("command", 3)
    first = inputs = robot.steer(start, [command[0], command[1]], command[2])
    state, way = start, robot.center(start)
    for span in [period, *[_STEP] * steps]:
        state = robot.advance(state, robot.govern(state, inputs, span), span)
        way, inputs = [*way, *robot.center(state)], robot.steer(state, [0.0, 0.0], 0.0)
    return ca.Function(
        "stop",
        [start, command],
        [ca.densify(column(first)), ca.densify(column(way))],
        {"cse": True},
    )
