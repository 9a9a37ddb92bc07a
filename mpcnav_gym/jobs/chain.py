"""Several jobs as one, each with its own store, so that no worker waits between them."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import accumulate
from typing import Any

from mpcnav_gym.jobs.job import Job, Record, prepare_item
from mpcnav_gym.jobs.named_files import Locate, NamedFiles


class Chain:
    """The items of each job in turn. A worker keeps only what the current job has built."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        self.jobs = jobs
        self.files = NamedFiles.union([job.files for job in jobs])
        self._starts = list(accumulate(map(len, jobs), initial=0))

    def __len__(self) -> int:
        return self._starts[-1]

    def split(self, index: int) -> tuple[int, int]:
        """Return the number of an item's job, and its index within that job."""
        part = bisect_right(self._starts, index) - 1
        return part, index - self._starts[part]

    @contextmanager
    def start(self, locate: Locate) -> Iterator[Callable[[int], Record]]:
        with ExitStack() as stack:
            yield _Work(self, locate, stack)

    def lost(self, index: int, reason: str) -> Record:
        part, inner = self.split(index)
        return self.jobs[part].lost(inner, reason)


class _Work:
    def __init__(self, chain: Chain, locate: Locate, stack: ExitStack) -> None:
        self._chain, self._locate, self._stack = chain, locate, stack
        self._part: int | None = None
        self._work: Any = None

    def prepare(self, index: int) -> None:
        part, inner = self._chain.split(index)
        if part != self._part:
            self._part = None
            self._stack.close()
            self._work = self._stack.enter_context(self._chain.jobs[part].start(self._locate))
            self._part = part
        prepare_item(self._work, inner)

    def __call__(self, index: int) -> Record:
        self.prepare(index)
        return self._work(self._chain.split(index)[1])
