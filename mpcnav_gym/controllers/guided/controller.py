"""The `guided` policy."""

import math
from typing import Any, ClassVar

from pydantic import Field, NonNegativeFloat

from mpcnav_gym.controllers.guided.scene import SLOTS, Scene
from mpcnav_gym.controllers.guided.search import CandidateSearch, SearchOptions
from mpcnav_gym.controllers.guided.term import LocalObjective
from mpcnav_gym.controllers.mpc import MPC, MPCOptions, time_grid, time_points
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.controllers.terms.base import Term
from mpcnav_gym.controllers.terms.limits import StateLimits
from mpcnav_gym.ocp.solution import Guess, Solution

_LIMIT_PENALTY = 30.0

TUNINGS: dict[str, dict[str, Any]] = {
    "*": {"horizon": 32},
    "diff-drive": {"duration": 5.0},
    "crazyflie": {"duration": 1.5},
    "compact": {},
}


class GuidedOptions(SearchOptions, MPCOptions):
    """The options of `guided`."""

    obstacles: int = Field(default=3, ge=1, le=SLOTS)
    """How many obstacles each stage of the NMPC has constraints for."""
    rivalry: NonNegativeFloat = 0.3
    """A candidate is refined too if it costs at most this much more than the refined plan."""
    refine: bool = True
    """If false, the best candidate is followed as it is."""


class GuidedMPC(MPC[GuidedOptions]):
    """Refines the last plan and the best of many new manoeuvres, and follows the cheaper."""

    options_type = GuidedOptions
    tunings: ClassVar = TUNINGS
    uses_map = True

    def terms(self) -> list[Term]:
        chosen = self.options
        times = time_points(time_grid(self.task.dt, chosen.horizon, chosen.duration))
        self.search = CandidateSearch(self.task, chosen, times)
        self._objective = LocalObjective(self.search.objective, chosen.obstacles)
        return [self._objective, StateLimits(self.task, _LIMIT_PENALTY, floor_margin=None)]

    def load(self, situation: Situation) -> None:
        super().load(situation)
        self._scene: Scene = self.search.survey(situation, situation.forecast)

    def optimise(self, situation: Situation) -> Solution:
        best = self._refine(self.guess(situation))
        if self.options.candidates:
            candidate, cost = self.search.best(situation)
            if cost < best.cost + self.options.rivalry:
                rival = self._refine(candidate)
                best = rival if rival.cost < best.cost else best
        if best.success:
            self.search.review(situation, situation.forecast, best.states)
        return best

    def _refine(self, guess: Guess) -> Solution:
        """Return the improved guess, with its cost in the whole scene; infinite for a failure."""
        states = self.solver.evaluate(guess).states if guess.states is None else guess.states
        self._objective.localise(self.problem, self._scene, states)
        solution = (self.solver.solve if self.options.refine else self.solver.evaluate)(guess)
        solution.cost = math.inf
        if solution.success:
            solution.cost = self.search.rollouts.judge(solution.states, solution.actions)
        return solution
