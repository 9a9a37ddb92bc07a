"""How far a run has come: a bar on a terminal, and whole lines in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from time import monotonic

from rich.console import Console
from rich.markup import escape
from rich.progress import MofNCompleteColumn, Progress

_FIRST_PAUSE, _LONGEST_PAUSE = 2.0, 60.0
"""The time between lines of a log doubles from the first to the longest, in s."""
_FEWEST_ITEMS = 5


@contextmanager
def showing_progress(title: str, done: int, total: int) -> Iterator[Callable[[], None]]:
    """Give the function to call as each item ends."""
    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter):
        yield _Log(title, done, total).advance
        return
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, transient=True, refresh_per_second=2) as bar:
        task = bar.add_task(escape(title), total=total, completed=done)
        yield lambda: bar.advance(task)


class _Log:
    """Writes a line after each tenth of the work, and more in a slow run. A tiny run has none."""

    def __init__(self, title: str, done: int, total: int) -> None:
        self._title, self._total = title, total
        self._first = self._done = self._told = done
        self._stride = max(_FEWEST_ITEMS, (total - done) // 10)
        self._began, self._due, self._pause = monotonic(), 0.0, _FIRST_PAUSE

    def advance(self) -> None:
        now = monotonic()
        self._done += 1
        self._due = self._due or now + self._pause  # Starting the workers is no sign of a slow run.
        last = self._done == self._total and self._told > self._first
        if not (last or now >= self._due or self._done - self._told >= self._stride):
            return
        self._told, self._pause = self._done, min(2 * self._pause, _LONGEST_PAUSE)
        self._due = now + self._pause
        spent = now - self._began
        left = spent * (self._total - self._done) / (self._done - self._first)
        line = f"{self._done} of {self._total} done after {timedelta(seconds=round(spent))}"
        if left >= 1:
            line += f", about {timedelta(seconds=round(left))} left"
        print(f"{self._title}: {line}".removeprefix(": "), file=sys.stderr, flush=True)
