"""Limits the speed so that the robot can stop within the space that it has observed."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpcnav_gym.controllers.perception.built_map import BuiltMap
from mpcnav_gym.controllers.perception.front_end import FrontEnd
from mpcnav_gym.controllers.safety.stopping import brake, stop_from_top_speed
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.task import Task

_CREEP = 0.1
"""The speed at which a robot that cannot turn to look enters unobserved space, in m/s."""
_WAIT = 1.0
"""How long it waits for a view first, in s."""
_TURN_TOLERANCE = 0.6
"""A turn to look ends this near to the direction, in rad."""
_TURN_TIMEOUT = 8.0
"""Or after this long, in s."""
_TURN_CLEARANCE = 0.05
"""The clearance from walls, for a turn on the spot, in m."""
_KEY = "visibility halt"


@dataclass
class _Halt:
    """Since when the path has been unobserved in s, and the direction to turn to in rad, if any."""

    since: float
    bearing: float | None = None


class VisibilitySpeedLimit:
    """Brakes, or turns to look, when the planned path enters space that no ray has crossed.

    Args:
        delay: From an observation until its action takes effect, in s.
    """

    def __init__(self, task: Task, delay: float) -> None:
        assert task.lidar is not None
        robot = self._robot = task.robot
        self._dt, self._reaction_time = task.dt, task.dt + delay
        times, left = stop_from_top_speed(robot)
        speeds = np.minimum.accumulate(np.append(robot.v_max, -np.diff(left) / np.diff(times)))
        self._speeds, self._stops = speeds[::-1], left[::-1]
        self._half_length = robot.footprint.half_extents[0]
        self._max_needed = self._needed(robot.v_max)
        self._turn_tolerance = min(_TURN_TOLERANCE, task.lidar.fov / 4)
        self._end = np.zeros(2)

    def __call__(
        self,
        front_end: FrontEnd,
        time: float,
        state: list[float],
        action: Array,
        plan: Array | None,
        memory: dict[str, Any],
    ) -> Array:
        """Return `action`, or one that brakes. `plan` holds the positions (n, 2) ahead, if any."""
        robot, built, halt = self._robot, front_end.map, memory.pop(_KEY, None)
        # Finish a turn, or the controller would start reversing again.
        if halt is not None and halt.bearing is not None:
            error = abs(math.remainder(halt.bearing - robot.heading(state), math.tau))
            if error > self._turn_tolerance and time < halt.since + _TURN_TIMEOUT:
                memory[_KEY] = halt
                return self._turn(built, state, halt)
            halt = None
        if plan is not None and (visible := self._visible_length(built, plan)) >= self._max_needed:
            return action
        inputs = robot.govern(state, robot.to_input(action).tolist(), self._dt)
        after = robot.advance(state, inputs, self._dt)
        center, velocity = np.array(robot.center(state)), np.array(robot.velocity(after, inputs))
        if plan is None:
            visible = self._visible_length(built, np.array([center, center + velocity]))
        speed = math.hypot(*velocity)
        if not visible < self._needed(speed):
            return action

        halt = memory[_KEY] = halt or _Halt(time)
        bearing = math.atan2(*(self._end - center)[::-1])
        is_behind = not front_end.covers(bearing - robot.heading(state))
        if is_behind and self._can_turn(built, state):
            memory[_KEY] = halt = _Halt(time, bearing)
            return self._turn(built, state, halt)
        if self._speed(state) < 2 * _CREEP and time > halt.since + _WAIT:
            stop = brake(robot, np.array(state))
            return stop + (action - stop) * (_CREEP / max(speed, _CREEP))
        return self._brake(state, center, None if is_behind else plan)

    def _brake(self, state: list[float], center: Array, plan: Array | None) -> Array:
        """Brake along the plan, since a straight stop would leave one that bends."""
        far = None if plan is None else plan[np.hypot(*(plan - center).T) > 2 * self._half_length]
        if far is None or not len(far) or self._speed(state) < 2 * _CREEP:
            return brake(self._robot, np.array(state))
        return self._steer(state, math.atan2(*(far[0] - center)[::-1]))

    def _turn(self, built: BuiltMap, state: list[float], halt: _Halt) -> Array:
        """Come to rest, and then turn on the spot."""
        assert halt.bearing is not None
        bearing, heading = halt.bearing, self._robot.heading(state)
        if not self._can_turn(built, state):
            halt.bearing = None
        vx, vy = self._robot.velocity(state, self._robot.neutral_input)
        rolling = abs(vx * math.cos(heading) + vy * math.sin(heading))
        if halt.bearing is None or rolling > 2 * _CREEP:
            return brake(self._robot, np.array(state))
        action = self._steer(state, bearing)
        if self._robot.agility.sideways:  # `steer` does not turn such a robot.
            action[-1] = np.clip(math.remainder(bearing - heading, math.tau), -1, 1)
        return action

    def _can_turn(self, built: BuiltMap, state: list[float]) -> bool:
        robot, agility = self._robot, self._robot.agility
        reach = robot.footprint.radius + math.dist(robot.center(state), state[:2])
        on_the_spot = agility.turn_rate > 0 and agility.turning_radius == 0
        return on_the_spot and float(built.distance(state[:2])) > reach + _TURN_CLEARANCE

    def _steer(self, state: list[float], bearing: float) -> Array:
        inputs = self._robot.steer(state, [math.cos(bearing), math.sin(bearing)], 0.0)
        return self._robot.to_action(np.array(inputs, dtype=float)).clip(-1.0, 1.0)

    def _speed(self, state: list[float]) -> float:
        return math.hypot(*self._robot.velocity(state, self._robot.neutral_input))

    def _needed(self, speed: float) -> float:
        """Return the length of the centre's path that must have been observed, in m."""
        stop = float(np.interp(speed, self._speeds, self._stops))
        return self._half_length + speed * self._reaction_time + stop

    def _visible_length(self, built: BuiltMap, path: Array) -> float:
        points, end = np.asarray(path, dtype=float).tobytes(), self._end.ctypes.data
        return built.library.visible_length(built.address, points, len(path), self._max_needed, end)
