"""The folder of a search: every episode that it has run, in the order of its rounds."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpcnav_gym.evaluation.folders.store import env_change
from mpcnav_gym.evaluation.measures import COLUMNS
from mpcnav_gym.evaluation.tuning.race import Trial
from mpcnav_gym.evaluation.versions.policy_version import change_of
from mpcnav_gym.jobs.difference import difference_in
from mpcnav_gym.jobs.job import Record
from mpcnav_gym.jobs.store import Store


class SearchLog(Store):
    """Shows the runner one round at a time. Trajectories are not kept.

    Attributes:
        repeats: False once the policy has given two different episodes for one seed.
    """

    def __init__(self, folder: Path, run: Mapping[str, Any]) -> None:
        super().__init__(folder, run, ("trial", "options", *COLUMNS[1:]))
        self._rows: dict[int, dict[str, Any]] = {}
        self.repeats = True
        self._round, self._trial = range(0), Trial(0, {})

    def start_round(self, items: range, trial: Trial) -> None:
        """Take these items as the runner's, for a trial."""
        self._round, self._trial = items, trial

    def rows(self, items: range) -> list[dict[str, Any]]:
        """Return those of these items that are finished."""
        return [self._rows[item] for item in items if item in self._rows]

    def __contains__(self, index: int) -> bool:
        return self._round[index] in self._rows

    def __len__(self) -> int:
        return len(self.rows(self._round))

    def add(self, index: int, record: Record) -> None:
        self.repeats &= record.row.get("repeats", True)
        row = {name: value for name, value in record.row.items() if name in COLUMNS[1:]}
        whose = {"trial": self._trial.number, "options": json.dumps(self._trial.values)}
        super().add(self._round[index], Record(whose | row))

    def note(self, offset: int, item: int, row: dict[str, Any]) -> None:
        super().note(offset, item, row)
        self._rows[item] = row

    def difference(self, stored: dict[str, Any]) -> str | None:
        # `policy` is as in a comparison. Format 1 has no `env_code`, so only a replay checks that.
        assumed = {"env_code": self.run["env_code"]} if stored["format_version"] == 1 else {}
        return (
            env_change(stored, self.run)
            or difference_in(stored, self.run, ["search", "seed", "episodes"])
            or change_of(stored["policy"] | assumed, self.run["policy"])
        )
