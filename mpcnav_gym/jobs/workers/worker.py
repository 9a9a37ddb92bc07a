"""A worker process: `python -m mpcnav_gym.jobs.workers.worker`.

It reads pickles from its standard input (a job, then item numbers) and answers on its standard
output, twice for each item: when it is ready for it, and when it has done it. Unlike
`multiprocessing`, it never runs the user's script again, so that script needs no `__main__` guard.
"""

import faulthandler
import os
import pickle
import queue
import sys
import threading
import warnings
from contextlib import ExitStack
from typing import Any, BinaryIO

from mpcnav_gym.errors import InputError
from mpcnav_gym.jobs.job import _prepare


def _listen(source: BinaryIO, inbox: "queue.SimpleQueue[Any]") -> None:
    try:
        while True:
            inbox.put(pickle.load(source))
    finally:
        # The pipe closes when the parent ends, however it ends. No worker outlives it.
        os._exit(0)


def serve() -> None:
    """Do items until the parent closes the pipe."""
    source, sink = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A policy that prints or reads must not touch the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(source, inbox), daemon=True).start()

    # The parent shows each warning once, however many workers meet it.
    with ExitStack() as stack, warnings.catch_warnings(record=True) as caught:

        def answer(value: Any) -> None:
            faulthandler.cancel_dump_traceback_later()
            sys.stdout.flush()
            pickle.dump((value, [str(warning.message) for warning in caught]), sink)
            sink.flush()
            caught.clear()

        try:
            pickled, locate, timeout = inbox.get()
            work = stack.enter_context(pickle.loads(pickled).start(locate))
            while True:
                index = inbox.get()
                _prepare(work, index)
                caught.clear()  # The parent built the same things, and has shown these.
                answer(None)
                if timeout is not None:
                    # This watchdog is a thread in C, so it also ends code that keeps Python's lock,
                    # and needs no parent. Its traceback takes the place of the answer.
                    faulthandler.dump_traceback_later(timeout, file=sink, exit=True)
                answer(work(index))
        except InputError as error:
            answer(InputError(str(error)))
        except Exception as error:
            answer(InputError(f"a worker failed: {type(error).__name__}: {error}"))


if __name__ == "__main__":
    serve()
