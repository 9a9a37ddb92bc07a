"""The placeholder for a robot that has no PyBullet body."""

import math

from mpcnav_gym.physics.bodies.parts import footprint_visual, yaw_quaternion
from mpcnav_gym.physics.body import Body
from mpcnav_gym.physics.client import Client
from mpcnav_gym.physics.traced import traced_steps
from mpcnav_gym.robots.plant import Plant


class PlaceholderBody(Body):
    """A visual in the footprint's shape, which the model's equations move as in `analytic`."""

    longest_substep = math.inf
    makes_contact = False

    def __init__(self, client: Client, plant: Plant) -> None:
        super().__init__(client, plant)
        self.camera_distance = 16 * plant.robot.footprint.radius
        self._stepper = traced_steps(plant)

    def build(self) -> None:
        footprint = self.robot.footprint
        height = min(footprint.half_extents) / 2
        middle = (0, 0, height if self.robot.dimension == 2 else 0)
        shell = footprint_visual(self.client, footprint, height, middle)
        self.id = self.client.createMultiBody(0, -1, shell, useMaximalCoordinates=True)

    def write(self, full: list[float]) -> None:
        robot, state, self._full = self.robot, self.plant.observe(full), full
        position, turn = [*robot.center(state), 0.0][:3], yaw_quaternion(robot.heading(state))
        self.client.resetBasePositionAndOrientation(self.id, position, turn)

    def read(self) -> list[float]:
        return self._full

    def begin(self, inputs: list[float], substep: float, count: int) -> None:
        self.write(self._stepper(substep * count)(self._full + inputs))

    def push(self, inputs: list[float], substep: float, weight: float) -> None:
        """Do nothing: it has already moved."""
