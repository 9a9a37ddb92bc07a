import os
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
