"""The base of the dynamic differential-drive models."""

from pydantic import PositiveFloat

from mpcnav_gym.robots.algebra import Vector
from mpcnav_gym.robots.base import Footprint, Limit, PlanarRobot


class TwoWheeled(PlanarRobot):
    """State: (x, y, θ, v, ω) of the axle's midpoint. Each robot has an `omega_max`, in rad/s."""

    state_names = ("x", "y", "theta", "v", "omega")

    length: PositiveFloat
    """The footprint's size along the heading, in m."""
    width: PositiveFloat
    """The footprint's size across the heading, in m."""

    @property
    def footprint(self) -> Footprint:
        return Footprint("box", (self.length / 2, self.width / 2))

    def state_limits(self, state: Vector) -> list[Limit]:
        return [Limit(state[3], self.v_max), Limit(state[4], self.omega_max)]  # type: ignore[attr-defined]
