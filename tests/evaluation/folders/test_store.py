"""Folders that take more seeds, more policies and new versions of them."""

import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mpcnav_gym
from mpcnav_gym import ControlWarning, InputError, load_results

STORED = Path(__file__).parents[2] / "stored"
COUNTED = "simple_policies:Counted"
BRIEF = {"time_limit": 0.1}


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_only_missing_seeds_and_policies_run(grow):
    grow({"a": COUNTED}, 2, seed=1)
    assert grow({"a": COUNTED}, 4)[1] == [("a", 0), ("a", 3)]
    results, ran = grow({"b": COUNTED}, 1, seed=7)
    assert (results.policies, ran) == (["a", "b"], [("b", 7)])
    assert results.title.endswith("seeds 0 to 3, 7 (unfinished: 5 of 10 episodes)")
    assert grow({"b": COUNTED, "a": COUNTED}, 1, seed=7)[0].policies == ["b", "a"]


def test_a_changed_policy_runs_alone_and_its_earlier_episodes_are_kept(grow, capsys):
    before, _ = grow({"a": COUNTED, "b": COUNTED}, 2)
    after, ran = grow({"a": f"{COUNTED}:speed=0.01", "b": COUNTED}, 1, progress=True)
    assert ran == [("a", 0)]
    assert "a: speed was 1.2 and is now 0.01, so it runs again" in capsys.readouterr().err
    assert after.episodes[["policy", "seed"]].values.tolist() == [["a", 0], ["b", 0], ["b", 1]]
    assert pd.read_csv("out/episodes.csv").policy.tolist() == ["a", "b", "b"]
    assert pd.read_csv("out/earlier.csv").seed.tolist() == [0, 1]

    both = load_results("out", policies=["a (version 1)", "a"], earlier=True)
    old, new = (both.trajectory(label, 0).actions for label in both.policies)
    assert np.array_equal(old, before.trajectory("a", 0).actions)
    assert not np.array_equal(old, new)

    again, ran = grow({"a": COUNTED}, 2, progress=True)
    assert ran == []
    assert "so an earlier version returns" in capsys.readouterr().err
    assert again.episodes.equals(before.episodes)


def test_an_option_that_a_later_release_adds_changes_nothing_at_its_default(grow):
    def as_an_earlier_release_wrote_it():
        run = json.loads(Path("out/run.json").read_text())
        del run["env_options"]["mass_scale"], run["env_options"]["reward"]["time"]
        del run["policies"][0]["settings"]["options"]["terminal_factor"]  # The robot's tuning.
        Path("out/run.json").write_text(json.dumps(run))

    grow({"a": "blind"})
    as_an_earlier_release_wrote_it()
    assert grow({"a": "blind"}, env_options={"mass_scale": 1})[1] == []
    as_an_earlier_release_wrote_it()
    with pytest.raises(InputError, match="mass_scale"):
        grow({"a": "blind"}, env_options={"mass_scale": 2})
    assert grow({"a": "blind:terminal_factor=3"})[1] == [("a", 0)]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"env_options": {"v_max": 0.9, "scenario": "w.yaml"}}, r"v_max was 1\.2 and is now 0\.9"),
        ({"env_options": {}}, "scenario was"),
        ({"edit": "# edited\n"}, "the contents of w.yaml have changed"),
        ({"sweep": {"mass_scale": [1, 2]}}, "it is a comparison, not a sweep"),
    ],
)
def test_another_env_is_refused_and_changes_nothing(grow, workdir, change, message):
    (workdir / "w.yaml").write_text("version: 1\n")
    call = {"env_options": {"scenario": "w.yaml"}}
    grow(COUNTED, **call)
    before, change = contents("out"), dict(change)
    (workdir / "w.yaml").write_text("version: 1\n" + change.pop("edit", ""))
    with pytest.raises(InputError, match=message):
        grow([COUNTED, "blind"], 2, **call | change)
    assert contents("out") == before


def test_a_folder_of_the_first_format_grows_and_keeps_what_it_cannot_confirm(workdir):
    from simple_policies import Constant

    folder = shutil.copytree(STORED / "comparison_v1", workdir / "old")
    before, files = load_results(folder), contents(folder / "data")
    call = {"env_options": before.env.options, "out": folder, "report": False}
    with pytest.warns(UserWarning, match='still leaves the tables, since mpcnav-gym was "0.1.0"'):
        grown = mpcnav_gym.compare(before.env.id, {"fast": Constant((1, 1))}, 2, **call)
    assert grown.episodes.path_m[0] == before.episodes.path_m[0]
    assert contents(folder / "data").items() > files.items()
    kept = load_results(folder, earlier=True)
    assert kept.policies == ["fast", "fast (version 1)", "still (version 1)"]
    states = kept.trajectory("still (version 1)", 0).states
    assert np.array_equal(states, before.trajectory("still", 0).states)


def test_a_folder_of_the_second_format_is_extended_without_running_again(grow):
    grow("blind", 2)
    run = json.loads(Path("out/run.json").read_text())
    [entry] = run["policies"]
    del entry["source"], entry["seeds"], run["env_code"]
    older = run | {"format_version": 2, "policies": [entry | {"code": None}]}
    Path("out/run.json").write_text(json.dumps(older))
    assert grow("blind", 3)[1] == [("blind", 2)]
    assert json.loads(Path("out/run.json").read_text())["format_version"] == 3


@pytest.mark.parametrize("sample", ["comparison_v2", "comparison_v3"])
def test_a_stored_folder_opens_with_its_earlier_versions(sample):
    results = load_results(STORED / sample, earlier=True)
    assert results.policies == ["push", "push (version 1)"]
    assert [results.trajectory(label, 0).actions[0, 0] for label in results.policies] == [1, 0.5]


def test_a_stored_run_on_tracks_keeps_the_rate_that_it_was_read_at(workdir):
    rows = [
        f"{frame} {one} {frame / 25} {1.5 * one}" for one in range(8) for frame in range(0, 500, 10)
    ]
    Path("hall.txt").write_text("\n".join(rows))
    options = {"tracks": "hall.txt", "fps": 25, "physics": "analytic", "time_limit": 0.2}
    call = {"env_options": options, "out": "out", "report": False}
    mpcnav_gym.compare("DiffDriveCrowd-v0", {"a": COUNTED}, 1, **call)
    run = json.loads(Path("out/run.json").read_text())
    del run["arguments"]["env_options"]["fps"]
    Path("out/run.json").write_text(json.dumps(run))
    results = load_results("out")
    assert results.env.options["fps"] == 25
    assert len(list(results.replay("a", 0))) == results.episodes.steps[0] + 1


@pytest.mark.parametrize("sweep", [None, {"v_max": [1]}])
def test_an_edited_table_is_kept(grow, sweep):
    grow(COUNTED, sweep=sweep)
    Path("out/episodes.csv").write_text("mine")
    with pytest.warns(UserWarning, match="episodes.csv was edited"):
        grow(COUNTED, 2, sweep=sweep)
    assert [path.read_text() for path in Path("out").glob("*.edited-*.csv")] == ["mine"]
    assert pd.read_csv("out/episodes.csv").seed.tolist() == [0, 1]


def test_an_unwritable_folder_is_refused_before_any_episode(quick):
    Path("taken").touch()
    with pytest.raises(InputError, match="cannot write taken"):
        quick(COUNTED, out="taken/out")
    assert not Path("runs.log").exists()


def test_an_edit_during_a_run_stops_it_before_versions_mix(grow, workdir):
    Path("gain").write_text("0.5")
    Path("own.py").write_text(
        "class Mine:\n    def __init__(self, env, file): self.file = file\n"
        "    def predict(self, obs): return [open(self.file, 'a').write('1')] * 2\n"
    )
    with pytest.raises(InputError, match="gain was changed during the run"):
        grow("own:Mine:file=gain", 2)
    assert len(load_results("out").episodes) == 1


@pytest.mark.parametrize(
    ("lost", "timeout", "runs_again"),
    [
        ({"error": "timeout", "timeout_s": 1}, None, False),
        ({"error": "the worker died (signal 9) in both attempts"}, None, False),
        ({"error": "the worker died (signal 9)"}, None, True),
        ({"error": "timeout", "timeout_s": 1}, 60, True),
    ],
)
@pytest.mark.filterwarnings("ignore:.*with an error")
def test_a_lost_episode_runs_again_if_it_now_has_more_time_or_attempts(
    grow, lost, timeout, runs_again
):
    grow({"a": COUNTED}, 1)
    row = {"policy": "a", "seed": 1, "outcome": "error", "version": 1} | lost
    with Path("out/journal.jsonl").open("a") as journal:
        print(json.dumps({"item": 1, "row": row}), file=journal)
    assert grow({"a": COUNTED}, 2, episode_timeout=timeout)[1] == [("a", 1)] * runs_again
    assert pd.read_csv("out/episodes.csv").outcome[1] == ("timeout" if runs_again else "error")


@pytest.mark.parametrize("workers", [None, 1])
def test_a_controllers_warnings_come_as_one_line_and_a_table(quick, workers):
    class Worried:
        def reset(self, seed):
            for reason in ["is stuck", f"fears {seed}"] if seed else []:
                warnings.warn(f"mine: {reason}", ControlWarning, stacklevel=1)

        def predict(self, obs):
            return np.zeros(2)

    with pytest.warns(ControlWarning) as caught:
        results = quick(Worried, 4, BRIEF, workers=workers)
    assert [str(one.message) for one in caught] == [
        "Worried warned in 3 of 4 episodes; most often, as with seed 1: is stuck"
    ]
    assert results.warnings.seed.tolist() == [1, 1, 2, 2, 3, 3]
