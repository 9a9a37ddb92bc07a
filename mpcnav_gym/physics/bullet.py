"""The PyBullet world: a robot's body, the scenery and a camera."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.physics.base import Physics
from mpcnav_gym.physics.bodies.compact import CompactBody
from mpcnav_gym.physics.bodies.kinematic import OmnidirectionalBody, UnicycleBody
from mpcnav_gym.physics.bodies.placeholder import PlaceholderBody
from mpcnav_gym.physics.bodies.quadrotor import QuadrotorBody
from mpcnav_gym.physics.bodies.rolling import CarBody, VelocityDriveBody
from mpcnav_gym.physics.bodies.urdf import UrdfBody
from mpcnav_gym.physics.bodies.wheeled import WheeledBody
from mpcnav_gym.physics.body import Body, substep_weights
from mpcnav_gym.physics.camera import CameraImage, Overlay
from mpcnav_gym.physics.client import Client
from mpcnav_gym.physics.scenery import Scenery
from mpcnav_gym.physics.walls import WallBodies
from mpcnav_gym.robots.assembly import UrdfCar, UrdfDrive
from mpcnav_gym.robots.base import GRAVITY
from mpcnav_gym.robots.car import Car
from mpcnav_gym.robots.compact import Compact
from mpcnav_gym.robots.crazyflie import Airframe
from mpcnav_gym.robots.diff_drive import DiffDrive
from mpcnav_gym.robots.holonomic import Holonomic
from mpcnav_gym.robots.kinematic import Omnidirectional, Unicycle
from mpcnav_gym.robots.plant import Plant
from mpcnav_gym.robots.velocity_drive import VelocityDrive
from mpcnav_gym.world.contact import ContactMonitor
from mpcnav_gym.world.mapping.maps import Map
from mpcnav_gym.world.obstacles import Obstacles
from mpcnav_gym.world.snapshot import Snapshot

__all__ = ["BODIES"]

BODIES: dict[type, type[Body]] = {
    DiffDrive: WheeledBody,
    Compact: CompactBody,
    Airframe: QuadrotorBody,
    Omnidirectional: OmnidirectionalBody,
    Unicycle: UnicycleBody,
    Holonomic: OmnidirectionalBody,
    VelocityDrive: VelocityDriveBody,
    Car: CarBody,
    UrdfDrive: UrdfBody,
    UrdfCar: UrdfBody,
}
"""The body of each kind of robot, and of its subclasses."""
NEAR = 0.3
"""Between rendered images, only obstacles within this distance of the robot are moved, in m."""
BODIES_AT_RESET = 40
"""The nearest this many obstacles get bodies at a reset, and the rest when near or rendered."""
REUSES = 30
"""How many resets reuse a world without contact. Only a rebuild frees past obstacles' shapes."""
_MAX_BACKLOG = 1000
"""The most steps whose obstacle updates are deferred. It bounds the memory of a long episode."""


class BulletPhysics(Physics):
    """A private PyBullet world, rebuilt whenever contact history could survive a reset.

    The obstacles' bodies exert no force but slow the engine, so they are built lazily: at the first
    access to `client` or `scenery`, with all deferred updates applied.
    """

    wall_bodies: WallBodies | None
    """The map's walls near the robot, from the first reset on. None without a map."""
    _scenery: Scenery
    _wall_visuals: WallBodies | None

    def __init__(self, plant: Plant, walls: Map | None = None) -> None:
        super().__init__(plant, walls)
        kinds = [kind for kind in type(plant.robot).__mro__ if kind in BODIES]
        if not kinds:
            warnings.warn(
                f"{plant.robot.name} has no PyBullet body, so its own equations move it, "
                "as under physics='analytic'",
                stacklevel=1,
            )
        self._reach = plant.robot.footprint.radius + NEAR
        self._reuses_left = 0
        self._client, self._observed = Client(), False
        self._pending: list[tuple[Obstacles, Any]] = []
        self.body = (BODIES[kinds[0]] if kinds else PlaceholderBody)(self._client, plant)

    @property
    def client(self) -> Client:
        """The connection to the world."""
        self._observed = True
        self._place()
        return self._client

    @property
    def scenery(self) -> Scenery:
        """The ground and the obstacles."""
        self._observed = True
        self._place()
        return self._scenery

    def follow(self, truth: ContactMonitor, everything: bool = False) -> None:
        if self.wall_bodies is not None:
            self.wall_bodies.cover(self._state, 2 * self._reach)
        if everything:
            self._pending.append((truth.obstacles, truth.order[:BODIES_AT_RESET]))
        elif truth.clearance < NEAR:
            self._pending.append((truth.obstacles, (truth.gaps < self._reach).nonzero()[0]))
        if self._observed or len(self._pending) > _MAX_BACKLOG:
            self._place()

    def close(self) -> None:
        self._pending.clear()
        self._client.close()

    def render_camera(self, snapshot: Snapshot, size: int, overlay: Overlay) -> NDArray[np.uint8]:
        """Return (size, size, 3) pixels from a camera that follows the robot, with an overlay."""
        client, target = self.client, [*snapshot.position.tolist(), 0.0][:3]
        self.body.dress()
        self.scenery.show(snapshot.obstacles, target)
        if self.walls is not None:
            self._wall_visuals = self._wall_visuals or WallBodies(client, self.walls, visual=True)
            self._wall_visuals.cover(target, 3 * self.body.camera_distance)
        pitch = -50 if len(snapshot.position) == 2 else -25
        view = client.computeViewMatrixFromYawPitchRoll(
            target, self.body.camera_distance, -55, pitch, 0, 2
        )
        return CameraImage(client, view, size).with_overlay(snapshot, overlay)

    def _place(self) -> None:
        for obstacles, indices in self._pending:
            self._scenery.place(obstacles, indices.tolist())
        self._pending.clear()

    def _restart(self, full: list[float]) -> None:
        self._pending.clear()
        if self._reuses_left:
            self._reuses_left -= 1
            self._scenery.remove(self._scenery.bodies)
            self.body.write(full)
            return
        self._reuses_left = 0 if self.body.makes_contact else REUSES
        self._client.resetSimulation()
        self._client.setGravity(0, 0, -GRAVITY)
        self._scenery = Scenery(self._client)
        self.body.build()
        self.body.write(full)
        self.wall_bodies = None if self.walls is None else WallBodies(self._client, self.walls)
        self._wall_visuals = None
        self._substep = 0.0

    def _advance(self, applied: list[float], duration: float) -> list[float]:
        weights = substep_weights(duration, self.body.longest_substep)
        substep = duration / len(weights)
        if substep != self._substep:
            self._client.setTimeStep(substep)
            self._substep = substep
        self.body.begin(applied, substep, len(weights))
        (engine, world), push = self._client.raw, self.body.push
        for weight in weights:
            push(applied, substep, weight)
            engine.stepSimulation(world)
        return self.body.read()
