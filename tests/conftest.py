import os
from contextlib import contextmanager
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public data sets, which are not part of the repository."""
    folder = os.environ.get("MPCNAV_TEST_DATA")
    if not folder:
        pytest.skip("MPCNAV_TEST_DATA is not set")
    return Path(folder)


@pytest.fixture
def full_disk():
    """As on a full disk, a write stops at this many bytes and raises."""
    resource = pytest.importorskip("resource")

    @contextmanager
    def limit(size):
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    return limit
