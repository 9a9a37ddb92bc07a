"""The two CrowdNav benchmarks, with their exact episodes. docs/crowdnav.md has the rules."""

import math
from abc import abstractmethod
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from mpcnav_gym.envs.reward import Reward
from mpcnav_gym.envs.rules import Rules
from mpcnav_gym.envs.scenario import Episode, Scenario, Streams
from mpcnav_gym.envs.scenarios.crowdnav_rules import CrowdNavRules
from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.holonomic import Holonomic
from mpcnav_gym.world.movers.reactive.circle_crowd import RADIUS, SPEED, CircleCrowd, CrowdSettings
from mpcnav_gym.world.task import MAX_OBSTACLE_SLOTS, Task


def _random_state(seed: int) -> np.random.RandomState:
    """Return NumPy's legacy generator, which the benchmarks use, for a seed of any size."""
    words = [seed >> at & 0xFFFFFFFF for at in range(0, seed.bit_length(), 32)]
    return np.random.RandomState(words if len(words) > 1 else seed)


class _FiveReward(Reward):
    progress: NonNegativeFloat = 0.0
    time: NonNegativeFloat = 0.0
    proximity: NonNegativeFloat = 0.1
    effort: NonNegativeFloat = 0.0
    goal: NonNegativeFloat = 1.0
    failure: NonNegativeFloat = 0.25
    comfort: PositiveFloat = 0.2


class _TwentyReward(_FiveReward):
    progress: NonNegativeFloat = 2.0
    proximity: NonNegativeFloat = 2.5
    goal: NonNegativeFloat = 10.0
    failure: NonNegativeFloat = 20.0
    comfort: PositiveFloat = 0.25


class _CircleCrossing(Scenario):
    """A holonomic disc among humans who cross a circle."""

    crowd_settings: ClassVar[CrowdSettings]
    """The benchmark's crowd, before the options are applied."""
    _cases: ClassVar[range]
    """The seeds of the published test cases."""

    physics: Literal["pybullet", "analytic"] = "analytic"
    dt: float = Field(default=0.25, ge=1e-3, le=1.0)
    goal_tolerance: PositiveFloat = RADIUS
    people: int
    people_model: Literal["orca", "social-force"] = "orca"
    """How people steer."""
    randomised: bool
    visible_robot: bool = False
    """If true, people avoid the robot as they do each other."""
    test_cases: bool = False
    """If true, seed k gives the benchmark's test case k. Seeds past the last give new cases."""

    @abstractmethod
    def _start_and_goal(self, rng: np.random.RandomState) -> tuple[list[float], list[float]]: ...

    def make_task(self) -> Task:
        reach = self.crowd_settings.circle + self.crowd_settings.plus_plus
        given = [point[:2] for point in (self.start, self.goal) if point is not None]
        area = self.area_around([(-reach, -reach), (reach, reach), *given], 1.0)
        return self.task_for(Holonomic(radius=RADIUS, v_max=SPEED), area=area)

    def check(self) -> None:
        if self.obstacles is not None:
            raise InputError("CrowdNav has only its own people; obstacles= goes with other ids")
        if self.visible_robot and not self.reactive:
            raise InputError("visible_robot=True needs reactive=True")
        super().check()
        self.draw(Streams(0))

    def draw(self, streams: Streams) -> Episode:
        case = self._cases.start + self._cases.step * streams.seed
        rng = _random_state(case if self.test_cases else streams.seed)
        drawn_start, drawn_goal = self._start_and_goal(rng)
        start, goal = self.start or drawn_start, self.goal or drawn_goal
        settings = self.crowd_settings._replace(
            randomised=self.randomised,
            visible_robot=self.visible_robot,
            reactive=self.reactive,
            social_force=self.people_model == "social-force",
        )
        crowd = CircleCrowd(settings, self.people, start[:2], goal, self.dt, rng)
        return Episode([*start, math.pi / 2][:3], goal, crowd)

    def make_rules(self) -> Rules:
        return CrowdNavRules(self.crowd_settings.plus_plus)

    @model_validator(mode="after")
    def _one_slot_per_person(self) -> Any:
        if "max_obstacles" not in self.model_fields_set:
            self.__dict__["max_obstacles"] = max(self.people, self.max_obstacles)
        return self


class CrowdNav5(_CircleCrossing):
    """CrowdNav's circle crossing (Chen et al., 2019): 8 m through 5 humans."""

    crowd_settings = CrowdSettings(
        circle=4.0, gap=0.2, padding=0.01, neighbours=10, plus_plus=False
    )
    _cases: ClassVar[range] = range(1000, 1500)

    time_limit: float = Field(default=24.0, gt=0.0, le=1e6)
    max_obstacles: int = Field(default=5, ge=1, le=MAX_OBSTACLE_SLOTS)
    reward: _FiveReward = _FiveReward()
    people: int = Field(default=5, ge=0, le=100)
    """How many humans cross the circle."""
    randomised: bool = False
    """If true, each human draws a top speed and a radius."""

    def _start_and_goal(self, rng: np.random.RandomState) -> tuple[list[float], list[float]]:
        return [0.0, -4.0], [0.0, 4.0]


class CrowdNav20(_CircleCrossing):
    """CrowdNav++'s benchmark (Liu et al., 2023): 20 humans who change goals and are replaced."""

    crowd_settings = CrowdSettings(
        6 * math.sqrt(2), gap=0.25, padding=0.16, neighbours=100, plus_plus=True
    )
    _cases: ClassVar[range] = range(1425, 1925, 2)

    time_limit: float = Field(default=49.0, gt=0.0, le=1e6)
    max_obstacles: int = Field(default=20, ge=1, le=MAX_OBSTACLE_SLOTS)
    sensor_range: PositiveFloat | None = 5.0 + RADIUS
    reward: _TwentyReward = _TwentyReward()
    people: int = Field(default=20, ge=0, le=100)
    """How many humans there are at any time."""
    randomised: bool = True
    """If false, the fixed variant: all humans are alike, and keep their goals."""

    def _start_and_goal(self, rng: np.random.RandomState) -> tuple[list[float], list[float]]:
        while True:
            start, goal = rng.uniform(-6.0, 6.0, (2, 2)).tolist()
            if math.dist(start, goal) >= 8.0:
                return start, goal

    @model_validator(mode="before")
    @classmethod
    def _no_sensor_range_with_lidar(cls, values: Any) -> Any:
        by_lidar = isinstance(values, dict) and values.get("sensing") == "lidar"
        return {"sensor_range": None} | values if by_lidar else values
