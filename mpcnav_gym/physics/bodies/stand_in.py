"""The body of a robot that has none of its own."""

import math

from mpcnav_gym.physics.bodies.parts import shell_look
from mpcnav_gym.physics.body import Body
from mpcnav_gym.physics.client import Client
from mpcnav_gym.physics.traced import Traced
from mpcnav_gym.robots.plant import Plant


class StandInBody(Body):
    """A shell in the footprint's shape, which the robot's equations move as in `analytic`."""

    longest_substep = math.inf
    makes_contact = False

    def __init__(self, client: Client, plant: Plant) -> None:
        super().__init__(client, plant)
        self.camera_distance = 16 * plant.robot.footprint.radius
        self._steppers: dict[float, Traced] = {}

    def build(self) -> None:
        footprint = self.plant.robot.footprint
        height = min(footprint.half_extents) / 2
        middle = (0, 0, height if self.plant.robot.dimension == 2 else 0)
        shell = shell_look(self.client, footprint, height, middle)
        self.id = self.client.createMultiBody(0, -1, shell, useMaximalCoordinates=True)

    def write(self, full: list[float]) -> None:
        robot, state, self._full = self.plant.robot, self.plant.observe(full), full
        half = robot.heading(state) / 2
        position, turn = [*robot.center(state), 0.0][:3], (0, 0, math.sin(half), math.cos(half))
        self.client.resetBasePositionAndOrientation(self.id, position, turn)

    def read(self) -> list[float]:
        return self._full

    def begin(self, inputs: list[float], substep: float, count: int) -> None:
        size, duration = len(self._full), substep * count
        if duration not in self._steppers:
            self._steppers[duration] = Traced(
                lambda x: self.plant.advance(x[:size], x[size:], duration), size + len(inputs)
            )
        self.write(self._steppers[duration](self._full + inputs))

    def push(self, inputs: list[float], substep: float, weight: float) -> None:
        """Do nothing: it has already moved."""
