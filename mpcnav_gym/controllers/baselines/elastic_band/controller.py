"""The policy `elastic-band`: a global planner, the band along its path, and a path follower."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from mpcnav_gym.controllers.baselines.elastic_band.band import BandParameters
from mpcnav_gym.controllers.baselines.elastic_band.clearance import Clearance
from mpcnav_gym.controllers.baselines.elastic_band.follower import Follower
from mpcnav_gym.controllers.baselines.elastic_band.options import ElasticBandOptions
from mpcnav_gym.controllers.baselines.elastic_band.replanning import BandReplanner
from mpcnav_gym.controllers.planner import Planner
from mpcnav_gym.controllers.policy import Memory
from mpcnav_gym.controllers.routes.astar.grids import grids_of
from mpcnav_gym.controllers.routes.astar.planner import prepare
from mpcnav_gym.controllers.routes.static_obstacles import STATIC_SPEED
from mpcnav_gym.controllers.safety import stall_check
from mpcnav_gym.controllers.scales import scales
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.ocp.solution import Solution
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.wall_geometry import to_complex, to_points
from mpcnav_gym.world.mapping.lattice import Passage
from mpcnav_gym.world.observation import Observation
from mpcnav_gym.world.task import Task

_TIME_POINTS = 41
"""The number of times in a prediction, and in the plan that `last_solve` shows."""
_SWEEP_PERIOD = 0.04
"""By default each bubble moves about this often, in s."""


class ElasticBand(Planner[ElasticBandOptions]):
    """Follows a chain of free bubbles that contracts, and that obstacles push away.

    In `last_solve`, `cost` is the band's length and `violation` its worst penetration, in m. A band
    has no dynamics: the plan's positions lie along it, and its states and actions are constant.
    """

    options_type = ElasticBandOptions
    uses_map = True
    can_fly = False

    @classmethod
    def derived_defaults(cls, task: Task) -> Mapping[str, Any]:
        size, reaction = scales(task.robot), task.dt + task.robot.agility.lag
        braking = min(size.braking, size.speed / (2 * reaction))
        return {
            "margin": 0.1 * size.radius,
            # Farther-reaching repulsion blows the band up into detours longer than the trip.
            "influence": 3 * size.radius + min(size.stop_distance, 2.5 * size.radius),
            "sweeps": min(max(round(task.dt / _SWEEP_PERIOD), 1), 5),
            "foresight": max(4.0, 3 * size.stop_time, 5 * size.pass_time),
            "braking": 0.8 * braking,
            "cornering": 2 * braking,
            "caution": reaction,
            "lookahead": max(size.stop_time, size.pass_time),
        }

    def __init__(self, task: Task, **options: Any) -> None:
        super().__init__(task, **options)
        robot, chosen, radius = task.robot, self.options, task.robot.footprint.radius
        self._speed = speed = min(chosen.speed or robot.v_max, robot.v_max)
        self.plan_times = np.linspace(0, chosen.foresight, _TIME_POINTS)
        count = 1 if chosen.predictor == "static" else _TIME_POINTS
        self._forecast_times = self.plan_times[:count]
        forces = chosen.margin, chosen.influence, chosen.repulsion
        self._parameters = BandParameters(*forces, radius / 4, 1.5 * radius, speed)
        self._follower = Follower(task, chosen, speed)
        self._passage = Passage(radius=radius + chosen.margin, comfort=chosen.influence / 2)
        prepare(task, [self._passage])
        grids = None if task.map is None else grids_of(task.map)
        # The planner's raster is many times quicker to query than the map.
        self._raster = None if grids is None else grids.distances.interpolate

    def decide(self, observation: Observation, memory: Memory) -> tuple[Array, Solution]:
        now = self.situation_at(observation, self._forecast_times, memory)
        robot, chosen, state = self.task.robot, self.options, now.state
        if "route" not in memory:
            memory["route"] = BandReplanner(self._parameters, self._passage, chosen)
        replanner: BandReplanner = memory["route"]
        clearance = self._clearance(now, replanner.static.remembered)
        applied = memory.get("input", robot.neutral_input)
        velocity = complex(*robot.velocity(state.tolist(), applied))
        band = replanner.update(now, clearance, functools.partial(self._follower.length, velocity))
        memory["input"] = inputs = self._follower.follow(now, velocity, band, clearance)
        action = np.minimum(np.maximum(robot.to_action(inputs), -1.0), 1.0)
        stall = stall_check.is_stalled(now, routed=True) and stall_check.explain(now)
        if reason := replanner.failure or stall:
            self.warn_once(memory, reason)
        ahead = to_points(np.interp(self.plan_times * self._speed, band.arcs, band.centers))
        held = action[None].repeat(_TIME_POINTS - 1, 0), state[None].repeat(_TIME_POINTS, 0)
        length, violation = band.arcs[-1], max(-band.radii.min(), 0.0)
        return action, Solution(*held, ahead, length, violation, True, iterations=chosen.sweeps)

    def _clearance(self, now: Situation, unseen: Array) -> Clearance:
        """Return the clearance from the walls, the prediction and remembered ellipses (n, 5)."""
        task, forecast, walls = self.task, now.forecast, now.walls
        centers, radii = to_complex(forecast.positions), forecast.obstacles.radii
        # A static obstacle counts along the whole band.
        # Only `static` hides the velocities, and it keeps the obstacles in their order.
        moving = now.observation if self.options.predictor == "static" else forecast
        is_static = np.abs(to_complex(moving.obstacles.velocities)) < STATIC_SPEED
        if len(unseen):
            places = to_complex(unseen[:, :2])[None].repeat(len(centers), 0)
            centers = np.concatenate([centers, places], axis=1)
            radii = np.concatenate([radii, np.maximum(unseen[:, 2], unseen[:, 3])])
            is_static = np.concatenate([is_static, np.ones(len(unseen), bool)])
        durations = np.where(is_static, np.inf, self.options.foresight)
        distances = None if walls is None else self._raster or walls.distance
        radius, period = task.robot.footprint.radius, self.plan_times[1]
        return Clearance(radius, distances, task.bounds, centers, radii, durations, period)
