"""Runs a few stored episodes again, as evidence that all of them are still valid."""

import sys
import warnings
from bisect import insort
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.versions.repetition import is_same
from mpcnav_gym.jobs.chain import Chain
from mpcnav_gym.jobs.folder import data_path
from mpcnav_gym.jobs.job import Job, Record
from mpcnav_gym.jobs.runner import Execution, dispatching

_REPLAYS = 3
Row = dict[str, Any]


@dataclass
class Replay:
    """Stored episodes to run again, and what `run_replays` found.

    Attributes:
        rows: From `pick_evidence`.
        job_for: Returns the job whose items are the episodes of some rows.
        ignored: Columns and arrays that may differ.
        change: Names the first episode that differs, if any does.
        repeats: False if two new runs of that episode differ from each other, too.
    """

    folder: Path
    rows: dict[int, Row]
    job_for: Callable[[list[Row]], Job]
    ignored: Collection[str] = ()
    change: str | None = None
    repeats: bool = True


def pick_evidence(rows: Iterable[tuple[int, Row]]) -> dict[int, Row]:
    """Return the rows to replay, by item: failures first, and long episodes before short ones.

    The last is a success if there is any, since only those show a change near the goal. An episode
    that was lost with its worker is left out, since it could kill or hang this process.
    """
    failures: list[tuple[int, Row]] = []
    successes: list[tuple[int, Row]] = []
    for item, row in rows:
        if "steps" in row:
            kept = successes if row["outcome"] == "goal" else failures
            insort(kept, (item, row), key=lambda pair: (-pair[1]["steps"], pair[1]["seed"]))
            del kept[_REPLAYS:]
    return dict([*failures[: _REPLAYS - bool(successes)], *successes][:_REPLAYS])


def run_replays(replays: Sequence[Replay], execution: Execution) -> None:
    """Run the episodes where the real work runs, and compare them. Nothing is stored."""
    records = _run_all([one.job_for(list(one.rows.values())) for one in replays], execution)
    failed = []
    for one, today in zip(replays, records, strict=True):
        for (item, row), record in zip(one.rows.items(), today, strict=True):
            path = data_path(one.folder, item)
            stored = Record(row, path.read_bytes() if path.is_file() else b"")
            if not is_same(stored, record, one.ignored):
                one.change = f"seed {row['seed']} does not replay exactly"
                failed.append((one, record, one.job_for([row])))
                break
    # A second run tells a policy that has changed from one that never repeats itself.
    records = _run_all([job for *_, job in failed], execution)
    for (one, first, _), [second] in zip(failed, records, strict=True):
        one.repeats = is_same(first, second)


def _run_all(jobs: Sequence[Job], execution: Execution) -> list[list[Record]]:
    if not jobs:
        return []
    with dispatching(chain := Chain(jobs), execution) as run:
        ordered = (record for _, record in sorted(run(iter(range(len(chain))))))
        return [list(islice(ordered, len(job))) for job in jobs]


def confirm_resumable(replay: Replay, execution: Execution) -> None:
    """Refuse to add to a search or a dataset whose episodes today's code does not give."""
    if not replay.rows:
        return
    run_replays([replay], execution)
    if not replay.repeats:
        warnings.warn(
            f"the policy does not repeat itself, so {replay.folder} resumes on its options and "
            "source",
            stacklevel=1,
        )
    elif replay.change:
        raise InputError(
            f"{replay.folder} holds another run: {replay.change}, so the policy or the env has "
            "changed; choose a new folder"
        )
    elif execution.progress:
        print(
            f"reusing the episodes in {replay.folder} ({len(replay.rows)} replayed exactly), since "
            "their options, files and source match",
            file=sys.stderr,
        )
