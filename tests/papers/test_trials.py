from mpcnav_gym.evaluation.summary import rate
from mpcnav_gym.jobs.runner import Execution
from mpcnav_gym.papers.study import Study
from mpcnav_gym.papers.trials import OURS, Method, outcomes, paired, run_trials


def test_identical_episodes_count_once_in_intervals_and_tests(tmp_path, monkeypatch):
    (tmp_path / "idle_robot.py").write_text("def act(obs):\n    return [0.0, 0.0]\n")
    monkeypatch.syspath_prepend(tmp_path)
    fixed = {"static_obstacles": 0, "start": (0, 0, 0), "goal": (1, 0), "time_limit": 4}
    study = Study(tmp_path, 8, execution=Execution(progress=False))
    methods = [Method("idle_robot:act", OURS), Method("blind", OURS)]
    env = "DiffDriveStaticObstacles-v0"
    trials = run_trials(study, "fixed", "empty", env, methods, physics="analytic", **fixed)
    assert len(trials[0].results.episodes) == 16

    table = outcomes("Fixed", "layout", trials, {}, "")
    assert [row[3] for row in table.rows] == [rate(0, 1), rate(1, 1)]
    assert table.note.startswith("Over 1 episodes")
    assert paired("Fixed", "layout", trials).rows[0][3:6] == ["1", "0", "1.000"]
