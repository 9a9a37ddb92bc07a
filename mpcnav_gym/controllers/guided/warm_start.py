"""The candidate search as the warm start `search`, for any MPC policy."""

import dataclasses
from typing import Any

from mpcnav_gym.controllers.guided.controller import GuidedMPC
from mpcnav_gym.controllers.guided.search import CandidateSearch
from mpcnav_gym.controllers.mpc import MPC, time_grid
from mpcnav_gym.controllers.plan import resampling
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.ocp.problem import time_points
from mpcnav_gym.ocp.solution import Guess


class SearchStart:
    """Searches over `guided`'s horizon with its tuning, and proposes the start of the winner."""

    def __init__(self, controller: MPC[Any]) -> None:
        task = controller.task
        options = GuidedMPC.tuned_options(task)
        times = time_points(time_grid(task.dt, options.horizon, options.duration))
        self._search = CandidateSearch(task, options, times)
        self._predictor, self._times = controller.predictor, times + controller.options.delay
        self._on_actions, self._on_states = resampling(times, controller.problem.times)

    def guess(self, situation: Situation) -> Guess:
        own = dataclasses.replace(situation, memory=situation.memory.setdefault("search", {}))
        forecast = self._predictor.forecast(own.observation, self._times, own.memory)
        self._search.survey(own, forecast)
        winner, _ = self._search.best(own)
        assert winner.states is not None
        self._search.review(own, forecast, winner.states)
        return Guess(self._on_actions @ winner.actions, self._on_states @ winner.states)
