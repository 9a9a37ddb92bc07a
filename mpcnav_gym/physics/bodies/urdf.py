"""A robot that was read from a URDF: its own masses and shapes, on its own wheels."""

import math
import shutil
import tempfile
import weakref
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from mpcnav_gym.physics.bodies.urdf_writer import write_body, write_looks
from mpcnav_gym.physics.client import Client
from mpcnav_gym.physics.commanded_body import CommandedBody
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.assembly import GEARING, Assembly, Wheel
from mpcnav_gym.robots.plant import Plant

_ITERATIONS = 30
"""Of the engine's constraint solver, in each of its steps."""
_STRONGEST = 100.0
"""A motor with no stated effort could give the robot this much, in m/s²."""
_GYRO_GAIN = 30.0
"""How fast a skid-steer drive corrects its turning rate, in 1/s."""
_MOST_TRIM = 0.4
"""Of the top turning rate. More would only spin the tyres, and take their grip from braking."""
_SETTLING = 60
"""The engine steps in which it comes to rest on its wheels and casters."""


class _Place(NamedTuple):
    """A wheel in plain floats: (x, y) of its knuckle or else its hub, and the y of its hub."""

    x: float
    y: float
    hub: float
    radius: float
    steered: bool

    @classmethod
    def of(cls, wheel: Wheel) -> "_Place":
        x, y, _ = (wheel.knuckle or wheel.hub).place.tolist()
        return cls(x, y, float(wheel.hub.place[1]), wheel.radius, wheel.knuckle is not None)


class UrdfBody(CommandedBody):
    """Each wheel's motor holds the speed at which it rolls, and each knuckle Ackermann's angle.

    Wheels that must skid to turn run faster by the assembly's `skid`, and a gyro trims the rest.
    """

    longest_substep = 0.008

    def __init__(self, client: Client, plant: Plant) -> None:
        super().__init__(client, plant)
        self._assembly: Assembly = self.robot.urdf
        self._folder = Path(tempfile.mkdtemp(prefix="mpcnav-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        hinges, wheels = self._assembly.hinges, self._assembly.wheels
        self._joints = list(range(len(hinges)))
        self._hubs = [hinges.index(wheel.hub) for wheel in wheels]
        self._gains = [float(joint not in self._hubs) for joint in self._joints]
        strongest = _STRONGEST * self.robot.mass * self.robot.wheel_radius
        self._efforts = [min(hinge.effort, strongest) for hinge in hinges]
        self._places = list(map(_Place.of, wheels))
        self._is_car = len(hinges) > len(wheels)
        self._rest: tuple[Array, Rotation] | None = None

    def build(self) -> None:
        client, wheels = self.client, self._assembly.wheels
        # The engine's cone of friction all but stops a skidding robot at some headings.
        client.setPhysicsEngineParameter(numSolverIterations=_ITERATIONS, enableConeFriction=0)
        self.id = self._load("body", partial(write_body, self._assembly, self.robot.mass))
        self._looks: list[int] = []
        client.changeDynamics(
            self.id,
            -1,
            lateralFriction=0.0,
            linearDamping=0,
            angularDamping=0,
            maxJointVelocity=1e6,
        )
        for joint, wheel in zip(self._hubs, wheels, strict=True):
            # With light wheels the engine's iterations don't carry a motor's force to the ground.
            geared = GEARING * self.robot.mass * wheel.radius**2 / len(wheels)
            across, spin, _ = client.getDynamicsInfo(self.id, joint)[2]
            inertia = across, max(spin, geared), across
            client.changeDynamics(
                self.id, joint, lateralFriction=wheel.friction, localInertiaDiagonal=inertia
            )
            if wheel.softness:
                stiffness, damping = wheel.softness
                client.changeDynamics(
                    self.id, joint, contactStiffness=stiffness, contactDamping=damping
                )
        self._to_origin = client.invertTransform(*client.getBasePositionAndOrientation(self.id))
        if self._rest is None:
            # So no episode begins with a drop, nor the first with a history of contacts.
            self._rest = self._settled()
            client.removeBody(self.id)
            self.build()

    def place(self, x: float, y: float, theta: float, v: float, w: float) -> None:
        client, omega = self.client, self.robot.yaw_rate(v, w)
        assert self._rest is not None
        yaw, (center, tilt) = Rotation.from_rotvec((0, 0, theta)), self._rest
        arm = yaw.apply(center)
        client.resetBasePositionAndOrientation(
            self.id, np.add(arm, (x, y, 0)), (yaw * tilt).as_quat()
        )
        velocity = (v * math.cos(theta) - omega * arm[1], v * math.sin(theta) + omega * arm[0], 0)
        client.resetBaseVelocity(self.id, velocity, (0, 0, omega))
        self._wanted, self._trim = w, 0.0
        for joint, angle, rate in zip(self._joints, *self._targets_for(v, w, w), strict=True):
            client.resetJointState(self.id, joint, angle, rate)

    def measure(self) -> list[float]:
        engine, world = self.client.bare
        center, turn = engine.getBasePositionAndOrientation(self.id, world)
        # This works in single precision, so the position stays out of it.
        (x, y, _), (qx, qy, qz, qw) = engine.multiplyTransforms((0, 0, 0), turn, *self._to_origin)
        (vx, vy, _), (_, _, omega) = engine.getBaseVelocity(self.id, world)
        theta = math.atan2(2 * (qw * qz + qx * qy), 1 - 2 * (qy * qy + qz * qz))
        vx, vy = vx - omega * y, vy + omega * x
        v = vx * math.cos(theta) + vy * math.sin(theta)
        return [center[0] + x, center[1] + y, theta, v, self._steering() if self._is_car else omega]

    def drive(self, v: float, w: float, substep: float) -> None:
        if self._assembly.skid > 1:
            engine, world = self.client.bare
            error = self._wanted - engine.getBaseVelocity(self.id, world)[1][2]
            most = _MOST_TRIM * self.robot.omega_max
            self._trim = min(max(self._trim + _GYRO_GAIN * substep * error, -most), most)
            self._wanted, w = w, w + self._trim
        # The wheels roll at the angle with which a step begins, so they are set for the next one.
        self._set_motors(*self._targets_for(v, w, self._due[-1][1] if self._due else w))

    def dress(self) -> None:
        """Lay the URDF's visual shapes over the body. They are slow to load, so only now.

        They have no joints, which would change the order of the engine's constraints.
        """
        client, assembly = self.client, self._assembly
        if not self._looks:
            parts = [(assembly.chassis, np.zeros(3)), *((h.part, h.place) for h in assembly.hinges)]
            self._looks = [
                self._load(f"looks{number}-", partial(write_looks, *part))
                for number, part in enumerate(parts)
            ]
        base = client.getBasePositionAndOrientation(self.id)
        frames = [client.getLinkState(self.id, joint)[4:6] for joint in self._joints]
        frames.insert(0, client.multiplyTransforms(*base, *self._to_origin))
        for look, frame in zip(self._looks, frames, strict=True):
            client.resetBasePositionAndOrientation(look, *frame)

    def _load(self, name: str, write: Callable[[Path], None]) -> int:
        if not (file := self._folder / f"{name}.urdf").exists():
            self._folder.mkdir(exist_ok=True)
            write(file)
        flags = self.client.URDF_USE_INERTIA_FROM_FILE | self.client.URDF_MAINTAIN_LINK_ORDER
        return self.client.loadURDF(str(file), flags=flags)

    def _settled(self) -> tuple[Array, Rotation]:
        """Let it come to rest. Return the place and the attitude of the engine's base frame."""
        client = self.client
        self._set_motors(*self._targets_for(0.0, 0.0, 0.0))
        client.setTimeStep(self.longest_substep)
        for _ in range(_SETTLING):
            client.stepSimulation()
        x, y, theta, *_ = self.measure()
        center, turn = client.getBasePositionAndOrientation(self.id)
        back = Rotation.from_rotvec((0, 0, -theta))
        return back.apply(np.subtract(center, (x, y, 0))), back * Rotation.from_quat(turn)

    def _targets_for(self, v: float, w: float, coming: float) -> tuple[list[float], list[float]]:
        """Return each joint's angle and rate. `coming` is the w to which the knuckles turn."""
        omega = self._assembly.skid * self.robot.yaw_rate(v, w)
        angles: list[float] = []
        rates: list[float] = []
        for x, y, hub, radius, steered in self._places:
            speed = v - omega * hub
            if steered:
                bend = self.robot.yaw_rate(1.0, coming)
                angle = math.atan2(bend * x, 1 - bend * y)
                speed = (v - omega * y) * math.cos(angle) + omega * (x * math.sin(angle) + y - hub)
                angles, rates = [*angles, angle], [*rates, 0.0]
            angles, rates = [*angles, 0.0], [*rates, speed / radius]
        return angles, rates

    def _set_motors(self, angles: list[float], rates: list[float]) -> None:
        engine, world = self.client.bare
        engine.setJointMotorControlArray(
            self.id,
            self._joints,
            engine.POSITION_CONTROL,
            targetPositions=angles,
            targetVelocities=rates,
            positionGains=self._gains,
            forces=self._efforts,
            physicsClientId=world,
        )

    def _steering(self) -> float:
        """Return the model's steering angle for that of the knuckle farthest from the axle."""
        engine, world = self.client.bare
        wheels = zip(self._places, self._hubs, strict=True)
        (x, y, *_), hub = max(wheels, key=lambda one: one[0].steered * abs(one[0].x))
        slope = math.tan(engine.getJointState(self.id, hub - 1, world)[0])
        return math.atan(self.robot.wheelbase * slope / (x + y * slope))
