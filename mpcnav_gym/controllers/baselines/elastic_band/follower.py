"""The path follower that drives a robot along a band. The published method leaves it open."""

import cmath
import functools
import math

import casadi as ca
import numpy as np

from mpcnav_gym.controllers.baselines.elastic_band.band import Band
from mpcnav_gym.controllers.baselines.elastic_band.clearance import Clearance
from mpcnav_gym.controllers.baselines.elastic_band.options import ElasticBandOptions
from mpcnav_gym.controllers.policy import Memory
from mpcnav_gym.controllers.scales import scales
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.native.casadi_functions import BoundFunction
from mpcnav_gym.ocp.terms import column
from mpcnav_gym.robots.algebra import Array, clip
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.world.task import Task

_LEAST_SPEED, _LEAST_SPEED_STOP = 0.15, 0.25
"""The lowest speed on an unbroken band: this share of the highest, if it stops in so many s."""
_STEP = 0.1
"""The time step of a simulated stop, in s. `steer` is stable at it."""
_FORWARD, _BACKWARD = 1.5, 0.8
"""The largest steering angle from the heading, going forward and backing up, in rad."""
_ALIGNED = 0.5
"""Within this angle the robot counts as facing the band, in rad."""
_TOO_FAST = 1.5
"""If it is this many lowest speeds too fast for a turn, it brakes before it steers."""
_OVERFLOW = 1e12
"""A simulated stop that goes farther has overflowed, in m."""
_LEAST_REVERSING_TIME = 0.5  # s

_Command = tuple[float, float]
"""For `steer`: a direction from the heading in rad, and a speed in m/s."""


class Follower:
    """Pure pursuit at the speed that the band allows, unless the robot could then not stop."""

    def __init__(self, task: Task, settings: ElasticBandOptions, top_speed: float) -> None:
        robot, period = task.robot, max(task.dt, _STEP)
        self._task, self._settings, self._agility = task, settings, robot.agility
        self._radius, self._top_speed = robot.footprint.radius, top_speed
        self._least_speed = min(_LEAST_SPEED * top_speed, _LEAST_SPEED_STOP * settings.braking)
        steps = math.ceil(min(scales(robot).stop_time + self._agility.lag, 10.0) / _STEP) + 2
        self._stop = BoundFunction(_stop_after_a_command(robot, period, steps))
        self._times = np.append(0.0, period + _STEP * np.arange(steps + 1))

    def length(self, velocity: complex, band: Band) -> float:
        """Return a band's length plus the distance that turning onto it takes, in m."""
        swing = abs(velocity) ** 2 / self._settings.cornering + self._agility.turning_radius
        turn = cmath.phase(_toward(band, swing + self._radius) * velocity.conjugate())
        return float(band.arcs[-1]) + 2 * swing * abs(turn)

    def follow(self, now: Situation, velocity: complex, band: Band, clearance: Clearance) -> Array:
        """Return the input (inputs,) in SI units, for a robot whose centre has this velocity."""
        settings, agility, moving = self._settings, self._agility, abs(velocity)
        heading = self._task.robot.heading(now.state.tolist())
        # In a tight place it looks less far, so as not to cut a corner.
        ahead = min(settings.lookahead * moving, 3 * band.radii[0])
        target = _toward(band, max(ahead, self._radius, agility.turning_radius))
        turn = math.remainder(cmath.phase(target) - heading, math.tau)
        speed = self._speed(band, moving)
        if band.arcs[-1] < self._task.goal_tolerance / 2:
            commands = self._park(now.goal, heading)
        elif agility.sideways:
            commands = [(turn, speed), (turn, speed / 2)]
        else:
            bend = 2 * math.sin(min(abs(turn), math.pi / 2)) / (abs(target) + 1e-9) + 1e-9
            speed = min(speed, max(math.sqrt(settings.cornering / bend), self._least_speed))
            commands = self._back_up(turn, now.memory) or self._drive(turn, speed, moving)
        options = [(cmath.rect(1.0, heading + angle), wanted) for angle, wanted in commands]
        choice, inputs = self._first_safe(now.state, [*options, (0j, 0.0)], clearance)
        if options and choice == len(options) and moving < self._least_speed / 3:
            # It is at rest and blocked, so it switches between forward and reverse.
            was_backing = now.memory.pop("backing", None) is not None
            if not was_backing and agility.reverse_speed > 0:
                now.memory["backing"] = 0.0
        return inputs

    def _speed(self, band: Band, moving: float) -> float:
        """Return the speed from which it can slow for all bends, small bubbles and the end."""
        settings, agility, arcs = self._settings, self._agility, band.arcs
        legs, speeds = band.centers[1:] - band.centers[:-1], band.radii / settings.caution
        # The robot spreads a bend over no less than its own size.
        spans = np.maximum((arcs[2:] - arcs[:-2]) / 2, self._radius)
        turns = legs[1:] * legs[:-1].conj()
        bends = np.abs(np.arctan2(turns.imag, turns.real)) / spans + 1e-9
        turning = np.sqrt(settings.cornering / bends)
        if not agility.sideways:
            turning = np.minimum(turning, agility.turn_rate / bends)
        speeds[1:-1] = np.minimum(speeds[1:-1], turning)
        end = len(arcs) - 1 if band.broken is None else band.broken
        squares = np.maximum(speeds[: end + 1], self._least_speed) ** 2
        squares[-1] = 0.0
        left = np.maximum(arcs[: end + 1] - moving * (self._task.dt + agility.lag), 0.0)
        least = math.sqrt((squares + 2 * settings.braking * left).min())
        return min(least, self._top_speed, arcs[end] / (2 * self._task.dt))

    def _drive(self, turn: float, speed: float, moving: float) -> list[_Command]:
        """Return the commands to try, the best first."""
        if self._agility.turning_radius:
            aside = clip(turn, -_FORWARD, _FORWARD)
            return [(aside, speed), (aside, speed / 2), (aside, speed / 6)]
        onward = speed * max(math.cos(turn), 0.0)
        if abs(turn) > _ALIGNED and moving > onward + _TOO_FAST * self._least_speed:
            # Wheels that both brake and steer would spend all their torque on steering.
            turn, speed = clip(turn, -_ALIGNED, _ALIGNED), onward
        return [(turn, speed), (turn, speed / 2)] + [(turn, 0.0)] * (abs(turn) > _ALIGNED / 5)

    def _back_up(self, turn: float, memory: Memory) -> list[_Command]:
        """Return the commands of a robot that is backing up, or none if it is not."""
        if "backing" not in memory:
            return []
        memory["backing"] += self._task.dt
        if abs(turn) < _ALIGNED and memory["backing"] > _LEAST_REVERSING_TIME:
            del memory["backing"]
            return []
        aside, speed = clip(turn, -_BACKWARD, _BACKWARD), -2 * self._least_speed
        return [(aside, speed), (aside, speed / 3), (0.0, speed / 3)]

    def _park(self, goal: Array, heading: float) -> list[_Command]:
        """Return the command that turns it to the goal's heading, if there is one."""
        turns = [math.remainder(yaw - heading, math.tau) for yaw in goal[2:]]
        return [(clip(turn, -_ALIGNED, _ALIGNED), 0.0) for turn in turns]

    def _first_safe(
        self, state: Array, commands: list[tuple[complex, float]], clearance: Clearance
    ) -> tuple[int, Array]:
        """Return the index and input of the first command with a safe stop, or of the safest."""
        tried: list[tuple[float, int, Array]] = []
        for direction, speed in commands:
            inputs, path = self._stop(state, np.array([direction.real, direction.imag, speed]))
            if not abs(path.sum()) < _OVERFLOW:
                return len(commands) - 1, self._task.robot.neutral_input
            gaps = clearance.at(path.view(complex), self._times)
            if (least := gaps[1:].min()) >= min(self._settings.margin / 2, gaps[0] - 1e-4):
                return len(tried), inputs.copy()
            tried.append((least, len(tried), inputs.copy()))
        return max(tried, key=lambda one: one[:2])[1:]


def _toward(band: Band, arc: float) -> complex:
    """Return the vector from the robot to the point `arc` m along the band."""
    return complex(np.interp(arc, band.arcs, band.centers) - band.centers[0])


@functools.lru_cache(maxsize=32)
def _stop_after_a_command(robot: Robot, period: float, steps: int) -> ca.Function:
    """Return (state, direction and speed) → the input, and the centre's path as it then brakes."""
    start, command = ca.SX.sym("state", len(robot.state_names)), ca.SX.sym("command", 3)
    first = inputs = robot.steer(start, [command[0], command[1]], command[2])
    state, path = start, robot.center(start)
    for span in [period, *[_STEP] * steps]:
        state = robot.advance(state, robot.govern(state, inputs, span), span)
        path, inputs = [*path, *robot.center(state)], robot.steer(state, [0.0, 0.0], 0.0)
    outputs = [ca.densify(column(first)), ca.densify(column(path))]
    return ca.Function("stop", [start, command], outputs, {"cse": True})
