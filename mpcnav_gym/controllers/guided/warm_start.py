"""Motion primitives as warm starts for any MPC: the best of many, or random ones."""

import dataclasses
from abc import ABC, abstractmethod
from typing import Any

from mpcnav_gym.controllers.guided.long_horizon import LongHorizonMPC
from mpcnav_gym.controllers.guided.search import CandidateSearch
from mpcnav_gym.controllers.mpc import MPC, time_grid
from mpcnav_gym.controllers.perception.built_map import BuiltMap
from mpcnav_gym.controllers.perception.walls import share
from mpcnav_gym.controllers.plan import resampling
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.ocp.problem import time_points
from mpcnav_gym.ocp.solution import Guess


class SimulatedStart(ABC):
    """Proposes plans that are simulated over `long`'s horizon, with its tuning.

    A controller with another horizon gets the beginning of one such plan.

    Attributes:
        scene_owner: The controller if it is `long` or `guided`, which share their scene and call
            `evaluated_plans` in place of `guess`; otherwise None.
    """

    def __init__(self, controller: MPC[Any]) -> None:
        self.scene_owner = controller if isinstance(controller, LongHorizonMPC) else None
        self._count = 1 if self.scene_owner is None else controller.options.guesses
        if self.scene_owner is not None:
            self._search = self.scene_owner.search
            return
        # Under lidar, the search sees what its controller does: walls, or discs that replace them.
        task = controller.task if controller.uses_map else controller.task.replace(lidar=None)
        options = LongHorizonMPC.tuned_options(task)
        times = time_points(time_grid(task.dt, options.horizon, options.duration))
        self._search = CandidateSearch(task, options, times)
        self._predictor, self._times = controller.predictor, times + controller.options.delay
        self._on_actions, self._on_states = resampling(times, controller.problem.times)

    @abstractmethod
    def evaluated_plans(self, situation: Situation, count: int) -> list[tuple[Guess, float]]:
        """Return up to `count` plans in the current scene, each with its cost."""

    def guess(self, situation: Situation) -> Any:
        if self.scene_owner is not None:
            plans = [plan for plan, _ in self.evaluated_plans(situation, self._count)]
            return plans[0] if len(plans) == 1 else plans
        own = dataclasses.replace(situation, memory=situation.memory.setdefault("search", {}))
        if isinstance(walls := situation.walls, BuiltMap):
            share(walls, own.memory)
        own.forecast = self._predictor.forecast(own.observation, self._times, own.memory)
        own.scene = self._search.build(own)
        [(plan, _)] = self.evaluated_plans(own, 1)
        assert plan.states is not None
        self._search.report_progress(own, plan.states)
        return Guess(self._on_actions @ plan.actions, self._on_states @ plan.states)


class SearchStart(SimulatedStart):
    """The lowest-cost of `candidates` motion primitives."""

    def evaluated_plans(self, situation: Situation, count: int) -> list[tuple[Guess, float]]:
        return self._search.best(situation, count) if self._search.options.candidates else []


class RandomRestart(SimulatedStart):
    """Primitives from the same library, chosen without regard to the obstacles."""

    def evaluated_plans(self, situation: Situation, count: int) -> list[tuple[Guess, float]]:
        return self._search.unranked(situation, count)
