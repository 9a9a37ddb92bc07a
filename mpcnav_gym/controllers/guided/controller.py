"""The `guided` policy."""

from typing import Any, ClassVar

from pydantic import Field

from mpcnav_gym.controllers.guided.long_horizon import TUNINGS, LongHorizonMPC, LongHorizonOptions
from mpcnav_gym.controllers.guided.search import _MOST_GUESSES
from mpcnav_gym.controllers.guided.warm_start import SearchStart


class GuidedOptions(LongHorizonOptions):
    """The options of `guided`."""

    warm_start: Any = "search"
    """Any other start proposes its plans beside those of `search`."""
    guesses: int = Field(default=1, ge=1, le=_MOST_GUESSES)
    """The most fresh plans that are taken from a start at a time."""


class GuidedMPC(LongHorizonMPC):
    """`long` with the start `search`: the best of many new manoeuvres challenges the last plan."""

    options_type = GuidedOptions
    tunings: ClassVar = TUNINGS

    def terms(self) -> list[Any]:
        terms = super().terms()
        self._search_start = SearchStart(self)
        return terms

    def _rivals(self) -> list[Any]:
        searches = type(self.warm_start) is SearchStart
        return super()._rivals() + ([] if searches else [self._search_start])
