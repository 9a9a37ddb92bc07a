"""The diff-drive as a multibody: a chassis with a caster, on two wheels that grip the ground."""

from dataclasses import replace

from mpcnav_gym.physics.bodies import parts
from mpcnav_gym.physics.body import Body
from mpcnav_gym.physics.client import Client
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

    robot: DiffDrive
    longest_substep = 0.008
    camera_distance = 6.0

    def __init__(self, client: Client, plant: Plant) -> None:
        super().__init__(client, plant)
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
        slimmer = replace(robot.footprint, half_extents=(robot.length / 2, 0.85 * robot.width / 2))
        middle = (robot.offset - self._ahead, 0, 1.3 * radius - self._height)
        hubs = [(-self._ahead, side * half_track, radius - self._height) for side in (-1, 1)]
        self.id = parts.assemble(
            client,
            [parts.wheel(client, radius, wheel_mass, hub) for hub in hubs],
            baseMass=mass,
            baseCollisionShapeIndex=caster,
            baseVisualShapeIndex=parts.footprint_visual(client, slimmer, 0.8 * radius, middle),
        )
        client.changeDynamics(self.id, -1, localInertiaDiagonal=(inertia,) * 3, **parts.LOSSLESS)
        for joint in WHEELS:
            client.changeDynamics(
                self.id, joint, localInertiaDiagonal=(wheel_inertia,) * 3, lateralFriction=GRIP
            )
            # Every joint starts with a motor that holds it still.
            client.setJointMotorControl2(self.id, joint, client.VELOCITY_CONTROL, force=0.0)

    def write(self, full: list[float]) -> None:
        parts.place_base(self, full, self._ahead, self._height)
        for joint, rate in zip(WHEELS, self._wheel_rates(*full[3:]), strict=True):
            self.client.resetJointState(self.id, joint, 0.0, rate)

    def read(self) -> list[float]:
        return parts.read_base(self, self._ahead)

    def push(self, inputs: list[float], substep: float, weight: float) -> None:
        (engine, world), torques = self.client.raw, (weight * inputs[0], weight * inputs[1])
        engine.setJointMotorControlArray(
            self.id, WHEELS, engine.TORQUE_CONTROL, forces=torques, physicsClientId=world
        )

    def _wheel_rates(self, v: float, omega: float) -> list[float]:
        return parts.wheel_rates(v, omega, self.robot.track / 2, self.robot.wheel_radius)
