import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mpcnav_gym
from mpcnav_gym import InputError, load_results
from mpcnav_gym.cli.main import main

STORED = Path(__file__).parents[1] / "stored"
COUNTED = "simple_policies:Counted"
BRIEF = {"time_limit": 0.3}


def runs():
    return len(Path("runs.log").read_text().splitlines())


def test_each_point_equals_a_comparison_of_its_own(quick, untimed):
    sweep = {"mass_scale": np.linspace(0.6, 1.2, 3), "speed": ["0.01", 1.0]}
    results = quick({"a": COUNTED, "b": "simple_policies:Constant"}, 2, BRIEF, sweep=sweep, out="o")
    assert results.options == {"mass_scale": [0.6, 0.9, 1.2], "speed": [0.01, 1]}
    alone = {"a": f"{COUNTED}:speed=0.01", "b": "simple_policies:Constant"}
    expected = untimed(quick(alone, 2, BRIEF | {"mass_scale": 0.9}))
    pd.testing.assert_frame_equal(untimed(results.at(mass_scale=0.9, speed=0.01)), expected)

    table = pd.read_csv("o/episodes.csv")
    assert table.groupby("policy").size().to_dict() == {"a": 12, "b": 6}  # b has no speed.
    assert table.speed.isna().tolist() == (table.policy == "b").tolist()
    assert table.path_m.tolist() == pytest.approx(load_results("o").episodes.path_m.tolist())
    assert [len(one.rows) for one in results.tables()] == [9, 9, 6]
    with pytest.raises(InputError, match="nothing at"):
        results.at(mass_scale=0.7, speed=1)


def test_a_sweep_grown_in_steps_equals_one_made_at_once(quick, untimed):
    def sweep(policies, episodes, values, out):
        return quick(policies, episodes, BRIEF, sweep={"v_max": values}, out=out)

    both = {"a": COUNTED, "b": f"{COUNTED}:speed=0.01"}
    sweep({"a": COUNTED}, 1, [1.2], "grown")
    assert sweep({"a": COUNTED}, 2, ["0.60"], "grown").options == {"v_max": [0.6, 1.2]}
    grown = sweep(both, 2, [0.6, 0.9, 1.2], "grown")
    assert runs() == 12
    whole = sweep(both, 2, [0.6, 0.9, 1.2], "whole")
    pd.testing.assert_frame_equal(untimed(grown), untimed(whole))
    assert grown.title == "DiffDriveStaticObstacles-v0 over v_max, seeds 0 to 1"


def test_a_curve_never_joins_two_versions_of_a_policy(quick):
    def points(policies, values):
        results = quick(policies, 1, BRIEF, sweep={"v_max": values}, out="out")
        return results.summary[["policy", "v_max"]].values.tolist()

    points({"a": COUNTED, "b": COUNTED}, [1, 2])
    assert points({"a": f"{COUNTED}:speed=0.5"}, [3]) == [["b", 1], ["b", 2], ["a", 3]]
    assert points({"a": COUNTED}, [1, 2]) == [["a", 1], ["b", 1], ["a", 2], ["b", 2]]
    assert runs() == 5


def test_a_sweep_that_was_cut_short_goes_on_with_other_policies(quick):
    def interrupt(obs):
        raise KeyboardInterrupt

    call = {"env_options": BRIEF, "sweep": {"v_max": [1, 2]}, "out": "out"}
    with pytest.raises(KeyboardInterrupt):
        quick({"a": COUNTED, "b": interrupt}, 1, **call)
    assert "unfinished: 1 of 4" in load_results("out").title
    results = quick({"c": COUNTED}, 1, **call)
    assert results.episodes[["v_max", "policy"]].values.tolist() == [[1, "a"], [1, "c"], [2, "c"]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"env_options": {"time_limit": 0.2}, "sweep": {"v_max": [3]}}, "time_limit was 0.3"),
        ({"sweep": {"mass_scale": [1, 2]}}, "it sweeps the env's v_max"),
        ({"sweep": None}, "it is a sweep"),
        ({"sweep": {"v_mux": [1]}}, "did you mean 'v_max'"),
        ({"sweep": {"v_max": 1}}, "needs a list of values"),
        ({"sweep": {"v_max": [3, -1]}}, "v_max=-1"),
    ],
)
def test_another_sweep_is_refused_and_changes_nothing(quick, change, message):
    def contents():
        return {path: path.is_file() and path.read_bytes() for path in Path("out").rglob("*")}

    call = {"env_options": BRIEF, "sweep": {"v_max": [1, 2]}, "out": "out"}
    quick(COUNTED, 1, **call)
    before = contents()
    with pytest.raises(InputError, match=message):
        quick(COUNTED, 1, **call | change)
    assert contents() == before


def test_an_experiment_file_runs_from_its_own_folder_and_resumes(workdir, monkeypatch, capsys):
    shutil.copy(STORED / "experiment_v1.yaml", workdir / "speeds.yaml")
    first = mpcnav_gym.run_experiment("speeds.yaml", report=False, episodes=1)
    assert (first.folder, len(first.episodes)) == (workdir / "results" / "speeds", 4)
    monkeypatch.chdir(workdir.parent)
    assert main(["compare", str(workdir / "speeds.yaml"), "--no-report"]) == 0
    assert "4 of 8 were already done" in capsys.readouterr().err
    assert Path.cwd() == workdir.parent


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 1", "version: 2", "upgrade mpcnav-gym"),
        ("version: 1", "", "'version' is missing"),
        ("sweep:", "sweeps:", "did you mean 'sweep'"),
        ("episodes: 2", "episodes: many", "'episodes' must be a whole number"),
        ("simple_policies:Constant", "{horizon: 3}", "write options as in"),
    ],
)
def test_a_mistake_in_an_experiment_file_is_named(workdir, old, new, message):
    Path("a.yaml").write_text((STORED / "experiment_v1.yaml").read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        mpcnav_gym.run_experiment("a.yaml")


def test_a_stored_sweep_opens():
    results = load_results(STORED / "sweep_v2")
    assert results.episodes.mass_scale.tolist() == [1, 2]
    light, heavy = (results.at(mass_scale=mass).trajectory("push", 0) for mass in (1, 2))
    assert light.speeds[-1] == pytest.approx(2 * heavy.speeds[-1])
