"""The base class of scenarios: options, a fixed task, and a random episode for each seed."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, PositiveFloat, field_validator, model_validator

from mpcnav_gym.envs.options import EnvOptions
from mpcnav_gym.envs.rules import Rules
from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.algebra import Array, Vector
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.robots.plant import Plant
from mpcnav_gym.world.geometry.shapes import clearance
from mpcnav_gym.world.movers.motion import Drift, Motion, Mover
from mpcnav_gym.world.movers.obstacle_spec import Numbers, ObstacleSpec, label, parse_obstacles
from mpcnav_gym.world.observation import ACTION_HISTORY
from mpcnav_gym.world.task import Task

__all__ = ["Episode", "Scenario"]


class Streams:
    """The independent random streams of one episode."""

    def __init__(self, seed: int) -> None:
        self.seed = seed

    @cached_property
    def layout(self) -> np.random.Generator:
        """The stream for initial positions."""
        return self._stream(0)

    @cached_property
    def motion(self) -> np.random.Generator:
        """The stream for obstacles' random decisions during the episode."""
        return self._stream(1)

    def noise(self, step: int) -> np.random.Generator:
        """Return the sensor noise's stream for one step, which is independent of other steps."""
        return self._stream(2, step)

    @cached_property
    def scan(self) -> np.random.Generator:
        """The stream for lidar noise. Every step draws equally many numbers from it."""
        return self._stream(16)

    def _stream(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))


class Episode(NamedTuple):
    """The part of a scenario that depends on the seed.

    Attributes:
        start: The position in the robot's state in m, then its yaw in rad. It starts at rest.
        goal: A position, then a heading if the task has one.
        motion: The obstacles.
    """

    start: Sequence[float]
    goal: Sequence[float]
    motion: Motion


class Scenario(EnvOptions, ABC):
    """Subclass it, declare options as fields, and write `make_task` and `draw`.

    An instance is `env.unwrapped.options`.
    """

    dimension: ClassVar[int] = 2

    dt: float = Field(ge=1e-3, le=1.0)
    """The control time step, in s."""
    time_limit: float = Field(gt=0.0, le=1e6)
    """An episode's longest duration, in s."""
    goal_tolerance: PositiveFloat = 0.2
    """How near the footprint's centre must come to the goal, in m."""
    start: Numbers | None = None
    """A position in m, and optionally a yaw in rad. With None the seed picks it."""
    goal: Numbers | None = None
    """A position in m, then a heading in rad if the task has one."""
    bounds: Numbers | None = None
    """The lowest corner of the box that the robot must stay in, then the highest, in m."""
    obstacles: tuple[ObstacleSpec, ...] | None = None
    """If given, these replace the scenario's own obstacles."""

    @abstractmethod
    def make_task(self) -> Task:
        """Return what stays the same in all episodes. `task_for` fills in the usual fields."""

    @abstractmethod
    def draw(self, streams: Streams) -> Episode:
        """Return one episode. It must depend on the options and the streams only."""

    def make_plant(self) -> Plant:
        """Return the robot as it is simulated."""
        return Plant(self.task.robot, self.mass_scale)

    @cached_property
    def task(self) -> Task:
        """The result of `make_task`."""
        return self.make_task()

    @cached_property
    def known_task(self) -> Task:
        """The task that controllers get: `task` with the sensor, and without a map under lidar."""
        if self.sensing == "lidar":
            return self.task.replace(map=None, lidar=self.scanner)
        return self.task.replace(sensor_range=self.sensor_range) if self.sensor_range else self.task

    @property
    def max_steps(self) -> int:
        """The number of steps after which an episode times out."""
        return max(math.ceil(self.time_limit / self.dt - 1e-9), 1)

    def task_for(self, robot: Robot, **fields: Any) -> Task:
        """Return a task with this scenario's time step, tolerance, bounds and obstacle slots."""
        usual = {name: getattr(self, name) for name in ("dt", "goal_tolerance", "max_obstacles")}
        return Task(robot=robot, **usual | {"bounds": self.corners(self.bounds)} | fields)

    def corners(self, box: Sequence[float] | None) -> Any:
        """Split (xmin, ymin, xmax, ymax), or its 3-D form, into two corners."""
        return box and (tuple(box[: self.dimension]), tuple(box[self.dimension :]))

    def area_around(self, points: Sequence[Vector], room: float) -> Any:
        """Return the corners of the points' bounding box, grown by `room` metres."""
        lower, upper = np.min(points, axis=0) - room, np.max(points, axis=0) + room
        return lower.tolist(), upper.tolist()

    def drift(self, movers: Sequence[Mover], streams: Streams, first_id: int = 0) -> Drift:
        """Return the motion of these obstacles. They turn toward the robot only if `reactive`."""
        return Drift(movers, self.dimension, None if self.reactive else streams.motion, first_id)

    def begin(self, streams: Streams) -> tuple[Array, Array, Motion]:
        """Return an episode's first state, its goal and its obstacles."""
        start, goal, motion = self.draw(streams)
        if self.obstacles is not None:
            motion = self.drift([spec.mover() for spec in self.obstacles], streams)
        return self.state_at_rest(start), np.array(goal, dtype=float), motion

    def check(self) -> None:
        """Raise `InputError` for options that are valid one by one but not together."""
        size = self.dimension
        if self.goal is not None and len(self.goal) < size:
            raise InputError(f"goal needs {size} coordinates, got {self.goal}")
        task = self.known_task
        if self.goal is not None and len(self.goal) != task.goal_size:
            raise InputError(f"goal needs {task.goal_size} numbers, got {len(self.goal)}")
        for name, point in (("start", self.start), ("goal", self.goal)):
            if point is None:
                continue
            if not task.contains(point[:size]):
                raise InputError(f"{name}={point} lies outside the bounds {task.bounds}")
            if task.floor is not None and point[2] - task.robot.footprint.radius <= task.floor:
                raise InputError(f"{name}={point} touches the floor")
        if self.start is None or not self.obstacles:
            return
        robot, state = task.robot, self.state_at_rest(self.start).tolist()
        center, heading = robot.center(state), robot.heading(state)
        present = Drift([spec.mover() for spec in self.obstacles], size).at(0.0)
        for i, spec in enumerate(self.obstacles):
            if clearance(robot.footprint, center, heading, present, i) <= 0:
                raise InputError(f"{label(i, spec.name)} overlaps the robot at the start")

    def make_rules(self) -> Rules:
        """Return the rules by which one env's steps are evaluated and rewarded."""
        return Rules()

    def layout_scatters(self) -> list[Any] | None:
        """Return the `Scatter`s that fully describe every episode's layout, if there are any."""
        return None

    def state_at_rest(self, start: Sequence[float]) -> Array:
        """Return the robot's state at rest at a position, which may be followed by a yaw."""
        size = self.dimension
        return self.task.robot.state_at_rest(start[:size], [*start, 0.0][size])

    @field_validator("obstacles", mode="before")
    @classmethod
    def _parse_obstacles(cls, entries: Any) -> Any:
        return None if entries is None else parse_obstacles(entries)

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        size = self.dimension
        if self.start is not None and len(self.start) not in (size, size + 1):
            raise InputError(f"start needs {size} coordinates and perhaps a yaw, got {self.start}")
        check_box("bounds", self.bounds, size)
        for number, spec in enumerate(self.obstacles or ()):
            if len(spec.position) != size:
                raise InputError(f"{label(number, spec.name)}: this world has {size} dimensions")
        if self.action_delay > ACTION_HISTORY * self.dt + 1e-9:
            raise InputError(
                f"action_delay={self.action_delay:g} s is more than the {ACTION_HISTORY} periods "
                f"({ACTION_HISTORY * self.dt:g} s) that an observation's last_actions holds"
            )
        return self


def check_box(name: str, box: Sequence[float] | None, dimension: int) -> None:
    """Raise `InputError` unless an option is a lower corner followed by an upper one."""
    if box is not None and (
        len(box) != 2 * dimension or any(box[i] >= box[dimension + i] for i in range(dimension))
    ):
        raise InputError(f"{name} needs {dimension} lower limits, then larger upper ones: {box}")
