"""The `guided` policy."""

from typing import Any

from pydantic import Field

from mpcnav_gym.controllers.guided.long_horizon import LongHorizonMPC, LongHorizonOptions
from mpcnav_gym.controllers.guided.search import MAX_GUESSES
from mpcnav_gym.controllers.guided.warm_start import SearchStart
from mpcnav_gym.controllers.mpc import MPC
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.ocp.solution import Guess


class GuidedOptions(LongHorizonOptions):
    warm_start: Any = "search"
    """Any other warm start proposes a guess at every step, and the search still runs."""
    guesses: int = Field(default=1, ge=1, le=MAX_GUESSES)
    """How many of a search's best primitives are compared."""


class GuidedMPC(LongHorizonMPC):
    """`long` with the warm start `search`: the best primitive competes with the last plan."""

    options_type = GuidedOptions

    def terms(self) -> list[Any]:
        terms = super().terms()
        self._search_start = SearchStart(self)
        return terms

    def guess(self, situation: Situation) -> Guess:
        """Return the shifted plan, or the guess of a warm start other than `search`."""
        if type(self.warm_start) is SearchStart:
            return self.shift_start.guess(situation)
        return MPC.guess(self, situation)

    def candidate_sources(self) -> list[Any]:
        return [self._search_start]
