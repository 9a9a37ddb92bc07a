import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import mpcnav_gym
from mpcnav_gym import InputError, load_results
from mpcnav_gym.cli.main import main

STORED = Path(__file__).parents[1] / "stored"
COUNTED = "simple_policies:Counted"
BRIEF = {"time_limit": 0.3}


def runs(folder):
    return sum(len(one.read_text().splitlines()) for one in Path(folder).rglob("journal.jsonl"))


def test_each_point_equals_a_comparison_of_its_own(quick, untimed):
    sweep = {"mass_scale": np.linspace(0.6, 1.2, 3), "speed": [0.01, 1.0]}
    results = quick({"a": COUNTED, "b": "simple_policies:Constant"}, 2, BRIEF, sweep=sweep, out="o")
    assert results.options == {"mass_scale": [0.6, 0.9, 1.2], "speed": [0.01, 1]}
    alone = {"a": f"{COUNTED}:speed=0.01", "b": "simple_policies:Constant"}
    expected = untimed(quick(alone, 2, BRIEF | {"mass_scale": sweep["mass_scale"][1]}))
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
    assert sweep({"a": COUNTED}, 2, [0.6], "grown").options == {"v_max": [0.6, 1.2]}
    grown = sweep(both, 2, [0.6, 0.9, 1.2], "grown")
    assert runs("grown") == 12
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
    assert runs("out") == 5


def test_a_change_that_only_a_replay_shows_takes_the_old_points_off_the_curve(quick):
    gains = [0.2]

    def points(values):
        call = {"sweep": {"v_max": values}, "out": "out"}
        return quick(lambda obs: gains * 2, 1, BRIEF, **call).episodes.v_max.tolist()

    assert (points([1]), points([2])) == ([1], [1, 2])
    gains[0] = 0.9
    assert points([3]) == [3]


@pytest.mark.parametrize("by_name", [False, True])
def test_a_swept_value_arrives_unchanged(quick, by_name):
    import simple_policies

    class Gains:
        def __init__(self):
            self.hidden = object()

    values = [1.0, 1, True, "007", 0.1 + 0.2, (1, 2), np.ones(3), int, len, Gains(), Gains(), None]
    policy = "simple_policies:Given" if by_name else simple_policies.Given
    results = quick(policy, 1, {"time_limit": 0.03}, sweep={"value": values}, out="out")
    assert list(map(id, simple_policies.Given.used)) == list(map(id, values))
    assert len(load_results("out").episodes) == len(values)
    assert len(results.at(value=np.ones(3)).episodes) == 1
    assert results.at(value=1) is not results.at(value=1.0)


def test_whatever_can_be_set_can_be_swept(workdir, monkeypatch):
    def make(wind=0.0, **options):
        env = gym.make("DiffDriveStaticObstacles-v0", **options)
        return gym.wrappers.TransformAction(env, lambda action: action * wind, None)

    monkeypatch.setitem(gym.registry, "Windy-v0", gym.envs.registration.EnvSpec("Windy-v0", make))
    for name, action in [("a.yaml", 0.5), ("b.yaml", 1)]:
        Path(name).write_text(f"version: 1\nmethod: x\noptions: {{action: [{action}, 0]}}\n")
    sweep = {"wind": [1.0, 0.5], "tuning": ["a.yaml", "b.yaml"]}
    options = {"physics": "analytic", "time_limit": 0.1}
    results = mpcnav_gym.compare(
        "Windy-v0", "simple_policies:Constant", 1, env_options=options, sweep=sweep
    )
    efforts = results.episodes.effort
    assert (efforts / efforts.min()).tolist() == pytest.approx([1, 4, 4, 16])


def test_opening_a_sweep_reads_its_journal_a_fixed_number_of_times(quick, monkeypatch):
    quick("simple_policies:Given", 2, {"time_limit": 0.03}, sweep={"value": range(12)}, out="out")
    texts, loads = [], json.loads
    monkeypatch.setattr(json, "loads", lambda text: texts.append(text) or loads(text))
    assert len(load_results("out").episodes) == 24
    assert 24 <= len(texts) < 3 * 24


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
        ({"sweep": {"v_max": [3, 3]}}, "the value 3 twice"),
        ({"sweep": {"v_max": range(1, 10**12)}}, "more than 2000 combinations"),
        ({"sweep": {"v_max": range(1, 300)}}, "more than 200 settings of the env"),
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
    assert "4 of 8 already done" in capsys.readouterr().err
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


@pytest.mark.parametrize("sample", ["sweep_v2", "sweep_v3"])
def test_a_stored_sweep_opens(sample):
    results = load_results(STORED / sample)
    assert results.episodes.mass_scale.tolist() == [1, 2]
    light, heavy = (results.at(mass_scale=mass).trajectory("push", 0) for mass in (1, 2))
    assert light.speeds[-1] == pytest.approx(2 * heavy.speeds[-1])
