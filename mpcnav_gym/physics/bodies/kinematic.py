"""The velocity-driven robots as multibodies whose joints have speed-controlled motors."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

from mpcnav_gym.physics.bodies import parts
from mpcnav_gym.physics.bodies.parts import Link
from mpcnav_gym.physics.bodies.wheeled import GRIP, ITERATIONS
from mpcnav_gym.physics.body import DARK, Body
from mpcnav_gym.physics.client import Client
from mpcnav_gym.robots.kinematic import Kinematic
from mpcnav_gym.robots.plant import Plant

RISE_TIME = 0.01
"""The motors can bring the nominal mass from rest to a speed limit in this time, in s."""
PART_SHARE = 0.01
"""The share of the robot's mass in each moving part other than the chassis."""
GEARING_SHARE = 0.2
"""The inertia of both wheels with their motors and gears, as a share of the mass they drive."""


class KinematicBody(Body):
    """A uniform elliptical slab. Its first joints have motors of limited force.

    Attributes:
        efforts: The limit of each motor, in N or N m.
    """

    robot: Kinematic
    longest_substep = 0.01
    efforts: Sequence[float]
    _command: list[float] | None

    def __init__(self, client: Client, plant: Plant) -> None:
        super().__init__(client, plant)
        length, width = self.robot.footprint.half_extents
        self.camera_distance = 10 * length
        self._gyration = (length**2 + width**2) / 4
        self._force = self.plant.model.mass * self.robot.v_max / RISE_TIME
        omega_max = getattr(self.robot, "omega_max", 1.0)  # A `Holonomic` has none.
        self._torque = self.plant.model.mass * self._gyration * omega_max / RISE_TIME

    @abstractmethod
    def joint_speeds(self, inputs: list[float]) -> Sequence[float]:
        """Return the motors' target speeds, in m/s or rad/s."""

    def push(self, inputs: list[float], substep: float, weight: float) -> None:
        # A motor keeps its command, and solves for its own force, so there is nothing to weight.
        if inputs != self._command:
            self._command = inputs
            parts.set_speeds(self, self.joint_speeds(inputs), self.efforts)

    def _assemble(self, links: Sequence[Link], chassis: int, **base: Any) -> None:
        """Create the body. `chassis` is the link with the slab's inertia, or −1 for the base."""
        client = self.client
        client.setPhysicsEngineParameter(numSolverIterations=ITERATIONS)
        self.id = parts.assemble(client, links, **base)
        inertia = self.robot.mass * self._gyration
        client.changeDynamics(self.id, -1, linearDamping=0.0, angularDamping=0.0)
        client.changeDynamics(self.id, chassis, localInertiaDiagonal=(inertia,) * 3)
        self._command = None

    def _chassis_visual(self, lift: float) -> int:
        """Return the visual of the slab, whose middle is `lift` m above the chassis's origin."""
        footprint = self.robot.footprint
        half_height = 0.3 * footprint.half_extents[1]
        return parts.footprint_visual(self.client, footprint, half_height, (0, 0, lift))


class OmnidirectionalBody(KinematicBody):
    """Joints in x, y and yaw replace the omni wheels (unspecified in the paper)."""

    def build(self) -> None:
        client, mass = self.client, self.robot.mass
        self.efforts = (self._force, self._force, self._torque)
        slide, light = client.JOINT_PRISMATIC, PART_SHARE * mass
        shell = self._chassis_visual(0.4 * self.robot.footprint.half_extents[1])
        links = [
            Link(0, slide, (1, 0, 0), light),
            Link(1, slide, (0, 1, 0), light),
            Link(2, client.JOINT_REVOLUTE, (0, 0, 1), mass - 2 * light, visual=shell),
        ]
        self._assemble(links, 2, baseMass=0)

    def write(self, full: list[float]) -> None:
        for joint, value in enumerate(full):
            self.client.resetJointState(self.id, joint, value, 0.0)

    def read(self) -> list[float]:
        return [joint[0] for joint in self.client.getJointStates(self.id, range(3))]

    def joint_speeds(self, inputs: list[float]) -> Sequence[float]:
        return [*inputs, 0.0][:3]  # With no input for ω, the yaw joint is held still.


class UnicycleBody(KinematicBody):
    """Two wheels that grip the ground, between two frictionless skids."""

    def __init__(self, client: Client, plant: Plant) -> None:
        super().__init__(client, plant)
        self._half_track = 0.8 * self.robot.semi_axes[1]
        self._radius = self._half_track / 2
        # The model is planar, and a low centre of mass keeps the weight on the wheels.
        self._height = self._radius / 10
        self.efforts = ((self._force + self._torque / self._half_track) * self._radius / 2,) * 2

    def build(self) -> None:
        client, radius, light = self.client, self._radius, PART_SHARE * self.robot.mass
        ball = client.createCollisionShape(client.GEOM_SPHERE, radius=radius)
        tyre = client.createVisualShape(client.GEOM_SPHERE, radius=radius, rgbaColor=DARK)
        axle, reach = radius - self._height, 0.7 * self.robot.semi_axes[0]
        # The skids hang a little above the ground, so that they cannot lift the wheels.
        places = [(0.0, side * self._half_track, axle) for side in (-1, 1)]
        places += [(end * reach, 0.0, axle + 1e-4) for end in (-1, 1)]
        joints = [client.JOINT_REVOLUTE] * 2 + [client.JOINT_FIXED] * 2
        links = [
            Link(0, joint, (0, 1, 0), light, place, ball, tyre)
            for joint, place in zip(joints, places, strict=True)
        ]
        mass = self.robot.mass - 4 * light
        self._assemble(
            links, -1, baseMass=mass, baseVisualShapeIndex=self._chassis_visual(1.5 * radius)
        )
        # With light wheels the engine's iterations don't carry a motor's force to the ground.
        geared = (GEARING_SHARE * self.robot.mass * radius**2 / 2,) * 3
        for wheel, skid in ((0, 2), (1, 3)):
            client.changeDynamics(self.id, wheel, lateralFriction=GRIP, localInertiaDiagonal=geared)
            client.changeDynamics(self.id, skid, lateralFriction=0.0)

    def write(self, full: list[float]) -> None:
        x, y, theta = full
        turn = parts.yaw_quaternion(theta)
        self.client.resetBasePositionAndOrientation(self.id, (x, y, self._height), turn)

    def read(self) -> list[float]:
        (x, y, _), turn = self.client.getBasePositionAndOrientation(self.id)
        return [x, y, self.client.getEulerFromQuaternion(turn)[2]]

    def joint_speeds(self, inputs: list[float]) -> Sequence[float]:
        return parts.wheel_rates(inputs[0], inputs[1], self._half_track, self._radius)
