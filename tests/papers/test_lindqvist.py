import pytest

from mpcnav_gym.envs.registration import ENV_IDS, make_env
from mpcnav_gym.evaluation.results import load_results
from mpcnav_gym.jobs.runner import Execution
from mpcnav_gym.papers import lindqvist
from mpcnav_gym.papers.classification import classification_scores
from mpcnav_gym.papers.study import Study


@pytest.mark.filterwarnings("ignore:no C compiler")
def test_every_experiment_runs_and_its_distances_are_those_of_the_episodes(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-compiler-for-two-steps")  # Building would take far longer.
    assert set(lindqvist.SCENARIOS.values()) <= set(ENV_IDS)
    two = {name: lindqvist.SCENARIOS[name] for name in ("projectile", "multiple")}
    monkeypatch.setattr(lindqvist, "SCENARIOS", two)
    kept = [row for row in lindqvist.DISTANCES if row[0] in two]
    monkeypatch.setattr(lindqvist, "DISTANCES", kept)
    brief = {"physics": "analytic", "time_limit": 0.1}
    study = Study(tmp_path, 1, env_options=brief, execution=Execution(progress=False))
    tables = list(study.reproduce("lindqvist"))
    assert all(len(row) == len(table.header) for table in tables for row in table.rows)
    assert {path.stem for path in tmp_path.glob("*.tex")} == set(lindqvist.EXPERIMENTS)
    assert {row[3][:5] for row in tables[0].rows} == {"100.0"}
    drone, ball = (float(row[3].split()[0]) for row in tables[1].rows[-2:])
    nearest = load_results(tmp_path / "multiple").episodes.min_center_distance_m[0]
    assert drone != ball
    assert min(drone, ball) == pytest.approx(nearest, abs=0.05)


def test_the_classifier_is_right_in_every_class_and_across_bounces():
    env = make_env("CrazyflieBouncingBall-v0", physics="analytic", start=lindqvist.OBSERVER_START)
    for name, count in classification_scores(env, range(5)).items():
        assert count.total() > 20, name
        assert count[True] >= 0.95 * count.total(), name
