"""Running a job on local worker processes."""

import pickle
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

from mpcnav_gym.jobs.named_files import in_place
from mpcnav_gym.jobs.workers.process import Result, WorkerProcess


def run_on_processes(
    pickled: bytes, items: Iterator[int], workers: int, timeout: float | None
) -> Generator[tuple[int, Result], None, None]:
    """Yield each item's result as it ends. Closing the generator ends the workers at once."""
    running = {}
    with ThreadPoolExecutor(workers) as threads, ExitStack() as stack:

        def feed(process: WorkerProcess) -> None:
            if (index := next(items, None)) is not None:
                running[threads.submit(process.run, index)] = process, index

        for _ in range(workers):
            feed(stack.enter_context(closing(WorkerProcess(partial(_start, pickled), timeout))))
        while running:
            # Ctrl-C may reach another thread, and is then raised only when this one wakes.
            for future in wait(running, 0.5, FIRST_COMPLETED).done:
                (process, index), result = running.pop(future), future.result()
                feed(process)
                yield index, result


def _start(pickled: bytes, folder: Path) -> Any:
    return pickle.loads(pickled).start(in_place)
