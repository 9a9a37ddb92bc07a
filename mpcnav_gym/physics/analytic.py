"""The plant's equations, integrated by Runge-Kutta steps."""

from mpcnav_gym.physics.base import Physics
from mpcnav_gym.physics.traced import Traced
from mpcnav_gym.robots.plant import Plant
from mpcnav_gym.world.contact import ContactMonitor
from mpcnav_gym.world.maps import Map


class AnalyticPhysics(Physics):
    """Works for any robot, and needs no engine."""

    def __init__(self, plant: Plant, walls: Map | None = None) -> None:
        super().__init__(plant, walls)
        self._steppers: dict[float, Traced] = {}

    def follow(self, truth: ContactMonitor, everything: bool = False) -> None:
        """Do nothing: there are no bodies."""

    def close(self) -> None:
        """Do nothing: there is no engine."""

    def _restart(self, full: list[float]) -> None:
        self._now = full

    def _advance(self, applied: list[float], duration: float) -> list[float]:
        if duration not in self._steppers:
            self._steppers[duration] = Traced(
                lambda x: self.plant.advance(x[: self._full], x[self._full :], duration),
                self._full + self._inputs,
            )
        self._now = self._steppers[duration](self._now + applied)
        return self._now
