"""The control step shared by planners that sample candidates instead of solving a problem."""

import math
from abc import abstractmethod
from typing import Any, TypeVar

import numpy as np

from mpcnav_gym.controllers.mpc import time_grid
from mpcnav_gym.controllers.planner import HorizonOptions, Planner
from mpcnav_gym.controllers.policy import Memory
from mpcnav_gym.controllers.safety.supervisor import Supervisor
from mpcnav_gym.controllers.scene.builder import SceneBuilder, SceneOptions
from mpcnav_gym.controllers.scene.objective import Objective
from mpcnav_gym.controllers.scene.scene import Scene
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.ocp.problem import time_points
from mpcnav_gym.ocp.solution import Solution
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.observation import Observation
from mpcnav_gym.world.task import Task


def make_scene_builder(controller: Any, **fixed: Any) -> SceneBuilder:
    """Return a `SceneBuilder` with the controller's own options, except for the `fixed` ones."""
    shared = {name: one for name, one in controller.options if name in SceneOptions.model_fields}
    options = SceneOptions(**shared | fixed)
    return SceneBuilder(controller.task, options, controller.plan_times, controller.warn_once)


OptionsT = TypeVar("OptionsT", bound=HorizonOptions)


class SamplingPlanner(Planner[OptionsT]):
    """Predicts, brakes, warns and keeps records as an `MPC` does. A method overrides `choose`."""

    uses_map = True
    revision = 1
    avoids_obstacles = seeks_goal = knows_shapes = always_brakes = translatable = True

    def __init__(self, task: Task, **options: Any) -> None:
        super().__init__(task, **options)
        self.plan_times = self.make_grid()
        self.scene_builder = make_scene_builder(self)
        self.supervisor = Supervisor(self)
        self.set_up(self.scene_builder.objective)
        self.compile_step()

    def make_grid(self) -> Array:
        """Return `plan_times`. By default they are those of an `MPC`."""
        return time_points(time_grid(self.task.dt, self.options.horizon, self.options.duration))

    @abstractmethod
    def set_up(self, objective: Objective) -> None:
        """Build what `choose` needs."""

    @abstractmethod
    def choose(self, situation: Situation, scene: Scene) -> tuple[Array, Array, float]:
        """Return the actions (N, inputs), the states (N + 1, states) and the cost of a plan.

        A cost that is not finite is a failure.
        """

    def act(self, observation: Observation, memory: Memory) -> Array:
        with np.errstate(all="ignore"):  # An absurd state is a failed solve.
            return super().act(observation, memory)

    def perceive(self, observation: Observation, memory: Memory) -> Situation:
        """Compensate the delay, predict the obstacles and build the scene."""
        now = self.situation_at(observation, self.plan_times, memory)
        now.scene = self.scene_builder.build(now)
        return now

    def decide(self, observation: Observation, memory: Memory) -> tuple[Array, Solution]:
        now = self.perceive(observation, memory)
        actions, states, cost = self.choose(now, now.scene)
        positions, success = np.array(self.task.robot.center(states.T)).T, math.isfinite(cost)
        if success:
            self.scene_builder.report_progress(now, states)
        solution = Solution(actions, states, positions, cost, 0.0, success, iterations=1)
        return self.supervisor(now, solution), solution

    def follows_route(self) -> bool:
        return self.scene_builder.options.route or self.task.has_walls
