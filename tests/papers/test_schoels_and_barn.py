import numpy as np
import pandas as pd
import pytest

from mpcnav_gym import load_results
from mpcnav_gym.cli.main import main
from mpcnav_gym.envs.layouts import astrobee_room
from mpcnav_gym.evaluation.tables import MISSING
from mpcnav_gym.jobs.folder import data_path
from mpcnav_gym.papers import schoels_jobs
from mpcnav_gym.papers.study import Study

WORLD = """<sdf version="1.6"><world name="default"><model name="post"><static>1</static>
<pose>-2.25 8 0.5 0 0 0</pose><link name="link"><collision name="collision"><geometry>
<cylinder><radius>0.075</radius><length>1</length></cylinder>
</geometry></collision></link></model></world></sdf>"""


def test_table_2_has_both_methods_from_one_run_with_our_tuning_apart(tmp_path, monkeypatch):
    monkeypatch.setattr(astrobee_room, "STEPS", 80)
    table, measures = Study(tmp_path, 1, seed=1_000_002).reproduce("schoels", ["astrobee"])
    runs = pd.read_csv(tmp_path / "astrobee" / "episodes.csv").set_index("planner")
    assert [row[:3] for row in table.rows] == [
        ["CIAO", "paper", "all"],
        ["CIAO", "ours, paper's form", "1 of 1"],
        ["CIAO", "our tuning", "1 of 1"],
        ["GuSTO", "paper", "all"],
        ["GuSTO", "ours", "1 of 1"],
    ]
    assert float(table.rows[4][4].split()[0]) == runs.iterations["gusto"]
    clearances = [float(cell.split()[0]) for cell in measures.rows[-1][1:]]
    assert clearances == pytest.approx(runs.clearance_m[["ciao-paper", "ciao", "gusto"]], rel=0.01)


def test_a_plan_that_fails_the_check_is_not_solved_whatever_its_method_says(monkeypatch):
    monkeypatch.setattr(astrobee_room, "STEPS", 30)
    monkeypatch.setattr(schoels_jobs, "check_plan", lambda *_: "it enters an obstacle")
    row = schoels_jobs.AstrobeeJob(range(2, 3), "astrobee")._plan(2).row
    assert row["planner"] == "gusto"
    assert row["first"]
    assert (row["success"], row["fault"]) == (False, "it enters an obstacle")


def test_fig_6_times_the_solver_within_each_step(tmp_path):
    (tmp_path / "post.world").write_text(WORLD)
    trip = {"map": str(tmp_path / "post.world"), "start": (0, 0, 0), "goal": (0.5, 0)}
    options = trip | {"physics": "analytic", "people": 0}
    (table,) = Study(tmp_path, episodes=1, env_options=options).reproduce("schoels", ["people"])
    times = np.load(data_path(tmp_path / "people", 0))
    assert [row[0] for row in table.rows] == ["ciao-paper", "ciao", "elastic-band"]
    assert ((times["solver"] > 0) & (times["solver"] <= times["step"])).all()
    assert float(table.rows[0][3]) == pytest.approx(1e3 * times["solver"].max(), rel=0.01)
    assert table.rows[2][1] == MISSING
    assert (tmp_path / "people.pdf").stat().st_size > 1000


def test_table_1_has_a_row_of_ours_under_each_of_the_papers(tmp_path):
    (tmp_path / "post.world").write_text(WORLD)
    trip = {"map": str(tmp_path / "post.world"), "start": (0, 0, 0), "goal": (0.5, 0)}
    study = Study(tmp_path, episodes=1, env_options=trip | {"physics": "analytic"})
    (table,) = study.reproduce("schoels", ["formulations"])
    runs = pd.read_csv(tmp_path / "formulations" / "episodes.csv")
    assert [row[0] for row in table.rows[:5:2]] == ["actual", "linear", "ciao"]
    assert [row[1] for row in table.rows[4:8]] == [
        "paper",
        "ours, paper's form",
        "our tuning",
        "paper",
    ]
    assert (runs.outcome == "goal").all()
    assert float(table.rows[6][5]) == pytest.approx(runs.time_s.iloc[-1])


def test_barn_scores_any_policy_by_the_challenges_rule(tmp_path, capsys):
    (tmp_path / "world_7.world").write_text(WORLD)
    np.save(tmp_path / "path_7.npy", np.array([[15, 0], [15, 30]]))
    policies = ["--policy", "ciao", "--policy", "slow=ciao:speed=0.75"]
    out = ["--out", str(tmp_path / "out"), "--env-option", "physics=analytic"]
    assert main(["reproduce", "barn", str(tmp_path), *policies, *out]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    expected = {"ciao": 0.5, "ciao+map": 0.5, "slow": None, "slow+map": None}
    scores = {row[0]: float(row[1]) for row in rows if row and row[0] in expected}
    for label, folder in (("slow", "lidar_world_7"), ("slow+map", "world_7")):
        run = load_results(tmp_path / "out" / folder).trajectory("slow", 0)
        moved = np.linalg.norm(run.positions - run.positions[0], axis=1) > 0.1
        expected[label] = 5.0 / np.ptp(run.times[moved])
        assert (run.lidar is None) == label.endswith("+map")
    assert scores == pytest.approx(expected, abs=3e-3)


def test_barn_gives_no_map_row_to_a_method_that_cannot_use_a_map(tmp_path):
    (tmp_path / "world_7.world").write_text(WORLD)
    np.save(tmp_path / "path_7.npy", np.array([[15, 0], [15, 30]]))
    options = {"physics": "analytic", "time_limit": 0.1}
    _, totals = Study(tmp_path, env_options=options, data=tmp_path, policies=["db"]).reproduce(
        "barn"
    )
    assert [row[0] for row in totals.rows] == ["db"]
    assert "Gazebo" in totals.note


class Late:
    """Stands, and then speeds up at 2 m/s² for `push` seconds."""

    def __init__(self, wait, push):
        self.wait, self.push = wait, push

    def predict(self, observation):
        return np.array([0 <= observation["time"][0] + 0.05 - self.wait < self.push, 0.0])


def test_barns_clock_and_time_limit_start_once_the_robot_has_moved(tmp_path):
    (tmp_path / "world_7.world").write_text(WORLD.replace("-2.25 8", "0 8"))
    np.save(tmp_path / "path_7.npy", np.array([[15, 0], [15, 30]]))
    policies = [Late(0, 1), Late(10, 1), Late(98, 1), Late(60, 0.1), Late(500, 1)]
    options = {"physics": "analytic", "sensing": "obstacles"}
    by_world, _ = Study(tmp_path, env_options=options, data=tmp_path, policies=policies).reproduce(
        "barn"
    )
    # 9 m take 5 s, of which the first 0.1 m take 0.32 s. At 0.2 m/s the other 8.9 m take 44.5 s.
    cells = [cell.replace("(", "").split() for cell in by_world.rows[0][1:]]
    assert [cell[0] for cell in cells] == ["0.500", "0.500", "0.500", "0.125", "0.000"]
    assert [float(cell[1]) for cell in cells[:4]] == pytest.approx([4.7] * 3 + [44.5], abs=0.15)
