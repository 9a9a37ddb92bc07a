import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from mpcnav_gym import compare, load_results, make_policy
from mpcnav_gym.evaluation.episode import run_episode

SOCIAL = ["intrusion_ratio", "social_distance_m", "people_delay_s"]
QUIET = {"progress": False, "report": False}


def stand(obs):
    return np.zeros(2)


def north(obs):
    return np.array([0.0, 0.6])


def passer_by(tmp_path, side, **options):
    """Return the measures of a robot that stands for 8 s, `side` m off one person's track."""
    tracks = tmp_path / "one.txt"
    tracks.write_text("".join(f"{25 * x} 1 {x} 0\n" for x in range(41)))
    options |= {
        "tracks": str(tracks),
        "fps": 25,
        "physics": "analytic",
        "dt": 0.05,
        "time_limit": 8,
    }
    probe = gym.make("DiffDriveCrowd-v0", start=(20, 9), goal=(20, 30), **options).unwrapped
    for seed in range(99):
        probe.reset(seed=seed)
        if 14.5 < (first := probe.snapshot().obstacle_positions[0, 0]) < 16.5:
            break
    # The footprint's centre is 0.25 m ahead of the axle.
    env = gym.make("DiffDriveCrowd-v0", start=(19.75, side, 0), goal=(20, 30), **options)
    episode = run_episode(env, make_policy(stand, env), seed)
    assert episode.snapshots[0].obstacle_positions[0, 0] == first
    return episode, first


def test_a_robot_intrudes_while_it_is_where_somebody_will_soon_be(tmp_path):
    episode, first = passer_by(tmp_path, 0.5)
    ahead = first + 0.25 * (np.arange(32)[:, None] + np.arange(1, 6))
    nearest = np.hypot(ahead - 20, 0.5).min(axis=1)
    near = nearest[nearest < np.hypot(0.3, 0.15) + 0.25]
    assert (episode.outcome, len(near) > 4) == ("timeout", True)
    expected = {"intrusion_ratio": len(near) / 33, "social_distance_m": near.mean()}
    assert episode.social == pytest.approx(expected)


def test_the_intrusions_that_end_in_a_collision_count(tmp_path):
    episode, _ = passer_by(tmp_path, 0.0)
    assert episode.outcome == "collision"
    moments = len(episode.snapshots[:-1:5]) + 1
    assert round(episode.social["intrusion_ratio"] * moments) in (5, 6)


@pytest.mark.parametrize("model", ["orca", "social-force"])
def test_only_a_robot_in_the_way_delays_people(tmp_path, model):
    def social(side, **options):
        return passer_by(tmp_path, side, people_model=model, **options)[0].social

    assert 0.05 < social(0.0)["people_delay_s"] < 3
    assert social(9.0)["people_delay_s"] == pytest.approx(0, abs=1e-6)
    assert "people_delay_s" not in social(0.0, visible_robot=False)


def test_crowdnavs_humans_are_not_delayed_by_a_robot_out_of_their_sight():
    env = gym.make("CrowdNav20-v0", visible_robot=True, start=(40, 0), goal=(60, 0), time_limit=25)
    assert run_episode(env, make_policy(stand, env), 0).social["people_delay_s"] == 0


def test_the_measures_are_in_the_file_the_summary_the_tables_and_the_report(tmp_path):
    options = {"visible_robot": True, "time_limit": 8}
    compare("CrowdNav5-v0", [north], 3, env_options=options, out=tmp_path, progress=False)
    results, rows = load_results(tmp_path), pd.read_csv(tmp_path / "episodes.csv")
    assert rows.people_delay_s.notna().all()
    weights, summary = rows.intrusion_ratio * (rows.steps + 1), results.summary.loc["north"]
    assert summary.intrusion_ratio == pytest.approx(rows.intrusion_ratio.mean())
    pooled = np.average(rows.social_distance_m.fillna(0), weights=weights)
    assert summary.social_distance_m == pytest.approx(pooled)
    assert len(results.tables()) == 2
    for name in ("report.html", "tables.md", "tables.tex"):
        assert "social distance (m)" in (tmp_path / name).read_text("utf-8")


def test_with_no_people_there_are_no_measures_and_no_table(quick):
    results = quick([stand], 1, {"time_limit": 0.2})
    assert results.episodes[SOCIAL].isna().all(axis=None)
    assert "Among people" not in results.to_text()


def test_a_sweep_lists_the_settings_that_have_people():
    options = {"time_limit": 1, "physics": "analytic"}
    envs = ["DiffDriveStaticObstacles-v0", "CrowdNav5-v0"]
    results = compare(envs, [stand], 1, env_options=options, **QUIET)
    assert [row[:2] for row in results.people_table().rows] == [["CrowdNav5-v0", "stand"]]
