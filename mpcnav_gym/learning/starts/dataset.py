"""A folder of recorded problems, in the layout of any resumable run."""

import os
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.errors import InputError, unknown_name
from mpcnav_gym.evaluation.folders.store import stored_env
from mpcnav_gym.jobs.folder import data_path, read_rows, read_run
from mpcnav_gym.world.task import Task

__all__ = ["Dataset"]

DATASET_VERSION = 1
"""The version of the arrays. The folder's layout has its own."""
_NEEDS = {"actions": "solutions", "states": "solutions", "teacher_states": "a teacher's plans"}


class Dataset:
    """The finished episodes in a folder that `collect` wrote.

    Attributes:
        run: The folder's `run.json`.
        rows: Each episode's row of `episodes.csv`, in the order of the seeds.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser()
        self.run = read_run(self.folder)
        if self.run.get("kind") != "dataset":
            raise InputError(f"{self.folder} is no dataset: mpcnav collect did not write it")
        if (version := self.run.get("dataset_version")) != DATASET_VERSION:
            raise InputError(
                f"{self.folder} has dataset version {version!r}, and this release reads "
                f"{DATASET_VERSION}; upgrade mpcnav-gym"
            )
        self._rows = dict(sorted(read_rows(self.folder)))
        self.rows = list(self._rows.values())

    def __len__(self) -> int:
        return sum(row["problems"] for row in self.rows)

    @property
    def seeds(self) -> list[int]:
        """The seeds of the episodes that have problems."""
        return [row["seed"] for row in self.rows if row["problems"]]

    def task(self) -> Task:
        """Return the description of the env that was recorded."""
        with stored_env(self.run).build() as env:
            return env.unwrapped.task

    def episodes(self, *names: str) -> Iterator[dict[str, NDArray[Any]]]:
        """Yield these arrays of each episode, with a row for each problem, and their `seed`."""
        for index, row in self._rows.items():
            if not row["problems"]:
                continue
            path = data_path(self.folder, index)
            try:
                with path.open("rb") as file, np.load(file) as stored:
                    known = list(stored)
                    arrays = {name: stored[name] for name in names if name in known}
            except (OSError, ValueError, EOFError, TypeError, zipfile.BadZipFile) as error:
                raise InputError(f"{path} is missing or damaged: {error}") from None
            for name in names:
                if name in _NEEDS and name not in known:
                    raise InputError(f"{self.folder} was collected without {_NEEDS[name]}")
                if name not in known:
                    raise unknown_name("array", name, known)
            yield arrays | {"seed": np.full(row["problems"], row["seed"])}

    def arrays(self, *names: str) -> dict[str, NDArray[Any]]:
        """Return these arrays and `seed` for all problems."""
        episodes = list(self.episodes(*names))
        if not episodes:
            raise InputError(f"{self.folder} holds no problems yet; resume mpcnav collect")
        return {name: np.concatenate([each[name] for each in episodes]) for name in episodes[0]}


def is_problem_set(source: Any) -> bool:
    """Tell a `ProblemSet`, or a bare word that names nothing here, from a dataset's folder."""
    if not isinstance(source, str):
        return hasattr(source, "solution_costs")
    if source in ("dense", "flight", "formations"):
        return not Path(source, "run.json").exists()
    return source.isalpha() and not Path(source).exists()
