"""The policy `elastic-band`: a global planner, a band that it renews, and a follower."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from mpcnav_gym.controllers.baselines.elastic_band.band import Elasticity
from mpcnav_gym.controllers.baselines.elastic_band.clearance import Room
from mpcnav_gym.controllers.baselines.elastic_band.follower import Follower, Pace
from mpcnav_gym.controllers.baselines.elastic_band.replanning import STANDING, BandKeeper, Upkeep
from mpcnav_gym.controllers.planner import Planner, PlannerOptions
from mpcnav_gym.controllers.policy import Memory
from mpcnav_gym.controllers.routes.astar.terrain import terrain_of
from mpcnav_gym.controllers.routes.astar.wayfinding import prepare
from mpcnav_gym.controllers.safety import stall_check
from mpcnav_gym.controllers.scales import scales
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.errors import InputError
from mpcnav_gym.ocp.solution import Solution
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.geometry.wall_geometry import to_complex, to_points
from mpcnav_gym.world.mapping.lattice import Passage
from mpcnav_gym.world.observation import Observation
from mpcnav_gym.world.task import Task

_MOMENTS = 41
"""Of a forecast, and of the plan that `last_solve` shows."""
_SWEEP_PERIOD = 0.04
"""By default each bubble moves about this often, in s."""


class ElasticBandOptions(PlannerOptions):
    """The options of `elastic-band`. Most defaults follow from the robot."""

    margin: NonNegativeFloat = 0.03
    """What a bubble leaves between the robot's bounding circle and anything, in m."""
    influence: PositiveFloat = 2.0
    """ρ₀: a bubble with a smaller radius is repelled, in m."""
    repulsion: PositiveFloat = 2.0
    """The repulsion of a bubble with no room, in units of the band's tension."""
    sweeps: int = Field(default=1, ge=1, le=1000)
    """How often every bubble moves in one step."""
    foresight: PositiveFloat = 4.0
    """Moving obstacles deform the part of the band that top speed covers in this time, in s."""
    replan_period: PositiveFloat = 1.0
    """How often the planner looks for a shorter way, in s. A broken band does not wait for it."""
    speed: PositiveFloat | None = None
    """The highest, in m/s. By default, the robot's."""
    braking: PositiveFloat = 1.0
    """The deceleration to count on, in m/s²."""
    cornering: PositiveFloat = 2.0
    """The sideways acceleration to allow in a bend, in m/s²."""
    caution: PositiveFloat = 0.1
    """The speed is at most a bubble's radius over this time, in s."""
    lookahead: PositiveFloat = 1.0
    """The robot heads for the point of the band that it reaches in this time, in s."""
    predictor: Any = "static"
    """`static` is the published method. With another, bubbles meet obstacles where they will be."""


class ElasticBand(Planner[ElasticBandOptions]):
    """Follows a chain of free bubbles that contracts, and that obstacles push away.

    In `last_solve`, `cost` is the band's length and `violation` the most that a bubble lacks, in m.
    A band has no dynamics: the plan's positions are along it, and its states and actions are now's.
    """

    options_type = ElasticBandOptions
    uses_map = True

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
        robot = task.robot
        if robot.dimension != 2:
            raise InputError(f"elastic-band is for ground robots; for {robot.name!r} use 'ciao'")
        super().__init__(task, **options)
        chosen, radius = self.options, robot.footprint.radius
        speed = min(chosen.speed or robot.v_max, robot.v_max)
        self._times = np.linspace(0, chosen.foresight, _MOMENTS)
        self._moments = chosen.delay + self._times[: 1 if chosen.predictor == "static" else None]
        forces = chosen.margin, chosen.influence, chosen.repulsion
        self._elasticity = Elasticity(*forces, radius / 4, 1.5 * radius, speed)
        limits = chosen.braking, chosen.cornering, chosen.caution
        self._follower = Follower(task, Pace(speed, *limits, chosen.lookahead, chosen.margin))
        passage = Passage(radius=radius + chosen.margin, comfort=chosen.influence / 2)
        self._upkeep = Upkeep(passage, chosen.sweeps, chosen.replan_period)
        prepare(task, [passage])
        terrain = None if task.map is None else terrain_of(task.map)
        # The planner's raster is many times quicker to ask than the map.
        self._raster = None if terrain is None else terrain.distances.interpolate
        self.compile_step(self._times)

    def decide(self, observation: Observation, memory: Memory) -> tuple[Array, Solution]:
        task, robot = self.task, self.task.robot
        state, goal = self.compensate_delay(observation), observation.goal
        seen = self.predictor.forecast(observation, self._moments, memory)
        now = Situation(task, observation, state, goal, self._moments, seen, seen, None, memory)
        if "route" not in memory:
            memory["route"] = BandKeeper(self._elasticity, self._upkeep)
        keeper: BandKeeper = memory["route"]
        room = self._room(now, keeper.standing.remembered)
        velocity = complex(
            *robot.velocity(state.tolist(), memory.get("input", robot.neutral_input))
        )
        band = keeper.update(now, room, functools.partial(self._follower.length, velocity))
        memory["input"] = inputs = self._follower.follow(now, velocity, band, room)
        action = np.minimum(np.maximum(robot.to_action(inputs), -1.0), 1.0)
        stall = stall_check.is_overdue(now, routed=True) and stall_check.explain(now)
        if reason := keeper.trouble or stall:
            self.warn_once(memory, reason)
        ahead = np.interp(self._times * self._elasticity.speed, band.arcs, band.centers)
        held = action[None].repeat(_MOMENTS - 1, 0), state[None].repeat(_MOMENTS, 0)
        length, lacking = band.arcs[-1], max(-band.radii.min(), 0.0)
        sweeps = self.options.sweeps
        return action, Solution(*held, to_points(ahead), length, lacking, True, iterations=sweeps)

    def _room(self, now: Situation, unseen: Array) -> Room:
        """Return the room among the walls, the forecast, and ellipses (n, 5) out of sight."""
        task, forecast, walls = self.task, now.forecast, now.walls
        centers, radii = to_complex(forecast.positions), forecast.obstacles.radii
        # Only `static` hides the velocities, and it keeps the obstacles in their order.
        moving = now.observation if self.options.predictor == "static" else forecast
        stands = np.abs(to_complex(moving.obstacles.velocities)) < STANDING
        if len(unseen):
            places = to_complex(unseen[:, :2])[None].repeat(len(centers), 0)
            centers = np.concatenate([centers, places], axis=1)
            radii = np.concatenate([radii, np.maximum(unseen[:, 2], unseen[:, 3])])
            stands = np.concatenate([stands, np.ones(len(unseen), bool)])
        lasts = np.where(stands, np.inf, self.options.foresight)
        distances = None if walls is None else self._raster or walls.distance
        radius = task.robot.footprint.radius
        return Room(radius, distances, task.bounds, centers, radii, lasts, self._times[1])
