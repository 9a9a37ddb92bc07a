"""A ground robot between the walls of a map, perhaps among people."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field, model_validator

from mpcnav_gym.envs.ground import scaled_time_limit
from mpcnav_gym.envs.layouts.rooms import generate_rooms
from mpcnav_gym.envs.layouts.trips import Places, free_point, places_in_reach, spaced_sample
from mpcnav_gym.envs.scenario import Episode, Streams
from mpcnav_gym.envs.scenarios.people import PeopleScenario
from mpcnav_gym.errors import InputError
from mpcnav_gym.formats.maps import read_map
from mpcnav_gym.formats.named.public_data import find_file
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.robots.compact import Compact
from mpcnav_gym.robots.diff_drive import DiffDrive
from mpcnav_gym.world.geometry.distance_field import Bounds, DistanceField, bounds_of
from mpcnav_gym.world.mapping.lattice import Passage, connect
from mpcnav_gym.world.mapping.maps import Map
from mpcnav_gym.world.mapping.obstacle_field import ObstacleField
from mpcnav_gym.world.movers import walkers
from mpcnav_gym.world.movers.crowd import PERSON_RADIUS
from mpcnav_gym.world.movers.motion import Drift, Motion
from mpcnav_gym.world.movers.reactive.preferences import Wandering
from mpcnav_gym.world.task import Task

ROBOTS: dict[str, tuple[type[Robot], float]] = {
    "compact": (Compact, 0.1),
    "heavy": (DiffDrive, 0.031),
}
"""Each robot's model, and its control time step in s."""
TRIP = (3.0, 20.0)
"""The range of the straight distance between a random start and goal, in m."""
PATH_MARGIN, END_MARGIN = 0.1, 0.2
"""The least gap from the bounding circle to walls in m: along some path, and at its random ends."""
PEOPLE_MARGIN = 2.5
"""The least distance from the start to any person at time 0, in m."""
PEOPLE_SPEEDS = (0.6, 1.2)
"""In m/s."""
BOUNDS_MARGIN = 5.0
"""The distance from a world with no outer wall to the bounds, in m."""

_ATTEMPTS = 100


class _Trip(NamedTuple):
    start: tuple[float, ...]
    goal: tuple[float, ...]
    places: Places | None


class OnMap(PeopleScenario):
    """From a start to a goal on a ROS map, in a Gazebo world, or in generated rooms."""

    own_robots = tuple(ROBOTS)

    map: str | None = None
    """A map_server YAML file, an SDF world, or a name such as depot. None generates rooms."""
    map_seed: int = Field(default=0, ge=0)
    """Picks the generated map, which stays the same in all episodes."""
    people: int = Field(default=0, ge=0, le=1000)
    """How many people walk the map."""
    robot: Any = "compact"
    v_max: float | None = Field(default=None, gt=0.0, le=10.0)
    """The speed limit, in m/s. None is the robot's own."""
    dt: float = Field(default=0.1, ge=1e-3, le=1.0)
    time_limit: float = Field(default=100.0, gt=0.0, le=1e6)

    def make_task(self) -> Task:
        speed = {"v_max": self.v_max} if self.v_max else {}
        robot = self.chosen_robot or ROBOTS[self.robot or "compact"][0](**speed)
        ends = [point[:2] for point in (self.start, self.goal) if point is not None]
        points = [*self.corners(self._walls.free_bounds), *ends]
        fields = {"map": self._walls, "area": self.area_around(points, 1.0)}
        if self.bounds is None and not self._walls.enclosed:
            fields["bounds"] = self.area_around(points, BOUNDS_MARGIN)
        return self.task_for(robot, **fields)

    def check(self) -> None:
        if self.map is not None and self.map_seed:
            raise InputError("map_seed picks a generated map, so it cannot go with map=")
        if self.people and self.obstacles is not None:
            raise InputError("obstacles= takes the place of people=; give only one of them")
        super().check()
        walls, footprint = self._walls, self.task.robot.footprint
        if self.start is not None:
            heading = [*self.start, 0.0][2]
            if walls.clearance(footprint, self._center(self.start), heading) <= 0:
                raise InputError(f"start={self.start} {self._wall_at(self.start)}")
        if self.goal is not None and walls.distance(self.goal) <= 0:
            raise InputError(f"goal={self.goal} {self._wall_at(self.goal)}")
        if self.start is not None and self.goal is not None:
            narrowest = Passage(radius=min(footprint.half_extents))
            box = bounds_of(np.reshape(self.bounds, (2, 2))) if self.bounds else None
            connect(walls, self._center(self.start), self.goal, narrowest, box)
        self.draw(Streams(0))

    def draw(self, streams: Streams) -> Episode:
        rng = streams.layout
        for _ in range(_ATTEMPTS if self.start is None else 1):
            trip = self._trip(rng)
            if trip is None and self.goal is not None:
                break
            if trip and (motion := self._people(trip, streams)):
                return Episode(trip.start, trip.goal, motion)
            if trip and self.people > 100:
                break
        if trip is not None:
            raise InputError(f"no room for people={self.people} within reach of the start")
        given = f"start={self.start}" if self.start else self.goal and f"goal={self.goal}"
        width = 2 * (self.task.robot.footprint.radius + PATH_MARGIN)
        raise InputError(
            f"found no reachable place {TRIP[0]:g}–{TRIP[1]:g} m from {given or 'any start'} "
            f"on this map, where this robot needs passages {width:.2g} m wide to turn in; "
            "give both start= and goal=, or take a smaller robot"
        )

    def defaults_with(self, robot: Robot) -> dict[str, Any]:
        period = {"dt": ROBOTS["heavy"][1]} if isinstance(robot, DiffDrive) else {}
        return period | {"time_limit": scaled_time_limit(robot, self.time_limit, Compact().v_max)}

    def _trip(self, rng: np.random.Generator) -> _Trip | None:
        """Sample the start and the goal unless given, the second uniformly over valid places."""
        start, goal = self.start, self.goal
        if start is not None and goal is not None:
            return _Trip(start, goal, None)
        margin, heading = self.task.robot.footprint.radius + END_MARGIN, rng.uniform(-np.pi, np.pi)
        # Places are for the footprint's centre, and a start is the position in the robot's state.
        offset = self._center((0.0, 0.0, heading if start is None else [*start, 0.0][2]))
        if start is None and goal is None:
            start = (*(free_point(self._field, self._region, margin, rng) - offset), heading)
        known = self._center(start) if start else np.array(goal)
        places = self._in_reach(known)
        fits = places.distances >= margin
        for point in (known, known - offset if start else known + offset):
            ranges = places.ranges_from(point)
            fits &= (ranges >= TRIP[0]) & (ranges <= TRIP[1])
        if not fits.any():
            return None
        other = places.positions[rng.choice(np.flatnonzero(fits))]
        return _Trip(start or (*(other - offset), heading), goal or tuple(other), places)

    def _people(self, trip: _Trip, streams: Streams) -> Motion | None:
        if not self.people:
            return self.drift([], streams)
        rng, center = streams.layout, self._center(trip.start)
        places = trip.places or self._in_reach(center)
        fits = places.distances >= walkers.sample_margin(PEOPLE_SPEEDS[1])
        fits &= places.ranges_from(center) >= PEOPLE_MARGIN + PERSON_RADIUS
        positions = spaced_sample(places.positions[fits], self.people, 2 * walkers.WALL_MARGIN, rng)
        if len(positions) < self.people:
            return None
        speeds = rng.uniform(*PEOPLE_SPEEDS, self.people)
        wanderers = walkers.Wanderers(self._walls, self._region, speeds, streams.motion)
        if self.people_model:
            return self.reacting(Wandering(wanderers, positions))
        return walkers.Walkers(wanderers, positions)

    def _in_reach(self, point: Array) -> Places:
        footprint = self.task.robot.footprint
        places = places_in_reach(self._field, self._region, point, footprint.radius + PATH_MARGIN)
        if (self.start or self.goal) and not (places.ranges_from(point) >= TRIP[0]).any():
            # A given start or goal may lie behind a gap that the bounding circle does not fit.
            return places_in_reach(self._field, self._region, point, min(footprint.half_extents))
        return places

    def _center(self, start: tuple[float, ...]) -> Array:
        return np.array(self.task.robot.center(self.state_at_rest(start)))

    def _wall_at(self, point: tuple[float, ...]) -> str:
        xmin, ymin, xmax, ymax = self._walls.bounds
        if self._walls.enclosed and not (xmin <= point[0] <= xmax and ymin <= point[1] <= ymax):
            extent = f"x {xmin:g} to {xmax:g}, y {ymin:g} to {ymax:g}"
            return f"lies outside the map, which spans {extent}"
        if self._walls.distance(point[:2]) > 0:
            return "puts part of the robot in a wall"
        return "is in a wall or in unknown space"

    @cached_property
    def _walls(self) -> Map:
        if self.map is None:
            return generate_rooms(self.map_seed)
        return read_map(find_file("map", self.map))

    @cached_property
    def _field(self) -> DistanceField:
        """The walls, and any listed obstacles where they are at time 0."""
        if not self.obstacles:
            return self._walls
        return ObstacleField(Drift([spec.mover() for spec in self.obstacles], 2).at(0), self._walls)

    @cached_property
    def _region(self) -> Bounds:
        """Where starts, goals and people are drawn."""
        free = self._walls.free_bounds
        if self.bounds is None:
            return free
        box = np.reshape(self.bounds, (2, 2))
        return bounds_of(np.clip(np.reshape(free, (2, 2)), *box) if self._walls.enclosed else box)

    @model_validator(mode="before")
    @classmethod
    def _default_dt(cls, values: Any) -> Any:
        if isinstance(values, dict) and "dt" not in values and str(values.get("robot")) in ROBOTS:
            return values | {"dt": ROBOTS[values["robot"]][1]}
        return values
