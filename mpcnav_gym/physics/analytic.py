"""The plant's equations, integrated by Runge-Kutta steps."""

from mpcnav_gym.physics.base import Physics
from mpcnav_gym.physics.traced import Traced, traced_steps
from mpcnav_gym.robots.algebra import Scalar
from mpcnav_gym.robots.plant import Plant
from mpcnav_gym.world.mapping.maps import Map


class AnalyticPhysics(Physics):
    """Works for any robot, and needs no engine."""

    def __init__(self, plant: Plant, walls: Map | None = None) -> None:
        super().__init__(plant, walls)
        self._stepper = traced_steps(plant)

    def whole_step(self, duration: float) -> Traced:
        """Return `step` as a pure function.

        It takes the model's state, the full state and the inputs. It gives the next full state, the
        applied inputs, and the model's state, the heading, the centre and its velocity.
        """
        states, inputs = self.state_size, self.state_size + self.full_size

        def step(values: list[Scalar]) -> list[Scalar]:
            applied = self.govern.inline([*values[:states], *values[inputs:], duration])
            full = self._stepper(duration).inline(values[states:inputs] + applied)
            return full + applied + self.measure.inline(full + applied)

        return Traced(step, inputs + self.input_size)

    def _restart(self, full: list[float]) -> None:
        self._now = full

    def _advance(self, applied: list[float], duration: float) -> list[float]:
        self._now = self._stepper(duration)(self._now + applied)
        return self._now
