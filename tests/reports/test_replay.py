import numpy as np
import pytest
from PIL import Image

from mpcnav_gym.reports.replay import ReplayOptions, save_replay


class Broken:
    def predict(self, obs):
        raise RuntimeError


def test_a_policy_that_left_no_record_keeps_its_place_in_an_animation(quick, workdir):
    policies = {"broken": Broken(), "a long label " * 9: "simple_policies:Straight"}
    with pytest.warns(UserWarning, match="with an error"):
        results = quick(policies, 1, {"time_limit": 1})
    save_replay(results, 0, results.policies, ReplayOptions(path=workdir / "a.gif", size=200))
    with Image.open("a.gif") as film:
        first = np.array(film.convert("RGB"))
        film.seek(film.n_frames - 1)
        changed = (first != np.array(film.convert("RGB"))).any(axis=(0, 2))
    assert not changed[:200].any()
    assert changed[206:].any()
