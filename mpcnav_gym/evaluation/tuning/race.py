"""How a budget is spent: each new setting races the best so far, on the same blocks of seeds.

A poor setting costs one block. One that keeps up runs all the blocks that the leader has, and
both get a fresh block whenever the lead changes. So a lucky block does not decide. The order of
rounds does not depend on the budget, and a larger one simply goes on.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

_MOST_BLOCKS = 5
_TYPICAL_SECONDS = 30.0


@dataclass
class Trial:
    """Values of the searched options, and the rows of their episodes on each block so far."""

    number: int
    values: dict[str, Any]
    blocks: list[list[dict[str, Any]]] = field(default_factory=list)

    def rows(self, blocks: int | None = None) -> list[dict[str, Any]]:
        """Return the rows of the first blocks, or of all."""
        return [row for block in self.blocks[:blocks] for row in block]


def goals(rows: Sequence[dict[str, Any]]) -> int:
    """Count the successes."""
    return sum(row["outcome"] == "goal" for row in rows)


def score(rows: Sequence[dict[str, Any]]) -> float:
    """Rank by successes, then by fewer failures other than timeouts, and then by time."""
    times = [row["time_s"] for row in rows if row["outcome"] == "goal"]
    crashes = sum(row["outcome"] not in ("goal", "timeout") for row in rows)
    time = sum(times) / max(len(times), 1)
    return len(times) - (crashes + time / (time + _TYPICAL_SECONDS)) / (len(rows) + 1)


class Race:
    """Picks the trial that runs next.

    Args:
        start: The first leader.
        challenger: Returns a new trial, or None if there are no more.
    """

    def __init__(self, start: Trial, challenger: Callable[[], Trial | None]) -> None:
        self.leader, self._challenger = start, challenger

    def rounds(self) -> Iterator[Trial]:
        """Yield trials. The caller adds the next block to each before it asks for another."""
        yield self.leader
        while (trial := self._challenger()) is not None:
            leader = self.leader
            yield trial
            while len(trial.blocks) < len(leader.blocks) and _keeps_up(trial, leader):
                yield trial
            if not _beats(trial, leader):
                continue
            self.leader = trial
            if len(trial.blocks) < _MOST_BLOCKS:
                yield trial
                yield leader
                if not _beats(trial, leader):
                    self.leader = leader


def _keeps_up(trial: Trial, leader: Trial) -> bool:
    return goals(trial.rows()) >= goals(leader.rows(len(trial.blocks)))


def _beats(trial: Trial, leader: Trial) -> bool:
    return len(trial.blocks) == len(leader.blocks) and score(trial.rows()) > score(leader.rows())
