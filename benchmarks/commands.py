"""`mpcnav compare` in processes of its own."""

import os
import subprocess
import sys


def start(folder, *flags):
    command = [sys.executable, "-m", "mpcnav_gym", "compare", "--out", folder, *flags]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL)


def finish(process):
    """Wait, and return the peak memory in MB of the process or of its largest worker."""
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return megabytes(usage)


def megabytes(usage):
    """Return the peak memory in a resource usage."""
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
