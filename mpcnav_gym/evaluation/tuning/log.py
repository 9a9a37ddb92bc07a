"""The folder of a search: every episode that it has run, in the order of its rounds."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

from mpcnav_gym.evaluation.folders.store import EnvStore
from mpcnav_gym.evaluation.measures import COLUMNS
from mpcnav_gym.evaluation.tuning.race import Trial
from mpcnav_gym.evaluation.versions.policy_version import change_of
from mpcnav_gym.jobs.job import Record

FORMAT_VERSION = 2
"""The `policy` is an entry of a comparison's format 3. In format 1 it was one of format 2."""


class SearchLog(EnvStore):
    """Shows the runner one round at a time. Trajectories are not kept.

    Attributes:
        repeats: False once the policy has given two different episodes for one seed.
    """

    not_compared: ClassVar = {*EnvStore.not_compared, "policy"}

    def __init__(self, folder: Path, run: Mapping[str, Any]) -> None:
        super().__init__(
            folder, {**run, "format_version": FORMAT_VERSION}, ("trial", "options", *COLUMNS[1:])
        )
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
        if change := super().difference(stored):
            return change
        # Format 1 did not describe the env's code, which a replay then checks alone.
        assumed = {"env_code": self.run["env_code"]} if stored["format_version"] == 1 else {}
        return change_of(stored["policy"] | assumed, self.run["policy"])
