"""When the global planner gives the band a new path. Points of the plane are complex numbers."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpcnav_gym.controllers.baselines.elastic_band.band import Band, Elasticity
from mpcnav_gym.controllers.baselines.elastic_band.clearance import Room
from mpcnav_gym.controllers.perception.walls import with_known_walls
from mpcnav_gym.controllers.routes.astar.search import Attempt, Budget
from mpcnav_gym.controllers.routes.astar.wayfinding import Wayfinding
from mpcnav_gym.controllers.routes.static_obstacles import Standing
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.world.geometry.wall_geometry import to_complex, to_points
from mpcnav_gym.world.mapping.lattice import Passage

STANDING = 0.05
"""An obstacle slower than this counts along the whole band, in m/s."""
_WORK = 1_000_000
"""What planning may do in one step; see `Budget`."""
_RETRY = 0.2
"""While the band is broken, the planner starts this often, in s."""
_ELSEWHERE = 1.0
"""A goal that moves farther in one step needs a new band, in m."""
_SETTLING = 3
"""The sweeps that a new band gets before it is compared with the old one."""


class Upkeep(NamedTuple):
    """How a band is kept.

    Attributes:
        passage: The room that the planner's paths have.
        sweeps: How often each bubble moves in a step.
        period: How often the planner looks for a shorter way, in s.
    """

    passage: Passage
    sweeps: int
    period: float


class BandKeeper:
    """One episode's band. A new one is planned in slices, and the last one serves meanwhile.

    Attributes:
        standing: The obstacles that stand, with those that have gone out of sight.
        trouble: Why there is no way to the goal, or None.
    """

    def __init__(self, constants: Elasticity, upkeep: Upkeep) -> None:
        self._constants, self._upkeep = constants, upkeep
        self.standing = Standing(STANDING)
        self.trouble: str | None = None
        self.band: Band | None = None
        self._planning: Wayfinding | None = None
        self._planned = -math.inf

    def update(self, now: Situation, room: Room, length: Callable[[Band], float]) -> Band:
        """Deform the band, and replace it if it is broken or if another has a lesser `length`."""
        here = complex(*now.task.robot.center(now.state.tolist()))
        goal, band = complex(*now.goal[:2]), self.band
        if band is None or abs(band.centers[-1] - goal) > _ELSEWHERE:
            # It is broken where something is in the way, so the robot may drive up to there.
            band = Band.along(np.array([here, goal]), room, self._constants)
            self._planning, self._planned = None, -math.inf
        band.deform(here, goal, room, self._upkeep.sweeps)
        period = self._upkeep.period if band.broken is None else _RETRY
        if self._planning is None and now.observation.time >= self._planned + period:
            self._review(now, room, band)
        if (planning := self._planning) is not None:
            planning.advance(Budget(_WORK))
            if planning.done:
                band = self._choose(planning, room, band, length)
        self.band = band
        return band

    def _review(self, now: Situation, room: Room, band: Band) -> None:
        """Start the planner, unless no way can be much shorter."""
        ends, passage = to_points(band.centers[[0, -1]]), self._upkeep.passage
        self._planned = now.observation.time
        self.standing.look(self._planned, ends[0], now.observation.obstacles)
        if band.broken is None:
            self.trouble = None
            may_change = len(room.radii) or now.task.lidar is not None
            if not may_change or band.arcs[-1] < math.dist(*ends) + passage.radius:
                return
        discs = self._discs(room, *band.centers[[0, -1]])
        attempts = [Attempt(rows, passage, self._constants.margin) for rows in discs]
        task = with_known_walls(now.task, now.memory)
        self._planning = Wayfinding(task, ends[0], ends[1], attempts, wants_path=True)

    def _discs(self, room: Room, here: complex, goal: complex) -> list[np.ndarray]:
        """Return the ellipses (n, 5) to plan round: with what moves nearby, or else without."""
        speed, radii = self._constants.speed, room.radii
        ranges = np.abs(room.centers - here) - radii
        # A disc counts where it is when the robot can have reached it.
        reach = speed * room.period * np.arange(len(ranges))[:, None]
        met = np.abs(ranges - reach).argmin(axis=0), np.arange(len(radii))
        places, stands = room.centers[met], np.isinf(room.lasts)
        rows = np.column_stack([places.real, places.imag, radii, radii, 0 * radii])
        near = ~stands & (ranges[met] < speed * room.lasts + room.radius)
        near &= np.abs(places - goal) > radii + self._upkeep.passage.radius
        return [rows[near | stands]] * bool(near.any()) + [rows[stands]]

    def _choose(
        self, planning: Wayfinding, room: Room, old: Band, length: Callable[[Band], float]
    ) -> Band:
        self._planning, self.trouble, radius = None, None, self._upkeep.passage.radius
        if planning.path is None:
            if old.broken is not None:
                self.trouble = f"it needs a way {2 * radius:.2f} m wide and finds none to the goal"
            return old
        new = Band.along(to_complex(planning.path.points), room, self._constants)
        new.deform(complex(old.centers[0]), complex(old.centers[-1]), room, _SETTLING)
        if old.broken is not None or (new.broken is None and length(new) < length(old) - radius):
            return new
        return old
