import csv
import gc
import json
import os
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import mpcnav_gym
from mpcnav_gym import InputError, load_results

STRAIGHT = "simple_policies:Straight"
STORED = Path(__file__).parents[1] / "stored" / "comparison_v1"


def test_the_folder_has_the_table_the_settings_and_the_report(quick):
    results = quick({"a": STRAIGHT, "b": "blind"}, 2, seed=4, out="out", report=True)
    table = pd.read_csv("out/episodes.csv")
    table["error"] = table.error.astype(object).fillna("")
    pd.testing.assert_frame_equal(table, load_results("out").episodes, check_dtype=False)
    assert table[["policy", "seed"]].values.tolist() == [["a", 4], ["b", 4], ["a", 5], ["b", 5]]
    run = json.loads(Path("out/run.json").read_text())
    assert (run["format_version"], run["env_options"]["v_max"]) == (3, 1.2)
    assert run["policies"][1]["settings"]["options"]["solver"] == "rti"
    assert run["versions"]["mpcnav-gym"] == mpcnav_gym.__version__
    assert {"report.html", "tables.md", "tables.tex"} <= {p.name for p in results.folder.iterdir()}
    assert Path("out/figures/solve_times.pdf").read_bytes().startswith(b"%PDF")


def test_an_episode_depends_on_its_seed_alone(quick, untimed):
    many, one = quick(["db", STRAIGHT], 3), quick("db", 1, seed=2)
    assert untimed(many).iloc[4].equals(untimed(one).iloc[0])
    layouts = [each.obstacles(0).positions for each in many.trajectories(1).values()]
    assert np.array_equal(*layouts)
    assert not np.array_equal(layouts[0], one.trajectory("db", 2).obstacles(0).positions)


def test_two_workers_agree_with_this_process(quick, untimed):
    runs = [quick([STRAIGHT, "db"], 4, {"physics": "pybullet"}, workers=n) for n in (None, 2)]
    assert set(runs[0].episodes.outcome) >= {"goal", "collision"}
    pd.testing.assert_frame_equal(*map(untimed, runs), check_exact=True)


@pytest.mark.parametrize(
    ("how", "message"),
    [("raise", r"RuntimeError: out of luck \(at simple_"), ("nan", "NaN"), ("exit", "SystemExit")],
)
def test_a_policy_that_raises_loses_that_episode_only(quick, how, message):
    with pytest.warns(UserWarning, match=f"faulty ended 1 of .* seed 1: .*{message}"):
        results = quick({"faulty": f"simple_policies:Faulty:how={how}", "sound": STRAIGHT}, 3)
    outcomes = results.episodes.pivot(index="seed", columns="policy", values="outcome")
    assert outcomes.faulty.tolist() == [outcomes.sound[0], "error", outcomes.sound[2]]
    assert len(results.trajectory("faulty", 1).actions) == 7


def test_a_worker_that_dies_loses_that_episode_only(quick):
    with pytest.warns(UserWarning, match=r"the worker died \(signal 9\)"):
        results = quick({"a": "simple_policies:Faulty:how=die"}, 3, workers=1, out="o", report=True)
    assert (results.episodes.outcome == "error").tolist() == [False, True, False]
    with pytest.raises(InputError, match="left no trajectory"):
        results.trajectory("a", 1)


def test_workers_use_one_thread_and_may_print(quick, workdir, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    assert "error" not in set(quick("simple_policies:Noted", 2, workers=1).episodes.outcome)
    assert [note.name.split("-")[1] for note in (workdir / "notes").iterdir()] == ["1"]


def test_workers_know_a_users_own_id_and_class(workdir, short, monkeypatch):
    class Local:
        def predict(self, obs):
            return np.ones(2)

    monkeypatch.setitem(gym.registry, "Mine-v0", gym.spec("DiffDriveStaticObstacles-v0"))
    options = short | {"time_limit": 0.1}
    results = mpcnav_gym.compare("Mine-v0", Local(), 1, env_options=options, workers=1)
    assert results.episodes[["policy", "outcome"]].values.tolist() == [["Local", "timeout"]]


def test_a_policy_that_cannot_travel_is_refused_before_anything_is_written(quick, workdir):
    class Holding:
        def __init__(self):
            self.source = (step for step in range(3))

        def predict(self, obs):
            return np.ones(2)

    with pytest.raises(InputError, match="cannot be sent to workers"):
        quick(Holding(), workers=2, out="out")
    assert not (workdir / "out").exists()


def test_a_default_folder_is_named_after_the_settings(quick):
    folders = [quick(STRAIGHT, 1, seed=seed, out="{id}").folder for seed in (0, 1, 0)]
    assert folders[0] == folders[2] != folders[1]


def test_results_without_a_folder_leave_nothing_behind(quick):
    results = quick(STRAIGHT, 1)
    folder = results.folder
    assert len(results.trajectory(STRAIGHT, 0).actions) > 10
    del results
    gc.collect()
    assert not folder.exists()


def test_evaluating_on_training_seeds_warns(quick):
    from simple_policies import Constant

    policy = Constant()
    policy.training_seeds = range(2, 10**12)
    with pytest.warns(UserWarning, match="trained on 1 of these 3 seeds"):
        quick(policy, 3, {"time_limit": 0.1})


def test_an_episode_that_a_wrapper_cuts_short_is_a_timeout(quick):
    episodes = quick(STRAIGHT, 1, {"max_episode_steps": 3}).episodes
    assert episodes[["outcome", "steps"]].values.tolist() == [["timeout", 3]]


def test_a_label_is_no_formula_in_a_spreadsheet(quick):
    label = '=SUM(1,2)+"é"'
    assert quick({label: STRAIGHT}, 1, out="out").episodes.policy[0] == label
    with Path("out/episodes.csv").open(encoding="utf-8") as file:
        assert next(csv.DictReader(file))["policy"] == f"'{label}"


@pytest.mark.parametrize("bad", [{"episodes": 0}, {"seed": -1}, {"workers": 0}, {"policies": []}])
def test_bad_settings_are_refused_by_name(quick, bad):
    with pytest.raises(InputError, match=next(iter(bad))[:5]):
        quick(**{"policies": STRAIGHT} | bad)


def test_a_replay_is_exact_and_one_that_is_not_warns(quick, recwarn):
    quick(STRAIGHT, 1, {"physics": "pybullet", "action_delay": 0.05}, out="out")
    results = load_results("out")
    states = [env.unwrapped.snapshot().state for env in results.replay(STRAIGHT, 0)]
    assert np.array_equal(states, results.trajectory(STRAIGHT, 0).states)
    assert not recwarn
    with pytest.warns(UserWarning, match="leaves its record"):
        list(results.replay(STRAIGHT, 0, mass_scale=1.5))


def test_the_first_stored_format_still_opens(tmp_path):
    results = load_results(STORED)
    assert results.episodes.outcome.tolist() == ["collision", "timeout"]
    trajectory = results.trajectory("fast", 0)
    assert trajectory.times[-1] == pytest.approx(results.episodes.time_s[0])
    assert trajectory.obstacles(0).semi_axes.shape == (1, 2)
    assert results.write_report(tmp_path).stat().st_size > 10_000


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("run.json", b'"format_version": 1', b'"format_version": 9', "upgrade mpcnav-gym"),
        ("run.json", b'"kind"', b"kind", "damaged"),
        ("run.json", b'"policies"', b'"police"', "damaged"),
        ("journal.jsonl", b'"item": 1', b"item", "line 2 is damaged"),
        ("data/000000.npz", b"PK", b"??", "000000.npz is damaged"),
    ],
)
def test_a_damaged_or_newer_folder_is_named(tmp_path, name, old, new, message):
    folder = shutil.copytree(STORED, tmp_path / "copy")
    (folder / name).write_bytes((folder / name).read_bytes().replace(old, new))
    with pytest.raises(InputError, match=message):
        load_results(folder).trajectory("fast", 0)


def test_a_comparison_here_uses_one_thread_and_restores_the_setting(quick, workdir):
    with threadpool_limits(2):
        before, variables = threadpool_info(), dict(os.environ)
        quick("simple_policies:Noted", 1)
        assert (threadpool_info(), os.environ) == (before, variables)
    assert [note.name.split("-")[1] for note in (workdir / "notes").iterdir()] == ["1"]
