"""Whether two runs of an episode gave exactly the same result."""

import io
import zipfile
import zlib
from collections.abc import Collection

import numpy as np

from mpcnav_gym.jobs.job import Record

_IGNORED = {
    *("solve_mean_ms", "solve_max_ms", "deadline_misses", "solve_bins", "solve_seconds"),
    *("policy", "version", "trial", "options", "error", "warnings", "repeats"),
}
"""The columns and arrays that hold wall-clock times, bookkeeping and messages."""


def is_same(first: Record, second: Record, ignored: Collection[str] = ()) -> bool:
    """Compare the rows of two records, and the arrays that both have, bit for bit."""
    skipped = {*_IGNORED, *ignored}
    if any(
        first.row.get(key) != second.row.get(key) for key in {*first.row, *second.row} - skipped
    ):
        return False
    if not (first.data and second.data):
        return True
    try:
        with np.load(io.BytesIO(first.data)) as ours, np.load(io.BytesIO(second.data)) as theirs:
            shared = (set(ours) & set(theirs)) - skipped
            return all(np.array_equal(ours[name], theirs[name], equal_nan=True) for name in shared)
    except (ValueError, EOFError, zipfile.BadZipFile, zlib.error):  # A damaged file.
        return False
