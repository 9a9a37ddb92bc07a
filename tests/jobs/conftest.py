import sys

import pytest

from mpcnav_gym.jobs.folder import read_rows
from mpcnav_gym.jobs.runner import Execution, run_job
from mpcnav_gym.jobs.store import Store

SCRIPTED = '''
import ctypes, os, signal, subprocess, time, warnings
from contextlib import nullcontext
from pathlib import Path

from mpcnav_gym.jobs.job import Record, restart_timeout
from mpcnav_gym.jobs.named_files import NamedFiles
from mpcnav_gym.user_modules import source_files


class Scripted:
    """Each item is a line of Python, in which `attempt` counts from 1. No env is built."""

    def __init__(self, *lines, starting=""):
        self.lines, self.starting, self.folder = lines, starting, Path.cwd()
        self.files = NamedFiles(source_files("scripted"))

    def __len__(self):
        return len(self.lines)

    def start(self, locate):
        exec(self.starting)
        return nullcontext(self.run)

    def run(self, index):
        with (self.folder / f"attempts-{index}").open("a") as file:
            file.write("x")
            attempt = file.tell()
        exec(self.lines[index])
        return Record({"attempts": attempt, "parent": os.getppid()})

    def lost(self, index, reason):
        attempts = (self.folder / f"attempts-{index}").stat().st_size
        return Record({"error": reason, "attempts": attempts})
'''


@pytest.fixture
def run_lines(workdir):
    """Run lines of Python as the items of a job, and return their rows."""
    (workdir / "scripted.py").write_text(SCRIPTED)
    from scripted import Scripted

    def run(*lines, starting="", **execution):
        job, folder = Scripted(*lines, starting=starting), workdir / "out"
        run_job(job, Store(folder, {}, ["error"]), Execution(progress=False, **execution))
        return [row for _, row in sorted(read_rows(folder))]

    yield run
    del sys.modules["scripted"]
