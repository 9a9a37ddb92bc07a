import sys
from pathlib import Path

import pytest

from mpcnav_gym.jobs.folder import read_rows


@pytest.fixture
def grow(quick, monkeypatch):
    """Compare into one folder; give the results, and the labels and seeds that had to run."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run(policies, episodes=1, env_options=None, **settings):
        before, options = (
            len(list(read_rows(Path("out")))),
            {"time_limit": 0.1} | (env_options or {}),
        )
        results = quick(policies, episodes, options, out="out", **settings)
        return results, [(row["policy"], row["seed"]) for _, row in read_rows(Path("out"))][before:]

    yield run
    for name in ("own", "own_helper"):
        sys.modules.pop(name, None)
