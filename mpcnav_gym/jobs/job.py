"""A job: work that is split into numbered items, which is all that the runner knows about it."""

import faulthandler
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, Protocol

from mpcnav_gym.jobs.named_files import Locate, NamedFiles

_limits: list[tuple[float, BinaryIO]] = []
"""The timeout of the item that this process is running, if any, and its traceback's file."""


class Record(NamedTuple):
    """The result of one item.

    Attributes:
        row: Text, numbers and None, by column.
        data: The contents of an `.npz` file to keep beside the row, if any.
    """

    row: dict[str, Any]
    data: bytes = b""


class Job(Protocol):
    """Items numbered from 0. An item's record must not depend on which items ran before it.

    A job is pickled for each worker, so it holds descriptions and leaves building to `start`.
    """

    files: NamedFiles
    """The files that remote workers need."""

    def __len__(self) -> int:
        """Return the number of items."""

    def start(self, locate: Locate) -> AbstractContextManager[Callable[[int], Record]]:
        """Build what one worker keeps between items, and yield the function that runs an item.

        If that function has a method `prepare(index)`, it is called before each item. Its time
        does not count toward a timeout.
        """

    def lost(self, index: int, reason: str) -> Record:
        """Return the record of an item that timed out, or killed its worker twice."""


class SeededJob:
    """The base of a job with an item for each seed and variant.

    All variants run a seed before any runs the next, so an unfinished run is paired too.

    Attributes:
        variants: The cells that name each one in a row.
        lost_cells: The result of an item whose worker died.
    """

    seeds: Sequence[int]
    variants: Sequence[Mapping[str, Any]] = ({},)
    lost_cells: Mapping[str, Any] = {"outcome": "error"}

    def __len__(self) -> int:
        return len(self.seeds) * len(self.variants)

    def item(self, index: int) -> dict[str, Any]:
        """Return an item's `seed` and its variant's cells."""
        seed, variant = divmod(index, len(self.variants))
        return {"seed": self.seeds[seed], **self.variants[variant]}

    def lost(self, index: int, reason: str) -> Record:
        return Record({**self.lost_cells, **self.item(index), "error": reason})


def prepare_item(work: Callable[[int], Record], index: int) -> None:
    """Call the optional `prepare` method of the function that `Job.start` gave."""
    if hasattr(work, "prepare"):
        work.prepare(index)


@contextmanager
def time_limit(seconds: float | None, traceback: Path) -> Iterator[None]:
    """End this process after `seconds`, with the stacks of its threads in a file."""
    if seconds is None:
        yield
        return
    with traceback.open("wb") as file:
        _limits.append((seconds, file))
        restart_timeout()
        try:
            yield
        finally:
            faulthandler.cancel_dump_traceback_later()
            _limits.clear()


def restart_timeout() -> None:
    """Inside an item, start its timeout anew. Without a timeout this does nothing."""
    for seconds, file in _limits:
        # This watchdog is a thread in C, so it also ends code that holds the GIL.
        faulthandler.dump_traceback_later(seconds, file=file, exit=True)
