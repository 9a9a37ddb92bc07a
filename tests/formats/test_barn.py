import numpy as np
import pytest

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats.barn import BarnWorld, find_barn_worlds, read_barn_path


def test_worlds_come_by_number_with_the_time_of_their_path(tmp_path):
    for number in (10, 9):
        (tmp_path / f"world_{number}.world").touch()
        np.save(tmp_path / f"path_{number}.npy", [[15, 0], [15, 20]])
    worlds = find_barn_worlds(tmp_path)
    assert [world.number for world in worlds] == [9, 10]
    length = np.hypot(0.075, 2.075) + 3 + np.hypot(0.075, 4.925)
    assert worlds[0].optimal_time == pytest.approx(length / 2)


@pytest.mark.parametrize(
    ("success", "time", "score"), [(1, 6, 0.5), (1, 20, 0.25), (1, 99, 0.125), (0, 6, 0)]
)
def test_the_score_clips_the_time(success, time, score):
    assert BarnWorld(0, None, optimal_time=5.0).score(success, time) == score


def test_a_missing_path_is_named(tmp_path):
    (tmp_path / "world_3.world").touch()
    with pytest.raises(InputError, match=r"path_3\.npy: no such file"):
        find_barn_worlds(tmp_path)


@pytest.mark.parametrize("array", [np.array([[None, None]]), np.zeros(4), np.full((2, 2), 0.5)])
def test_pickled_objects_and_other_arrays_are_refused(tmp_path, array):
    np.save(tmp_path / "path.npy", array)
    with pytest.raises(InputError, match="BARN path"):
        read_barn_path(tmp_path / "path.npy")


def test_the_published_path_has_its_known_length(data_dir):
    worlds = find_barn_worlds(data_dir / "barn")
    assert len(worlds) == 25
    assert 2 * worlds[0].optimal_time == pytest.approx(13.59, abs=0.005)
