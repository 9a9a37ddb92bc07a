"""The velocity-commanded diff-drive and the car, as multibodies on wheels that grip the ground."""

import math
from collections.abc import Sequence

from mpcnav_gym.physics.bodies import parts
from mpcnav_gym.physics.client import Client
from mpcnav_gym.physics.commanded_body import CommandedBody
from mpcnav_gym.robots.assembly import GEARING
from mpcnav_gym.robots.plant import Plant

_GRIP = 10.0
"""The tyres' coefficient of friction, the engine's highest. The models assume no slip."""
_ITERATIONS = 20
"""The iterations of the engine's constraint solver per step."""
_PENETRATION = 1e-5
"""How deep the engine lets wheels rest in the ground, in m."""
_PART_SHARE = 0.02
"""The share of the robot's mass in each wheel and each steering knuckle."""
_MAX_ACCELERATION = 100.0
"""The acceleration at a motor's torque limit, in m/s². The commands' limits lie far below it."""
_UP = (0.0, 0.0, 1.0)
_SIDES = (-1, 1)
"""Right, then left."""


class _Chassis(CommandedBody):
    """Its centre of mass lies `_ahead` of the driven axle. The first two joints are that axle's."""

    _ahead = _substep = 0.0

    def __init__(self, client: Client, plant: Plant) -> None:
        super().__init__(client, plant)
        robot = self.robot
        self._half_track = (robot.track or 1.7 * robot.footprint.half_extents[1]) / 2
        self._radius = robot.wheel_radius or 0.4 * self._half_track
        # The model is planar, and a low centre of mass keeps all wheels on the ground.
        self._height = self._radius / 20
        self._torque = _MAX_ACCELERATION * robot.mass * self._radius

    def _assemble(self, others: Sequence[parts.Link], skids: int = -1) -> None:
        client, robot, radius = self.client, self.robot, self._radius
        # The two friction directions converge far better when they are solved apart.
        client.setPhysicsEngineParameter(numSolverIterations=_ITERATIONS, enableConeFriction=0)
        links = [self._wheel(0, self._hub(0.0, side)) for side in _SIDES] + list(others)
        x, y = robot.outline.center
        middle = (x - self._ahead, y, radius - self._height)
        self.id = parts.assemble(
            client,
            links,
            baseMass=robot.mass * (1 - _PART_SHARE * len(links)),
            baseCollisionShapeIndex=skids,
            baseVisualShapeIndex=parts.footprint_visual(
                client, robot.footprint, 0.5 * radius, middle
            ),
        )
        # With this inertia, what one driven wheel does leaves the other's speed alone.
        inertia = (robot.mass * self._half_track**2,) * 3
        client.changeDynamics(self.id, -1, localInertiaDiagonal=inertia, **parts.LOSSLESS)
        # With light wheels the engine's iterations don't carry a motor's force to the ground.
        geared = (GEARING * robot.mass * radius**2,) * 3
        for wheel in range(2):
            self._fit_tyre(wheel, geared)

    def _fit_tyre(self, wheel: int, inertia: tuple[float, ...]) -> None:
        self.client.changeDynamics(
            self.id, wheel, lateralFriction=_GRIP, localInertiaDiagonal=inertia
        )

    def _hub(self, ahead: float, side: int) -> parts.Place:
        return ahead - self._ahead, side * self._half_track, self._radius - self._height

    def _wheel(self, parent: int, place: parts.Place) -> parts.Link:
        return parts.wheel(self.client, self._radius, _PART_SHARE * self.robot.mass, place, parent)

    def _wheel_rates(self, v: float, omega: float) -> list[float]:
        return parts.wheel_rates(v, omega, self._half_track, self._radius)

    def place(self, x: float, y: float, theta: float, v: float, w: float) -> None:
        omega = self.robot.yaw_rate(v, w)
        parts.place_base(self, (x, y, theta, v, omega), self._ahead, self._height - _PENETRATION)
        for joint, spin in enumerate(self._wheel_rates(v, omega)):
            self.client.resetJointState(self.id, joint, 0.0, spin)

    def measure(self) -> list[float]:
        return parts.read_base(self, self._ahead, self._substep)


class VelocityDriveBody(_Chassis):
    """Two driven wheels, between two frictionless skids."""

    def build(self) -> None:
        client, radius, reach = self.client, self._radius / 2, 2 * self.robot.footprint.radius
        # The skids hang far out and a little above the ground, so they take hardly any weight.
        places = [(end * reach, 0, radius - self._height + 1e-4) for end in (-1, 1)]
        skids = client.createCollisionShapeArray(
            [client.GEOM_SPHERE] * 2, radii=[radius] * 2, collisionFramePositions=places
        )
        self._assemble([], skids)

    def drive(self, v: float, w: float, substep: float) -> None:
        self._substep = substep
        parts.set_speeds(self, self._wheel_rates(v, w), (self._torque,) * 2)


class CarBody(_Chassis):
    """Two driven wheels at the rear, and two free ones on knuckles with Ackermann steering."""

    def build(self) -> None:
        client, robot = self.client, self.robot
        self._ahead, mass = robot.wheelbase / 2, _PART_SHARE * robot.mass
        places = [self._hub(robot.wheelbase, side) for side in _SIDES]
        knuckles = [parts.Link(0, client.JOINT_REVOLUTE, _UP, mass, place) for place in places]
        self._assemble([*knuckles, *(self._wheel(parent, (0, 0, 0)) for parent in (3, 4))])
        # The engine numbers the joints depth first.
        light = (mass * self._radius**2,) * 3
        for knuckle, wheel in ((2, 3), (4, 5)):
            client.changeDynamics(self.id, knuckle, localInertiaDiagonal=light)
            self._fit_tyre(wheel, light)
            # Every joint starts with a motor that holds it still.
            client.setJointMotorControl2(self.id, wheel, client.VELOCITY_CONTROL, force=0.0)

    def place(self, x: float, y: float, theta: float, v: float, w: float) -> None:
        super().place(x, y, theta, v, w)
        omega = self.robot.yaw_rate(v, w)
        for knuckle, side, angle in zip((2, 4), _SIDES, self._angles(w), strict=True):
            along = (v - side * omega * self._half_track) * math.cos(angle)
            speed = along + omega * self.robot.wheelbase * math.sin(angle)
            self.client.resetJointState(self.id, knuckle, angle, 0.0)
            self.client.resetJointState(self.id, knuckle + 1, 0.0, speed / self._radius)

    def measure(self) -> list[float]:
        engine, world = self.client.raw
        right, wheelbase = engine.getJointState(self.id, 2, world)[0], self.robot.wheelbase
        across, along = math.sin(right), math.cos(right)
        steering = math.atan2(wheelbase * across, wheelbase * along - self._half_track * across)
        return [*super().measure()[:4], steering]

    def drive(self, v: float, w: float, substep: float) -> None:
        (engine, world), self._substep = self.client.raw, substep
        rates = self._wheel_rates(v, v * math.tan(w) / self.robot.wheelbase)
        engine.setJointMotorControlArray(
            self.id,
            (0, 1, 2, 4),
            engine.POSITION_CONTROL,
            targetPositions=[0.0, 0.0, *self._angles(self.next_turn(w))],
            targetVelocities=[*rates, 0.0, 0.0],
            positionGains=(0.0, 0.0, 1.0, 1.0),
            forces=(self._torque,) * 4,
            physicsClientId=world,
        )

    def _angles(self, steering: float) -> list[float]:
        """Return the angles at which both front wheels roll about the model's centre of turning."""
        ahead, aside = self.robot.wheelbase, self._half_track * math.tan(steering)
        return [math.atan2(ahead * math.tan(steering), ahead - side * aside) for side in _SIDES]
