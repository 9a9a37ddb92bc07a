"""The `guided` policy."""

from typing import Any, ClassVar

from pydantic import Field

from mpcnav_gym.controllers.guided.long_horizon import TUNINGS, LongHorizonMPC, LongHorizonOptions
from mpcnav_gym.controllers.guided.search import MAX_GUESSES
from mpcnav_gym.controllers.guided.warm_start import SearchStart
from mpcnav_gym.controllers.mpc import MPC
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.ocp.solution import Guess


class GuidedOptions(LongHorizonOptions):
    """The options of `guided`."""

    warm_start: Any = "search"
    """Any other start proposes a guess at every step, as for any MPC, and the search goes on."""
    guesses: int = Field(default=1, ge=1, le=MAX_GUESSES)
    """The winners of a search that are compared."""


class GuidedMPC(LongHorizonMPC):
    """`long` with the start `search`: the best of many new manoeuvres challenges the last plan."""

    options_type = GuidedOptions
    tunings: ClassVar = TUNINGS

    def terms(self) -> list[Any]:
        terms = super().terms()
        self._search_start = SearchStart(self)
        return terms

    def guess(self, situation: Situation) -> Guess:
        """Return the shifted plan, or what another start than `search` makes of this step."""
        if type(self.warm_start) is SearchStart:
            return self.shift_start.guess(situation)
        return MPC.guess(self, situation)

    def _rivals(self) -> list[Any]:
        return [self._search_start]
