"""The `guided` policy."""

import math
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from mpcnav_gym.controllers.guided.search import CandidateSearch, SearchOptions
from mpcnav_gym.controllers.guided.surroundings import SLOTS, Scene
from mpcnav_gym.controllers.guided.term import LocalObjective
from mpcnav_gym.controllers.mpc import MPC, MPCOptions, time_grid
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.controllers.terms.base import Term
from mpcnav_gym.controllers.terms.limits import StateLimits
from mpcnav_gym.ocp.problem import time_points
from mpcnav_gym.ocp.solution import Guess, Solution

_SURPRISE = 0.05
"""A rise in the plan's cost by this much calls for a search at once."""

TUNINGS: dict[str, dict[str, Any]] = {
    "*": {"horizon": 32, "predictor": "kalman"},
    "diff-drive": {
        "duration": 5.0,
        "caution": 0.7,
        "doubt": 1.3,
        "reaction_time": 1.2,
        "risk_weight": 10.0,
        # Beside margins this wide, a lower price makes grazing an obstacle cheaper than braking.
        "penalty": 2000.0,
        "limit_penalty": 3000.0,
    },
    "crazyflie": {"duration": 1.5},
    # These park a few centimetres from obstacles.
    "omnidirectional": {"margin": 0.01, "comfort": 0.06},
    "unicycle": {"margin": 0.01, "comfort": 0.06},
}


class GuidedOptions(SearchOptions, MPCOptions):
    """The options of `guided`."""

    obstacles: int = Field(default=3, ge=1, le=SLOTS)
    """How many obstacles each stage of the NMPC has constraints for."""
    limit_penalty: PositiveFloat = 30.0
    """The cost of exceeding a state limit by its own size for one stage."""
    rivalry: NonNegativeFloat = 0.3
    """A candidate is refined too if it costs at most this much more than the refined plan."""
    search_period: NonNegativeFloat = 0.09
    """The time between searches while the plan's cost holds, in s."""
    refine: bool = True
    """If false, the best candidate is followed as it is."""


class GuidedMPC(MPC[GuidedOptions]):
    """Refines the last plan and the best of many new manoeuvres, and follows the cheaper."""

    options_type = GuidedOptions
    tunings: ClassVar = TUNINGS
    uses_map = True
    revision = 2
    _knows_shapes = _always_brakes = True

    def terms(self) -> list[Term]:
        chosen = self.options
        times = time_points(time_grid(self.task.dt, chosen.horizon, chosen.duration))
        self.search = CandidateSearch(self.task, chosen, times)
        self._objective = LocalObjective(self.search.objective, chosen.obstacles)
        return [self._objective, StateLimits(self.task, chosen.limit_penalty, floor_margin=None)]

    def load(self, situation: Situation) -> None:
        super().load(situation)
        self._scene: Scene = self.search.survey(situation, situation.forecast)
        if (route := situation.memory.get("route")) is not None and route.trouble:
            self._warn(situation.memory, route.trouble)

    def optimise(self, situation: Situation) -> Solution:
        best = self._refine(self.guess(situation))
        now, chosen = situation.observation.time, self.options
        searched, expected = situation.memory.get("searched", (-math.inf, 0.0))
        if now - searched >= chosen.search_period or not best.cost < expected + _SURPRISE:
            best = self._challenge(best, situation) if chosen.candidates else best
            situation.memory["searched"] = now, best.cost
            if best.success:
                self.search.review(situation, situation.forecast, best.states)
        return best

    def _challenge(self, best: Solution, situation: Situation) -> Solution:
        """Return the better of a refined plan and this step's best candidate."""
        candidate, cost = self.search.best(situation)
        assert candidate.states is not None
        d = self.task.robot.dimension
        # Refining a candidate that goes the plan's own way would only find the plan again.
        apart = np.abs(candidate.states[:, :d] - best.states[:, :d]).max()
        novel = not apart < self.task.robot.footprint.radius
        if not cost < best.cost + novel * self.options.rivalry:
            return best
        rival = self._refine(candidate)
        return rival if rival.cost < best.cost else best

    def _refine(self, guess: Guess) -> Solution:
        """Return the improved guess, with its cost in the whole scene; infinite for a failure."""
        states = self.solver.evaluate(guess).states if guess.states is None else guess.states
        self._objective.localise(self.problem, self._scene, states)
        solution = (self.solver.solve if self.options.refine else self.solver.evaluate)(guess)
        solution.cost = math.inf
        if solution.success:
            solution.cost = self.search.rollouts.judge(solution.states, solution.actions)
        return solution
