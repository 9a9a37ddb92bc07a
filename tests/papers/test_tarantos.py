import numpy as np
import pytest

from mpcnav_gym import compare
from mpcnav_gym.jobs.runner import Execution
from mpcnav_gym.papers import tarantos
from mpcnav_gym.papers.bounding_circles import least_gap
from mpcnav_gym.papers.study import Study


@pytest.mark.slow
def test_every_experiment_of_tarantos_runs_and_is_saved(tmp_path):
    brief = {"physics": "analytic", "time_limit": 0.1}
    study = Study(tmp_path, 1, env_options=brief, execution=Execution(progress=False))
    tables = list(study.reproduce("tarantos"))
    assert all(len(row) == len(table.header) for table in tables for row in table.rows)
    assert {path.stem for path in tmp_path.glob("*.tex")} == set(tarantos.EXPERIMENTS)
    forms = [row[1:3] for row in tables[3].rows[:6]]
    assert forms == [
        *(["DB", "as printed"], ["db-paper", "the paper's"]),
        *(["DA", "as printed"], ["da-paper", "the paper's"]),
        *(["db", "our tuning"], ["da", "our tuning"]),
    ]
    assert len(tables[0].rows) + len(tables[3].rows) == 3 * len(tarantos.TABLE_1)
    assert not any("error" in table.header for table in tables)


def test_the_gap_of_bounding_circles_is_that_of_a_replay_though_obstacles_turn(tmp_path):
    # Discs turn every few steps, so most turns fall between two stored frames.
    crowded = {"region": (2, 2, 9, 9), "static_obstacles": 0, "turn_distance": 0.1, "time_limit": 6}
    options = {"env_options": {"physics": "analytic"} | crowded, "report": False, "progress": False}
    results = compare(tarantos.DYNAMIC, ["db-paper"], 4, out=tmp_path, **options)
    for seed in range(4):
        seen = [env.unwrapped.snapshot() for env in results.replay("db-paper", seed)]
        offsets = np.array([one.obstacles.positions - one.position for one in seen])
        between = np.linspace(offsets[:-1], offsets[1:], 20)
        truth = np.linalg.norm(between, axis=-1).min() - 0.3 - 0.34
        gap = least_gap(results.trajectory("db-paper", seed), 0.34)
        assert gap == pytest.approx(truth, abs=3e-4)
