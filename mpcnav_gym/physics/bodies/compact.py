"""The compact robot: a wheeled multibody whose drives control the wheels' speeds."""

from mpcnav_gym.physics.bodies.parts import set_speeds
from mpcnav_gym.physics.bodies.wheeled import WHEELS, WheeledBody
from mpcnav_gym.physics.client import Client
from mpcnav_gym.robots.compact import Compact
from mpcnav_gym.robots.diff_drive import DiffDrive
from mpcnav_gym.robots.plant import Plant

MASS = 17.0
"""In kg."""
WHEEL_MASS, WHEEL_INERTIA = 1.0, 0.012
"""In kg, and in kg m² with the motor and its gears."""
TORQUE = 20.0
"""A drive's torque limit, in N m."""
OFFSET = 0.025
"""The centre of mass lies this far ahead of the axle, so that the caster stays down, in m."""


class CompactBody(WheeledBody):
    """The commanded accelerations ramp the wheels' target speeds, as on a real mobile base."""

    longest_substep = 0.005
    camera_distance = 5.0

    def __init__(self, client: Client, plant: Plant) -> None:
        compact = plant.robot
        assert isinstance(compact, Compact)
        chassis = DiffDrive(
            mass=MASS,
            inertia=MASS * (compact.length**2 + compact.width**2) / 12,
            offset=OFFSET,
            wheel_radius=compact.length / 5,
            track=0.9 * compact.width,
            length=compact.length,
            width=compact.width,
        )
        super().__init__(client, Plant(chassis))
        self._load, self._speeds = compact.load, [0.0, 0.0]

    def build(self) -> None:
        super().build()
        # The engine's solver converges slowly where a light wheel must drive a heavy chassis.
        for joint in WHEELS:
            self.client.changeDynamics(self.id, joint, mass=WHEEL_MASS)
            self.client.changeDynamics(self.id, joint, localInertiaDiagonal=(WHEEL_INERTIA,) * 3)

    def write(self, full: list[float]) -> None:
        super().write(full)
        self._speeds = full[3:]

    def read(self) -> list[float]:
        full = super().read()
        self._speeds = full[3:]
        return full

    def push(self, inputs: list[float], substep: float, weight: float) -> None:
        time = weight * substep / self._load
        self._speeds = [a + time * b for a, b in zip(self._speeds, inputs, strict=True)]
        set_speeds(self, self._wheel_rates(*self._speeds), (TORQUE, TORQUE))
