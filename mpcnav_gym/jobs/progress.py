"""A run's progress: a live bar on a terminal, and in a log a line for each tenth of the work."""

from collections.abc import Generator, Iterable
from contextlib import nullcontext
from typing import TypeVar

from rich.console import Console
from rich.markup import escape
from rich.progress import MofNCompleteColumn, Progress

_T = TypeVar("_T")
_MIN_ITEMS_PER_LINE = 5


def with_progress(
    items: Iterable[_T], title: str, done: int, total: int
) -> Generator[_T, None, None]:
    """Yield the items, and show on the standard error how many of `total` are done."""
    console = Console(stderr=True)
    is_log = not (console.is_terminal or console.is_jupyter)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=console, transient=True, refresh_per_second=2)
    task = bar.add_task(escape(title), total=total, completed=done)
    stride = max(_MIN_ITEMS_PER_LINE, (total - done) // 10)
    with nullcontext() if is_log else bar:
        for count, item in enumerate(items, 1):
            yield item
            bar.advance(task)
            if is_log and count % stride == 0:
                console.print(bar)
