"""The diff-drive as a multibody: a chassis with a caster, on two wheels that grip the ground."""

import math

from mpcnav_gym.physics.bodies.parts import (
    LOSSLESS,
    Link,
    assemble,
    place_base,
    wheel_visual,
    yaw_of,
)
from mpcnav_gym.physics.body import ROBOT_COLOR, Body
from mpcnav_gym.physics.client import Client
from mpcnav_gym.physics.scenery import ellipse_visual
from mpcnav_gym.robots.diff_drive import DiffDrive
from mpcnav_gym.robots.plant import Plant

WHEELS = (0, 1)
"""The joints of the right and the left wheel."""
WHEEL_SHARE = 0.004
"""Each wheel's share of the mass. With less, the contact solver does not converge."""
GRIP = 5.0
"""The tyres' coefficient of friction. The model assumes that they never slip."""
ITERATIONS = 50
"""The iterations of the engine's constraint solver per step."""


class WheeledBody(Body):
    """Chassis and wheels together have the model's mass, centre of mass and yaw inertia."""

    longest_substep = 0.008
    camera_distance = 6.0

    def __init__(self, client: Client, plant: Plant) -> None:
        super().__init__(client, plant)
        self.robot: DiffDrive = self.plant.robot
        self._ahead = self.robot.offset / (1 - 2 * WHEEL_SHARE)
        # The model is planar, and a low centre of mass keeps sharp turns from lifting a wheel.
        self._height = self.robot.wheel_radius / 5

    def build(self) -> None:
        client, robot = self.client, self.robot
        radius, half_track = robot.wheel_radius, robot.track / 2
        # The two friction directions converge far better when they are solved apart.
        client.setPhysicsEngineParameter(numSolverIterations=ITERATIONS, enableConeFriction=0)
        wheel_mass = WHEEL_SHARE * robot.mass
        wheel_inertia = wheel_mass * radius**2 / 2
        mass = robot.mass - 2 * wheel_mass
        inertia = (
            robot.inertia
            + robot.mass * robot.offset**2
            - mass * self._ahead**2
            - 2 * (wheel_mass * half_track**2 + wheel_inertia)
        )
        caster = client.createCollisionShape(
            client.GEOM_SPHERE,
            radius=radius / 2,
            collisionFramePosition=(robot.offset, 0, radius / 2 - self._height),
        )
        shell = self._chassis_visual()
        # A sphere touches the ground at one point, as the model's wheel does.
        wheel = client.createCollisionShape(client.GEOM_SPHERE, radius=radius)
        tyre = wheel_visual(client, radius)
        hubs = [(-self._ahead, side * half_track, radius - self._height) for side in (-1, 1)]
        self.id = assemble(
            client,
            [
                Link(0, client.JOINT_REVOLUTE, (0, 1, 0), wheel_mass, hub, wheel, tyre)
                for hub in hubs
            ],
            baseMass=mass,
            baseCollisionShapeIndex=caster,
            baseVisualShapeIndex=shell,
        )
        client.changeDynamics(self.id, -1, localInertiaDiagonal=(inertia,) * 3, **LOSSLESS)
        for joint in WHEELS:
            client.changeDynamics(
                self.id, joint, localInertiaDiagonal=(wheel_inertia,) * 3, lateralFriction=GRIP
            )
            # Every joint starts with a motor that holds it still.
            client.setJointMotorControl2(self.id, joint, client.VELOCITY_CONTROL, force=0.0)

    def write(self, full: list[float]) -> None:
        place_base(self, full, self._ahead, self._height)
        v, omega = full[3:]
        for joint, side in zip(WHEELS, (1, -1), strict=True):
            rim_speed = v + side * omega * self.robot.track / 2
            self.client.resetJointState(self.id, joint, 0.0, rim_speed / self.robot.wheel_radius)

    def read(self) -> list[float]:
        engine, world = self.client.raw
        (x, y, _), turn = engine.getBasePositionAndOrientation(self.id, world)
        (vx, vy, _), (_, _, omega) = engine.getBaseVelocity(self.id, world)
        theta = yaw_of(*turn)
        c, s = math.cos(theta), math.sin(theta)
        return [x - self._ahead * c, y - self._ahead * s, theta, vx * c + vy * s, omega]

    def push(self, inputs: list[float], substep: float, weight: float) -> None:
        (engine, world), torques = self.client.raw, (weight * inputs[0], weight * inputs[1])
        engine.setJointMotorControlArray(
            self.id, WHEELS, engine.TORQUE_CONTROL, forces=torques, physicsClientId=world
        )

    def _chassis_visual(self) -> int:
        """Return the visual of the chassis, in the footprint's shape."""
        client, robot, radius = self.client, self.robot, self.robot.wheel_radius
        size = (robot.length / 2, 0.85 * robot.width / 2, 0.8 * radius)
        middle = (robot.offset - self._ahead, 0, 1.3 * radius - self._height)
        if robot.footprint.kind == "box":
            return client.createVisualShape(
                client.GEOM_BOX, halfExtents=size, visualFramePosition=middle, rgbaColor=ROBOT_COLOR
            )
        return ellipse_visual(client, size, 2, ROBOT_COLOR, middle)
