"""The diff-drive as a multibody: a chassis with a caster, on two wheels that grip the ground."""

import math

from mpcnav_gym.physics.bodies.parts import Link, assemble, tyre_look
from mpcnav_gym.physics.body import ROBOT_COLOR, Body
from mpcnav_gym.physics.client import Client
from mpcnav_gym.physics.scenery import oval_look
from mpcnav_gym.robots.diff_drive import DiffDrive
from mpcnav_gym.robots.plant import Plant

WHEELS = (0, 1)
"""The joints of the right and the left wheel."""
WHEEL_SHARE = 0.004
"""Of the robot's mass, in each wheel. Lighter wheels keep the contact solver from converging."""
GRIP = 5.0
"""The tyres' coefficient of friction. The model assumes that they never slip."""
ITERATIONS = 50
"""Of the engine's constraint solver, in each of its steps."""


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
        shell = self._shell()
        # A sphere touches the ground at one point, as the model's wheel does.
        wheel = client.createCollisionShape(client.GEOM_SPHERE, radius=radius)
        tyre = tyre_look(client, radius)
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
        client.changeDynamics(
            self.id,
            -1,
            localInertiaDiagonal=(inertia,) * 3,
            lateralFriction=0.0,
            linearDamping=0.0,
            angularDamping=0.0,
            maxJointVelocity=1e6,
        )
        for joint in WHEELS:
            client.changeDynamics(
                self.id, joint, localInertiaDiagonal=(wheel_inertia,) * 3, lateralFriction=GRIP
            )
            # Every joint starts with a motor that holds it still.
            client.setJointMotorControl2(self.id, joint, client.VELOCITY_CONTROL, force=0.0)

    def write(self, full: list[float]) -> None:
        x, y, theta, v, omega = full
        c, s, ahead = math.cos(theta), math.sin(theta), self._ahead
        self.client.resetBasePositionAndOrientation(
            self.id,
            (x + ahead * c, y + ahead * s, self._height),
            (0, 0, math.sin(theta / 2), math.cos(theta / 2)),
        )
        velocity = (v * c - ahead * omega * s, v * s + ahead * omega * c, 0)
        self.client.resetBaseVelocity(self.id, velocity, (0, 0, omega))
        for joint, side in zip(WHEELS, (1, -1), strict=True):
            rim_speed = v + side * omega * self.robot.track / 2
            self.client.resetJointState(self.id, joint, 0.0, rim_speed / self.robot.wheel_radius)

    def read(self) -> list[float]:
        engine, world = self.client.bare
        (x, y, _), (qx, qy, qz, qw) = engine.getBasePositionAndOrientation(self.id, world)
        (vx, vy, _), (_, _, omega) = engine.getBaseVelocity(self.id, world)
        theta = math.atan2(2 * (qw * qz + qx * qy), 1 - 2 * (qy * qy + qz * qz))
        c, s = math.cos(theta), math.sin(theta)
        return [x - self._ahead * c, y - self._ahead * s, theta, vx * c + vy * s, omega]

    def push(self, inputs: list[float], substep: float, weight: float) -> None:
        (engine, world), torques = self.client.bare, (weight * inputs[0], weight * inputs[1])
        engine.setJointMotorControlArray(
            self.id, WHEELS, engine.TORQUE_CONTROL, forces=torques, physicsClientId=world
        )

    def _shell(self) -> int:
        """Return the look of the chassis, in the footprint's shape."""
        client, robot, radius = self.client, self.robot, self.robot.wheel_radius
        size = (robot.length / 2, 0.85 * robot.width / 2, 0.8 * radius)
        middle = (robot.offset - self._ahead, 0, 1.3 * radius - self._height)
        if robot.footprint.kind == "box":
            return client.createVisualShape(
                client.GEOM_BOX, halfExtents=size, visualFramePosition=middle, rgbaColor=ROBOT_COLOR
            )
        return oval_look(client, size, 2, ROBOT_COLOR, middle)
