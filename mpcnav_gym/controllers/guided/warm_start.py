"""Manoeuvres as warm starts, for any MPC policy: the best of many, or any at random."""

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
    """Proposes plans that were simulated over `long`'s horizon, with its tuning.

    `long` itself shares its scene, and takes the plans with their costs. Any other controller gets
    the beginning of one plan.
    """

    def __init__(self, controller: MPC[Any]) -> None:
        self._owner = controller if isinstance(controller, LongHorizonMPC) else None
        self._count = 1 if self._owner is None else controller.options.guesses
        if self._owner is not None:
            return
        # Under lidar, the search sees what its controller does: walls, or discs in their place.
        task = controller.task if controller.uses_map else controller.task.replace(lidar=None)
        options = LongHorizonMPC.tuned_options(task)
        times = time_points(time_grid(task.dt, options.horizon, options.duration))
        self._own_search = CandidateSearch(task, options, times)
        self._predictor, self._times = controller.predictor, times + controller.options.delay
        self._on_actions, self._on_states = resampling(times, controller.problem.times)

    @property
    def _search(self) -> CandidateSearch:
        return self._own_search if self._owner is None else self._owner.search

    def _keeps_guess(self) -> bool:
        """Tell whether `guess` is still this class's, so that `_priced` can stand in for it."""
        return getattr(self.guess, "__func__", None) is SimulatedStart.guess

    @abstractmethod
    def _priced(self, situation: Situation) -> list[tuple[Guess, float]]:
        """Return up to `_count` plans for the surveyed scene, each with its cost."""

    def guess(self, situation: Situation) -> Any:
        if self._owner is not None:
            plans = [plan for plan, _ in self._priced(situation)]
            return plans[0] if len(plans) == 1 else plans
        own = dataclasses.replace(situation, memory=situation.memory.setdefault("search", {}))
        if isinstance(walls := situation.walls, BuiltMap):
            share(walls, own.memory)
        forecast = self._predictor.forecast(own.observation, self._times, own.memory)
        own.scene = self._search.build(own, forecast)
        [(plan, _)] = self._priced(own)
        assert plan.states is not None
        self._search.review(own, forecast, plan.states)
        return Guess(self._on_actions @ plan.actions, self._on_states @ plan.states)


class SearchStart(SimulatedStart):
    """The cheapest of `candidates` manoeuvres."""

    def _priced(self, situation: Situation) -> list[tuple[Guess, float]]:
        search = self._search
        if not search.options.candidates:
            return []
        return (
            [search.best(situation)] if self._count == 1 else search._best(situation, self._count)
        )


class RandomRestart(SimulatedStart):
    """Manoeuvres from the same stock, taken without a look at the obstacles."""

    def _priced(self, situation: Situation) -> list[tuple[Guess, float]]:
        return self._search._any(situation, self._count)
