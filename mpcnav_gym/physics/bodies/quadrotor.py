"""The Crazyflie as a free rigid body with a frame and four rotors."""

import math

from mpcnav_gym.physics.body import DARK, ROBOT_COLOR, Body
from mpcnav_gym.physics.client import Client
from mpcnav_gym.physics.traced import Traced
from mpcnav_gym.robots.algebra import Scalar
from mpcnav_gym.robots.quadrotor_plant import ARM, ROTOR_SIGNS, QuadrotorPlant, rotate


class QuadrotorBody(Body):
    """The plant's actuators run at every engine step, on the state that the engine reports."""

    plant: QuadrotorPlant
    camera_distance = 1.5
    makes_contact = False

    def __init__(self, client: Client, plant: QuadrotorPlant) -> None:
        super().__init__(client, plant)
        self.longest_substep = 0.005 if plant.attitude else 0.0025
        self._loads: dict[float, Traced] = {}

    def build(self) -> None:
        client, robot = self.client, self.plant.robot
        # Gravity is applied with the other forces, so that `substep_weights` scale it too.
        client.setGravity(0, 0, 0)
        turns = [(0, 0, math.sin(a), math.cos(a)) for a in (math.pi / 8, -math.pi / 8)]
        frame = client.createVisualShapeArray(
            shapeTypes=[client.GEOM_BOX] * 3 + [client.GEOM_CYLINDER] * 4,
            halfExtents=[(1.5 * ARM, 0.004, 0.002)] * 2 + [(0.016, 0.012, 0.007)] * 5,
            radii=[0.0225] * 7,
            lengths=[0.002] * 7,
            visualFramePositions=[(0, 0, 0)] * 3
            + [(-pitch * ARM, roll * ARM, 0.01) for roll, pitch, _ in ROTOR_SIGNS],
            visualFrameOrientations=turns + [(0, 0, 0, 1)] * 5,
            rgbaColors=[DARK] * 3 + [ROBOT_COLOR] * 4,
        )
        sphere = client.createCollisionShape(client.GEOM_SPHERE, radius=robot.radius)
        self.id = client.createMultiBody(robot.mass, sphere, frame)
        client.changeDynamics(
            self.id, -1, localInertiaDiagonal=robot.inertia, linearDamping=0.0, angularDamping=0.0
        )
        client.setCollisionFilterGroupMask(self.id, -1, 0, 0)

    def write(self, full: list[float]) -> None:
        self.client.resetBasePositionAndOrientation(self.id, full[:3], full[3:7])
        self.client.resetBaseVelocity(self.id, full[7:10], rotate(full[3:7], full[10:13]))
        self._rotors = full[13:]

    def read(self) -> list[float]:
        position, quaternion = self.client.getBasePositionAndOrientation(self.id)
        velocity, spin = self.client.getBaseVelocity(self.id)
        rates = rotate(quaternion, spin, inverse=True)
        return [*position, *quaternion, *velocity, *rates, *self._rotors]

    def push(self, inputs: list[float], substep: float, weight: float) -> None:
        engine, world = self.client.raw
        if substep not in self._loads:
            self._loads[substep] = Traced(lambda x: self._load(x, substep), 18 + len(inputs))
        position, quaternion = engine.getBasePositionAndOrientation(self.id, world)
        velocity, spin = engine.getBaseVelocity(self.id, world)
        load = self._loads[substep](
            (*position, *quaternion, *velocity, *spin, *self._rotors, *inputs, weight)
        )
        engine.applyExternalForce(self.id, -1, load[:3], position, engine.WORLD_FRAME, world)
        engine.applyExternalTorque(self.id, -1, load[3:6], engine.WORLD_FRAME, world)
        self._rotors = load[6:]

    def _load(self, values: list[Scalar], substep: float) -> list[Scalar]:
        """Return the force and the torque in the world frame, and the rotors' next thrusts.

        Args:
            values: Position (3), quaternion (4), velocity (3) and spin (3) in the world frame, the
                rotors' thrusts (4), the inputs, and the substep's weight.
        """
        plant, quaternion, weight = self.plant, values[3:7], values[-1]
        full = [*values[:10], *rotate(quaternion, values[10:13], inverse=True), *values[13:17]]
        wrench, rotors = plant.actuate(full, values[17:-1], substep)
        # The weights suit forces at a substep's start, not their means over it.
        now = plant.actuate(full, values[17:-1], 1e-6 * substep)[0]
        force = [weight * plant.robot.mass * part for part in plant.acceleration(full, now[0])]
        # The attitude loop's torque is feedback, not a constant, so it takes no weight.
        torque = wrench[1:] if plant.attitude else [weight * part for part in now[1:]]
        return [*force, *rotate(quaternion, torque), *rotors]
