"""Manoeuvres as warm starts, for any MPC policy: the best of many, or any at random."""

import dataclasses
from abc import ABC, abstractmethod
from typing import Any

from mpcnav_gym.controllers.guided.long_horizon import LongHorizonMPC
from mpcnav_gym.controllers.guided.search import CandidateSearch
from mpcnav_gym.controllers.mpc import MPC, time_grid
from mpcnav_gym.controllers.plan import resampling
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.ocp.lanes import LANES
from mpcnav_gym.ocp.problem import time_points
from mpcnav_gym.ocp.solution import Guess


class _SimulatedStart(ABC):
    """Proposes plans that were simulated over `long`'s horizon, with its tuning.

    `long` itself shares its scene, and takes the plans with their costs. Any other controller gets
    the beginning of one plan.
    """

    def __init__(self, controller: MPC[Any]) -> None:
        self._shares = isinstance(controller, LongHorizonMPC)
        if isinstance(controller, LongHorizonMPC):
            self._search, self._count = controller.search, controller.options.guesses
            return
        task = controller.task
        options = LongHorizonMPC.tuned_options(task)
        times = time_points(time_grid(task.dt, options.horizon, options.duration))
        self._search, self._count = CandidateSearch(task, options, times), 1
        self._predictor, self._times = controller.predictor, times + controller.options.delay
        self._on_actions, self._on_states = resampling(times, controller.problem.times)

    @abstractmethod
    def _priced(self, situation: Situation) -> list[tuple[Guess, float]]:
        """Return up to `_count` plans for the surveyed scene, each with its cost."""

    def guess(self, situation: Situation) -> Any:
        if self._shares:
            return [plan for plan, _ in self._priced(situation)]
        own = dataclasses.replace(situation, memory=situation.memory.setdefault("search", {}))
        forecast = self._predictor.forecast(own.observation, self._times, own.memory)
        own.scene = self._search.survey(own, forecast)
        [(plan, _)] = self._priced(own)
        assert plan.states is not None
        self._search.review(own, forecast, plan.states)
        return Guess(self._on_actions @ plan.actions, self._on_states @ plan.states)


class SearchStart(_SimulatedStart):
    """The cheapest of `candidates` manoeuvres."""

    def _priced(self, situation: Situation) -> list[tuple[Guess, float]]:
        if not (candidates := self._search.options.candidates):
            return []
        return self._search._best_of_each(situation, min(self._count, max(candidates, LANES)))


class RandomRestart(_SimulatedStart):
    """Manoeuvres from the same stock, taken without a look at the obstacles."""

    def _priced(self, situation: Situation) -> list[tuple[Guess, float]]:
        return self._search._any(situation, self._count)
