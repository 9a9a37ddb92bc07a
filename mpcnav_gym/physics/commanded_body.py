"""The base of the bodies of `Commanded` robots, which simulates the drives' ramp and lag."""

import math
from abc import abstractmethod

from mpcnav_gym.physics.body import Body
from mpcnav_gym.physics.client import Client
from mpcnav_gym.robots.plant import Plant

__all__ = ["CommandedBody"]


class CommandedBody(Body):
    """The motor controllers apply the ramp and the lag, and wheel contact moves the body.

    A subclass implements `build`, `place`, `measure` and `drive`, in terms of the speed v and of w,
    the turning rate or the steering angle.
    """

    longest_substep = 0.017

    def __init__(self, client: Client, plant: Plant) -> None:
        super().__init__(client, plant)
        self.camera_distance = max(16 * self.robot.footprint.radius, 2.5)

    @abstractmethod
    def place(self, x: float, y: float, theta: float, v: float, w: float) -> None:
        """Put the axle's midpoint in a pose, with the body and its wheels moving accordingly."""

    @abstractmethod
    def measure(self) -> list[float]:
        """Return x, y, θ, v and w as they are in the engine."""

    @abstractmethod
    def drive(self, v: float, w: float, substep: float) -> None:
        """Set the motors for one engine step of `substep` seconds."""

    def write(self, full: list[float]) -> None:
        self.place(*full[:5])
        self._targets, self._command = full[3:5], full[5:]

    def read(self) -> list[float]:
        return self.measure() + self._command

    def begin(self, inputs: list[float], substep: float, count: int) -> None:
        lag = self.robot.lag
        fade = math.exp(-substep / lag) if lag else 0.0
        schedules = []
        for value, ramp, command in zip(self._targets, self._command, inputs, strict=True):
            rise, schedule = (command - ramp) / count, []
            trail = rise * lag / substep
            for _ in range(count):
                before, value = value, ramp + rise - trail + (value - ramp + trail) * fade
                ramp += rise
                # The engine moves at its new velocity for a whole step, so it gets the mean.
                schedule.append((before + value) / 2)
            schedules.append([value, *schedule[-2::-1]])
        self._targets, self._command = [schedule[0] for schedule in schedules], list(inputs)
        self._schedule = list(zip(*schedules, strict=True))

    def push(self, inputs: list[float], substep: float, weight: float) -> None:
        v, w = self._schedule.pop()
        self.drive(v, w, substep)

    def next_turn(self, w: float) -> float:
        """Return the w of the next engine step, or `w` in the last one of a control step.

        Wheels roll at the angle with which an engine step begins, so steering is set a step ahead.
        """
        return self._schedule[-1][1] if self._schedule else w
