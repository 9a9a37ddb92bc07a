"""The PyBullet world: a robot's body, the scenery and a camera."""

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.errors import InputError
from mpcnav_gym.physics._camera import Guides, Shot
from mpcnav_gym.physics.base import Physics
from mpcnav_gym.physics.body import Body, substep_weights
from mpcnav_gym.physics.client import Client
from mpcnav_gym.physics.compact_body import CompactBody
from mpcnav_gym.physics.kinematic_bodies import OmnidirectionalBody, UnicycleBody
from mpcnav_gym.physics.quadrotor_body import QuadrotorBody
from mpcnav_gym.physics.scenery import Scenery
from mpcnav_gym.physics.walls import WallBodies
from mpcnav_gym.physics.wheeled_body import WheeledBody
from mpcnav_gym.robots.base import GRAVITY
from mpcnav_gym.robots.compact import Compact
from mpcnav_gym.robots.crazyflie import Airframe
from mpcnav_gym.robots.diff_drive import DiffDrive
from mpcnav_gym.robots.kinematic import Omnidirectional, Unicycle
from mpcnav_gym.robots.plant import Plant
from mpcnav_gym.world.contact import ContactMonitor
from mpcnav_gym.world.mapping.maps import Map
from mpcnav_gym.world.snapshot import Snapshot

BODIES: dict[type, type[Body]] = {
    DiffDrive: WheeledBody,
    Compact: CompactBody,
    Airframe: QuadrotorBody,
    Omnidirectional: OmnidirectionalBody,
    Unicycle: UnicycleBody,
}
"""The body of each kind of robot, and of its subclasses."""
NEAR = 0.3
"""Between pictures, only the bodies within this distance of the robot are moved, in m."""
BODIES_AT_RESET = 40
"""The nearest get their bodies at once, and the rest when they come near or into a picture."""
REUSES = 30
"""Of a world without contact. Only rebuilding it frees the shapes of past obstacles."""


class BulletPhysics(Physics):
    """A world of its own, built anew whenever contact history could survive a reset."""

    scenery: Scenery
    _wall_looks: WallBodies | None

    def __init__(self, plant: Plant, walls: Map | None = None) -> None:
        super().__init__(plant, walls)
        kinds = [kind for kind in type(plant.robot).__mro__ if kind in BODIES]
        if not kinds:
            raise InputError(f"{plant.robot.name} has no PyBullet body; use physics='analytic'")
        self._reach = plant.robot.footprint.radius + NEAR
        self._reuses_left = 0
        self.client = Client()
        self.body = BODIES[kinds[0]](self.client, plant)

    def follow(self, truth: ContactMonitor, everything: bool = False) -> None:
        if self.wall_bodies is not None:
            self.wall_bodies.cover(self._state, 2 * self._reach)
        if everything:
            self.scenery.place(truth.obstacles, truth.order[:BODIES_AT_RESET].tolist())
        elif truth.clearance < NEAR:
            self.scenery.place(truth.obstacles, np.flatnonzero(truth.gaps < self._reach).tolist())

    def close(self) -> None:
        self.client.close()

    def photograph(
        self, snapshot: Snapshot, size: int, guides: Guides | None = None
    ) -> NDArray[np.uint8]:
        """Return (size, size, 3) pixels from a camera that follows the robot, with any guides."""
        client, target = self.client, [*snapshot.position.tolist(), 0.0][:3]
        self.scenery.show(snapshot.obstacles, target)
        if self.walls is not None:
            self._wall_looks = self._wall_looks or WallBodies(client, self.walls, for_pictures=True)
            self._wall_looks.cover(target, 3 * self.body.camera_distance)
        pitch = -50 if len(snapshot.position) == 2 else -25
        view = client.computeViewMatrixFromYawPitchRoll(
            target, self.body.camera_distance, -55, pitch, 0, 2
        )
        shot = Shot(client, view, size)
        return shot.pixels if guides is None else shot.with_guides(snapshot, guides)

    def _restart(self, full: list[float]) -> None:
        if self._reuses_left:
            self._reuses_left -= 1
            self.scenery.remove(self.scenery.bodies)
            self.body.write(full)
            return
        self._reuses_left = 0 if self.body.makes_contact else REUSES
        self.client.resetSimulation()
        self.client.setGravity(0, 0, -GRAVITY)
        self.scenery = Scenery(self.client)
        self.body.build()
        self.body.write(full)
        self.wall_bodies = None if self.walls is None else WallBodies(self.client, self.walls)
        self._wall_looks = None
        self._substep = 0.0

    def _advance(self, applied: list[float], duration: float) -> list[float]:
        weights = substep_weights(duration, self.body.longest_substep)
        substep = duration / len(weights)
        if substep != self._substep:
            self.client.setTimeStep(substep)
            self._substep = substep
        (engine, world), push = self.client.bare, self.body.push
        for weight in weights:
            push(applied, substep, weight)
            engine.stepSimulation(world)
        return self.body.read()
