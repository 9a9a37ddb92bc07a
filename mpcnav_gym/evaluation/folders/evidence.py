"""Runs a few stored episodes again, as evidence that all of them are still valid."""

import heapq
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, Self

from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.versions.repetition import is_same
from mpcnav_gym.jobs.chain import Chain
from mpcnav_gym.jobs.folder import data_path
from mpcnav_gym.jobs.job import Job, Record
from mpcnav_gym.jobs.runner import Execution, run_job

_REPLAYS = 3
Row = tuple[int, dict[str, Any]]
"""An item's number and its row of the journal."""


def pick_evidence(rows: Iterable[Row]) -> list[Row]:
    """Return the episodes to replay: failures first, and long ones before short ones.

    One that was lost with its worker is left out, since it could kill or hang this process.
    """
    ran = ((item, row) for item, row in rows if "steps" in row)
    return heapq.nsmallest(_REPLAYS, ran, key=lambda pair: _rank(pair[1]))


def _rank(row: dict[str, Any]) -> tuple[bool, int, int]:
    return row["outcome"] == "goal", -row["steps"], row["seed"]


def stored_record(folder: Path, item: int, row: dict[str, Any]) -> Record:
    """Return a stored row, with its arrays if it has a file."""
    path = data_path(folder, item)
    return Record(row, path.read_bytes() if path.is_file() else b"")


def run_again(jobs: Sequence[Job], execution: Execution) -> list[list[Record]]:
    """Return the records of each job. They run where the real work does, but are not stored."""
    chain, records = Chain(jobs), _Records()
    if len(chain):
        run_job(chain, records, execution.replace(progress=False))
    ordered = (records[index] for index in range(len(chain)))
    return [list(islice(ordered, len(job))) for job in jobs]


def confirm_resumable(
    folder: Path, rows: Iterable[Row], job_of: Callable[[dict[str, Any]], Job], execution: Execution
) -> None:
    """Refuse to add to a search or a dataset whose episodes today's code does not give.

    Args:
        job_of: Returns the job whose one item is the episode of a row.
    """
    picked = pick_evidence(rows)
    jobs = [job_of(row) for _, row in picked]
    for (item, row), job, [today] in zip(picked, jobs, run_again(jobs, execution), strict=True):
        if is_same(stored_record(folder, item, row), today):
            continue
        if is_same(today, run_again([job], execution)[0][0]):
            raise InputError(
                f"{folder} holds another run: seed {row['seed']} does not replay exactly, so the "
                "policy or the env has changed; choose a new folder"
            )
        warnings.warn(
            f"the policy does not repeat itself, so {folder} resumes on its options and source",
            stacklevel=1,
        )
        return
    if picked and execution.progress:
        print(
            f"reusing the episodes in {folder}, since their options, files and source match and "
            f"{len(picked)} of them replay exactly",
            file=sys.stderr,
        )


class _Records(dict[int, Record]):
    """A store in memory."""

    folder = Path()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def add(self, index: int, record: Record) -> None:
        self[index] = record

    def write_table(self) -> None:
        pass
