"""The folder of a search: every episode that it has spent, in the order of its rounds."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpcnav_gym.evaluation.measures import COLUMNS
from mpcnav_gym.evaluation.tuning.race import Trial
from mpcnav_gym.evaluation.versions.policy_version import change_of
from mpcnav_gym.jobs.job import Record
from mpcnav_gym.jobs.store import Store


class SearchLog(Store):
    """To the runner it shows one round at a time. Trajectories are not kept."""

    def __init__(self, folder: Path, run: Mapping[str, Any]) -> None:
        super().__init__(folder, run, ("trial", "options", *COLUMNS[1:]))
        self._rows: dict[int, dict[str, Any]] = {}
        self._round, self._trial = range(0), Trial(0, {})

    def turn_to(self, items: range, trial: Trial) -> None:
        """Stand for the round of these items, which is the trial's."""
        self._round, self._trial = items, trial

    def rows(self, items: range) -> list[dict[str, Any]]:
        """Return those of these items that are finished."""
        return [self._rows[item] for item in items if item in self._rows]

    def __contains__(self, index: int) -> bool:
        return self._round[index] in self._rows

    def __len__(self) -> int:
        return len(self.rows(self._round))

    def add(self, index: int, record: Record) -> None:
        row = {name: value for name, value in record.row.items() if name in COLUMNS[1:]}
        whose = {"trial": self._trial.number, "options": json.dumps(self._trial.values)}
        super().add(self._round[index], Record(whose | row))

    def _note(self, offset: int, item: int, row: dict[str, Any]) -> None:
        super()._note(offset, item, row)
        self._rows[item] = row

    def _difference(self, stored: dict[str, Any]) -> str | None:
        ours = self._run["policy"]
        change = super()._difference(stored | {"policy": json.loads(json.dumps(ours))})
        return change or change_of(stored["policy"], ours)
