"""When the global planner gives the band a new path. Points of the plane are complex numbers."""

import math
from collections.abc import Callable

import numpy as np

from mpcnav_gym.controllers.baselines.elastic_band.band import Band, BandParameters
from mpcnav_gym.controllers.baselines.elastic_band.clearance import Clearance
from mpcnav_gym.controllers.baselines.elastic_band.options import ElasticBandOptions
from mpcnav_gym.controllers.perception.walls import with_known_walls
from mpcnav_gym.controllers.planning.paths import Path
from mpcnav_gym.controllers.routes.astar.planner import IncrementalPlanner
from mpcnav_gym.controllers.routes.astar.search import Budget, PathQuery
from mpcnav_gym.controllers.routes.replanning import GOAL_JUMP
from mpcnav_gym.controllers.routes.static_obstacles import STATIC_SPEED, StaticObstacles
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.world.geometry.wall_geometry import to_complex, to_points
from mpcnav_gym.world.mapping.lattice import Passage

_WORK = 1_000_000
"""The planner's `Budget` for one step."""
_RETRY_PERIOD = 0.2
"""While the band is broken, the planner starts this often, in s."""
_INITIAL_SWEEPS = 3
"""The sweeps that a new band gets before it is compared with the old one."""


class BandReplanner:
    """One episode's band. A new one is planned over several steps, while the last stays in use.

    Args:
        passage: The clearance of the planner's paths.

    Attributes:
        static: The static obstacles, including those that have gone out of sight.
        failure: Why there is no path to the goal, or None.
    """

    def __init__(self, parameters: BandParameters, passage: Passage, options: ElasticBandOptions):
        self._parameters, self._passage, self._options = parameters, passage, options
        self.static = StaticObstacles(STATIC_SPEED)
        self.failure: str | None = None
        self.band: Band | None = None
        self._planning: IncrementalPlanner | None = None
        self._planned = -math.inf

    def update(self, now: Situation, clearance: Clearance, length: Callable[[Band], float]) -> Band:
        """Deform the band, and replace it if it is broken or if another has a lesser `length`."""
        here = complex(*now.task.robot.center(now.state.tolist()))
        goal, band = complex(*now.goal[:2]), self.band
        if band is None or abs(band.centers[-1] - goal) > GOAL_JUMP:
            # A straight band breaks at the first obstacle, and the robot may drive up to there.
            band = Band.along(np.array([here, goal]), clearance, self._parameters)
            self._planning, self._planned = None, -math.inf
        band.deform(here, goal, clearance, self._options.sweeps)
        period = self._options.replan_period if band.broken is None else _RETRY_PERIOD
        if self._planning is None and now.observation.time >= self._planned + period:
            self._start_planning(now, clearance, band)
        if (planning := self._planning) is not None:
            planning.advance(Budget(_WORK))
            if planning.done:
                band = self._choose(planning.path, clearance, band, length)
        self.band = band
        return band

    def _start_planning(self, now: Situation, clearance: Clearance, band: Band) -> None:
        """Start the planner, unless no path can be much shorter."""
        ends, passage = to_points(band.centers[[0, -1]]), self._passage
        self._planned = now.observation.time
        self.static.observe(self._planned, ends[0], now.observation.obstacles)
        if band.broken is None:
            self.failure = None
            may_change = len(clearance.radii) or now.task.lidar is not None
            if not may_change or band.arcs[-1] < math.dist(*ends) + passage.radius:
                return
        discs = self._discs(clearance, *band.centers[[0, -1]])
        queries = [PathQuery(rows, passage, self._parameters.margin) for rows in discs]
        task = with_known_walls(now.task, now.memory)
        self._planning = IncrementalPlanner(task, ends[0], ends[1], queries, wants_path=True)

    def _discs(self, clearance: Clearance, here: complex, goal: complex) -> list[np.ndarray]:
        """Return the sets of ellipses (n, 5) to avoid: with nearby moving ones, then without."""
        speed, radii = self._parameters.speed, clearance.radii
        ranges = np.abs(clearance.centers - here) - radii
        # A disc counts where it is when the robot can have reached it.
        reach = speed * clearance.period * np.arange(len(ranges))[:, None]
        met = np.abs(ranges - reach).argmin(axis=0), np.arange(len(radii))
        places, is_static = clearance.centers[met], np.isinf(clearance.durations)
        rows = np.column_stack([places.real, places.imag, radii, radii, 0 * radii])
        near = ~is_static & (ranges[met] < speed * clearance.durations + clearance.radius)
        near &= np.abs(places - goal) > radii + self._passage.radius
        return [rows[near | is_static]] * bool(near.any()) + [rows[is_static]]

    def _choose(
        self, path: Path | None, clearance: Clearance, old: Band, length: Callable[[Band], float]
    ) -> Band:
        self._planning, self.failure, radius = None, None, self._passage.radius
        if path is None:
            if old.broken is not None:
                self.failure = f"it needs a gap {2 * radius:.2f} m wide and finds none to the goal"
            return old
        new = Band.along(to_complex(path.points), clearance, self._parameters)
        new.deform(complex(old.centers[0]), complex(old.centers[-1]), clearance, _INITIAL_SWEEPS)
        if old.broken is not None or (new.broken is None and length(new) < length(old) - radius):
            return new
        return old
