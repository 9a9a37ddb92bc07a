import dataclasses
import math

import numpy as np
import pytest
from PIL import Image

from mpcnav_gym import InputError, compare
from mpcnav_gym.evaluation.tracking import tracking_errors
from mpcnav_gym.reports.replay import ReplayOptions, save_replay
from mpcnav_gym.world import drawing

THINGS = [
    {"position": [3, 1.5], "radius": 0.6},
    {"position": [5, -2], "radius": 0.3, "velocity": [-0.6, 0]},
]
OPTIONS = {"physics": "analytic", "start": (0, 0, 0), "goal": (6, 0), "obstacles": THINGS}


@pytest.fixture(scope="module")
def results(tmp_path_factory, blank_figures):
    options = OPTIONS | {"sensing": "lidar", "lidar_fov": 1.5 * math.pi, "time_limit": 5}
    out = tmp_path_factory.mktemp("lidar")
    return compare("DiffDriveDynamicObstacles-v0", ["guided"], 1, env_options=options, out=out)


def test_a_trajectory_keeps_the_scan_the_map_as_it_grew_and_the_tracks(results):
    trajectory = results.trajectory("guided", 0)
    early, (returns, walls, movers) = trajectory.lidar.at(8), trajectory.lidar.at(30)
    truth = trajectory.obstacles(30)
    gaps = np.linalg.norm(returns[:, None] - truth.positions, axis=2) - truth.radii
    assert np.abs(gaps).min(axis=1).max() < 0.006
    assert np.linalg.norm(walls - (3, 1.5), axis=1) == pytest.approx(0.6, abs=0.01)
    assert 10 < len(early.walls) < len(walls)
    assert early.movers.positions == pytest.approx(trajectory.obstacles(8).positions[1:], abs=0.02)
    assert movers.ids.tolist() == early.movers.ids.tolist()


def test_tracks_that_are_spoilt_count_as_wrong_missed_or_false(results):
    trajectory = results.trajectory("guided", 0)

    def errors(shift):
        rows = trajectory.lidar.track_rows + shift
        record = dataclasses.replace(trajectory.lidar, track_rows=rows)
        return tracking_errors([dataclasses.replace(trajectory, lidar=record)])

    true = errors(0)
    assert (true.missed_later, true.false) == (0, 0)
    assert 0 < true.missed < 0.15
    assert errors([0, 0, 0, 0.5, 0, 0]).velocity == pytest.approx(0.5, abs=0.02)
    on_the_post = np.array([0, 3, 1.5, 1, 0, 0.6]) - trajectory.lidar.track_rows
    assert errors(on_the_post)[1:4] == (1, 1, 1)
    with pytest.raises(InputError, match="no tracks"):
        tracking_errors([dataclasses.replace(trajectory, lidar=None)])


def test_a_frame_shows_the_scan_the_map_and_the_track(results, tmp_path):
    still = ReplayOptions(path=tmp_path / "a.png", view="top", times=(4.0,), size=900)
    save_replay(results, 0, ["guided"], still)
    pixels = np.array(Image.open(still.path).convert("RGB"), int)[100:-50]
    for ink in (drawing.SCAN, drawing.BUILT, drawing.TRACK):
        assert (np.abs(pixels - ink).max(axis=2) < 20).sum() > 10


def test_the_page_plays_what_was_stored(results, browser):
    trajectory = results.trajectory("guided", 0)
    with browser.new_context(offline=True) as context:
        page = context.new_page()
        page.goto((results.folder / "report.html").as_uri())
        page.wait_for_selector("#player[data-shown]")
        shown = page.evaluate("sensedAt(shown.episodes[0].lidar, 30, 0)")
        assert "map as built" in page.inner_text("#player")
    returns, walls, movers = trajectory.lidar.at(30)
    assert np.array(shown["walls"])[:, :2] == pytest.approx(walls, abs=0.006)
    assert shown["movers"][0]["center"] == pytest.approx(movers.positions[0], abs=0.002)
    gaps = np.linalg.norm(np.array(shown["returns"])[:, None] - returns, axis=2)
    assert gaps.min(axis=1).max() < 0.01
