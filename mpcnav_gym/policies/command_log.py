"""The commands sent to a robot, and their rate limits, on a clock with uneven steps."""

import math
from collections import deque

import numpy as np

from mpcnav_gym.controllers.plan import Plan
from mpcnav_gym.controllers.safety.stopping import brake
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.observation import ACTION_HISTORY
from mpcnav_gym.world.task import Task

_MAX_CATCH_UP = 4
"""A late command makes up for at most this many control steps."""


class CommandLog:
    """Commands are inputs (inputs,) in SI units, and times are in s."""

    def __init__(self, task: Task) -> None:
        self._robot, self._period = task.robot, task.dt
        self._sent: deque[tuple[float, Array]] = deque([(-math.inf, task.robot.neutral_input)])

    @property
    def last(self) -> Array:
        """The command that holds now."""
        return self._sent[0][1]

    def resume(self, now: float, state: Array) -> None:
        """Restart from the measured velocity, since a watchdog may have acted during a pause."""
        robot = self._robot
        if robot.command_indices:
            # The commands end the state, after the true values that follow them.
            moving = state[[index - len(self.last) for index in robot.command_indices]]
            start = robot.next_input(self.last, moving, now - self._sent[0][0])
            self._sent = deque([(now - self._period, np.array(start))])

    def send(self, now: float, wanted: Array, state: Array, plan: Plan | None) -> Array:
        """Log and return the command nearest to `wanted` that the rate limits allow."""
        elapsed = min(now - self._sent[0][0], _MAX_CATCH_UP * self._period)
        if self._robot.command_indices and elapsed > self._period:
            wanted = self._caught_up(wanted, state, plan, elapsed)
        command = np.array(self._robot.next_input(self.last, wanted, elapsed))
        self._sent.appendleft((now, command))
        while len(self._sent) > 2 and self._sent[-2][0] < now - ACTION_HISTORY * self._period:
            self._sent.pop()
        return command

    def actions(self, now: float) -> Array:
        """Return an observation's `last_actions`: the last, then what held in earlier periods."""
        moments = [now, *(now - (age + 0.5) * self._period for age in range(1, ACTION_HISTORY))]
        oldest = self._sent[-1][1]
        held = [next((sent for then, sent in self._sent if then <= at), oldest) for at in moments]
        return self._robot.to_action(np.array(held))

    def _caught_up(self, wanted: Array, state: Array, plan: Plan | None, elapsed: float) -> Array:
        """Return `wanted`, advanced along the plan for a tick that took more than one period.

        A controller changes its command by one period's worth at most. On a slow clock the robot
        would otherwise brake and turn less than was planned.
        """
        robot = self._robot
        if plan is None or robot.input_rates is None:
            return wanted
        planned, step = robot.to_input(plan.actions), robot.input_rates * self._period
        ahead = np.array([np.interp(elapsed, plan.times[1:], column) for column in planned.T])
        # An action that is not the plan's is emergency braking.
        if (np.abs(planned[0] - wanted) > 0.1 * step).any():
            ahead = robot.to_input(brake(robot, state))
        return np.where((ahead - wanted) * (wanted - self.last) > 0, ahead, wanted)
