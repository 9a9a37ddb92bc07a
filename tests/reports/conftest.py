import shutil

import pytest
from matplotlib.figure import Figure

from mpcnav_gym.reports import report


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if path is None:
        pytest.skip("Chromium is not on PATH")
    with (
        playwright.sync_playwright() as driver,
        driver.chromium.launch(executable_path=path) as app,
    ):
        yield app


@pytest.fixture(scope="module")
def blank_figures():
    """Drawing takes most of a report's time, so tests of the page do with empty figures."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("success_figure", "solve_time_figure", "path_figure"):
            patch.setattr(report, name, lambda *_: Figure((3.4, 1)))
        yield
