"""A robot that was read from a URDF: its own masses and shapes, on its own wheels."""

import math
import shutil
import tempfile
import weakref
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from mpcnav_gym.physics.bodies.parts import LOSSLESS, yaw_of
from mpcnav_gym.physics.bodies.urdf_writer import write_body, write_visuals
from mpcnav_gym.physics.client import Client
from mpcnav_gym.physics.commanded_body import CommandedBody
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.assembly import GEARING, Assembly
from mpcnav_gym.robots.plant import Plant

_ITERATIONS = 30
"""The iterations of the engine's constraint solver per step."""
_MAX_ACCELERATION = 100.0
"""The acceleration that a motor with no stated effort can give the robot, in m/s²."""
_GYRO_GAIN = 30.0
"""How fast a skid-steer drive corrects its turning rate, in 1/s."""
_MAX_TRIM = 0.4
"""The largest correction, as a share of `omega_max`. More would spin the tyres."""
_SETTLING_STEPS = 60
"""The engine steps in which the robot comes to rest on its wheels and casters."""


class UrdfBody(CommandedBody):
    """Each wheel's motor tracks its rolling speed, and each knuckle its Ackermann angle.

    A skid-steer drive scales its turning rate by the assembly's `skid`, and adds gyro feedback.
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
        strongest = _MAX_ACCELERATION * self.robot.mass * self.robot.wheel_radius
        self._efforts = [min(hinge.effort, strongest) for hinge in hinges]
        knuckles = [(i, hinges[i].place) for i in self._joints if i not in self._hubs]
        # The knuckle farthest from the axle gives a car's steering angle.
        self._lead = max(knuckles, key=lambda knuckle: abs(knuckle[1][0]), default=None)
        self._rest: tuple[Array, Rotation] | None = None

    def build(self) -> None:
        client, wheels = self.client, self._assembly.wheels
        # The engine's cone of friction all but stops a skidding robot at some headings.
        client.setPhysicsEngineParameter(numSolverIterations=_ITERATIONS, enableConeFriction=0)
        self.id = self._load("body", partial(write_body, self._assembly, self.robot.mass))
        self._visuals: list[int] = []
        client.changeDynamics(self.id, -1, **LOSSLESS)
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
            # Settle once and rebuild, so that no episode begins with a drop or contact history.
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
        engine, world = self.client.raw
        center, turn = engine.getBasePositionAndOrientation(self.id, world)
        # This works in single precision, so the position stays out of it.
        (x, y, _), attitude = engine.multiplyTransforms((0, 0, 0), turn, *self._to_origin)
        (vx, vy, _), (_, _, omega) = engine.getBaseVelocity(self.id, world)
        theta = yaw_of(*attitude)
        vx, vy = vx - omega * y, vy + omega * x
        v = vx * math.cos(theta) + vy * math.sin(theta)
        w = self._steering(*self._lead) if self._lead else omega
        return [center[0] + x, center[1] + y, theta, v, w]

    def drive(self, v: float, w: float, substep: float) -> None:
        if self._assembly.skid > 1:
            engine, world = self.client.raw
            error = self._wanted - engine.getBaseVelocity(self.id, world)[1][2]
            most = _MAX_TRIM * self.robot.omega_max
            self._trim = min(max(self._trim + _GYRO_GAIN * substep * error, -most), most)
            self._wanted, w = w, w + self._trim
        self._set_motors(*self._targets_for(v, w, self.next_turn(w)))

    def dress(self) -> None:
        """Lay the URDF's visual shapes over the body. They are slow to load, hence lazily.

        They have no joints, which would change the order of the engine's constraints.
        """
        client, assembly = self.client, self._assembly
        if not self._visuals:
            parts = [(assembly.chassis, np.zeros(3)), *((h.part, h.place) for h in assembly.hinges)]
            self._visuals = [
                self._load(f"looks{number}-", partial(write_visuals, *part))
                for number, part in enumerate(parts)
            ]
        base = client.getBasePositionAndOrientation(self.id)
        frames = [client.getLinkState(self.id, joint)[4:6] for joint in self._joints]
        frames.insert(0, client.multiplyTransforms(*base, *self._to_origin))
        for visual, frame in zip(self._visuals, frames, strict=True):
            client.resetBasePositionAndOrientation(visual, *frame)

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
        for _ in range(_SETTLING_STEPS):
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
        for wheel in self._assembly.wheels:
            hub = wheel.hub.place.item(1)
            speed = v - omega * hub
            if wheel.knuckle:
                x, y, _ = wheel.knuckle.place.tolist()
                bend = self.robot.yaw_rate(1.0, coming)
                angle = math.atan2(bend * x, 1 - bend * y)
                speed = (v - omega * y) * math.cos(angle) + omega * (x * math.sin(angle) + y - hub)
                angles, rates = [*angles, angle], [*rates, 0.0]
            angles, rates = [*angles, 0.0], [*rates, speed / wheel.radius]
        return angles, rates

    def _set_motors(self, angles: list[float], rates: list[float]) -> None:
        engine, world = self.client.raw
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

    def _steering(self, joint: int, place: Array) -> float:
        """Return the model's steering angle for that of the knuckle at a place (3,)."""
        (engine, world), (x, y, _) = self.client.raw, place.tolist()
        slope = math.tan(engine.getJointState(self.id, joint, world)[0])
        return math.atan(self.robot.wheelbase * slope / (x + y * slope))
