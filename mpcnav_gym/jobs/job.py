"""Work that can be split into numbered items, which is all that the runner knows about it."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol

from mpcnav_gym.jobs.named_files import Locate, NamedFiles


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
    """What remote workers need a copy of."""

    def __len__(self) -> int:
        """Return the number of items."""

    def start(self, locate: Locate) -> AbstractContextManager[Callable[[int], Record]]:
        """Build what one worker keeps between items, and give the function that does an item.

        If that function has a method `prepare(index)`, it is called before each item. Its time
        does not count toward a timeout.
        """

    def lost(self, index: int, reason: str) -> Record:
        """Return the record of an item whose worker died."""


def _prepare(work: Callable[[int], Record], index: int) -> None:
    """Let what `Job.start` gave get ready for an item, if it has a way to."""
    if hasattr(work, "prepare"):
        work.prepare(index)
