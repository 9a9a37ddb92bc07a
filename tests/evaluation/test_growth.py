"""Folders that take more seeds, more policies and new versions of them."""

import argparse
import json
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mpcnav_gym
from mpcnav_gym import ControlWarning, InputError, load_results
from mpcnav_gym.controllers.tarantos import BlindMPC
from mpcnav_gym.jobs.folder import read_rows

STORED = Path(__file__).parents[1] / "stored"
COUNTED = "simple_policies:Counted"
BRIEF = {"time_limit": 0.1}


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.fixture
def grow(quick):
    """Compare into one folder; give the results, and the labels and seeds that had to run."""

    def run(policies, episodes=1, env_options=None, **settings):
        before = len(list(read_rows(Path("out"))))
        results = quick(policies, episodes, BRIEF | (env_options or {}), out="out", **settings)
        return results, [(row["policy"], row["seed"]) for _, row in read_rows(Path("out"))][before:]

    yield run
    for name in ("own", "own_helper"):
        sys.modules.pop(name, None)


def test_only_missing_seeds_and_policies_run(grow):
    grow({"a": COUNTED}, 2, seed=1)
    assert grow({"a": COUNTED}, 4)[1] == [("a", 0), ("a", 3)]
    results, ran = grow({"b": COUNTED}, 1, seed=7)
    assert (results.policies, ran) == (["a", "b"], [("b", 7)])
    assert results.title.endswith("seeds 0 to 3, 7 (unfinished: 5 of 10 episodes)")
    assert grow({"b": COUNTED, "a": COUNTED}, 1, seed=7)[0].policies == ["b", "a"]
    assert len(Path("runs.log").read_text().splitlines()) == 6


def test_a_changed_policy_runs_alone_and_its_earlier_episodes_are_kept(grow, capsys):
    before, _ = grow({"a": COUNTED, "b": COUNTED}, 2)
    after, ran = grow({"a": f"{COUNTED}:speed=0.01", "b": COUNTED}, 1, progress=True)
    assert ran == [("a", 0)]
    assert "a has changed (speed was 1.2 and is now 0.01)" in capsys.readouterr().err
    assert after.episodes[["policy", "seed"]].values.tolist() == [["a", 0], ["b", 0], ["b", 1]]
    assert pd.read_csv("out/episodes.csv").policy.tolist() == ["a", "b", "b"]
    assert pd.read_csv("out/earlier.csv").seed.tolist() == [0, 1]

    both = load_results("out", policies=["a (version 1)", "a"], earlier=True)
    old, new = (both.trajectory(label, 0).actions for label in both.policies)
    assert np.array_equal(old, before.trajectory("a", 0).actions)
    assert not np.array_equal(old, new)

    again, ran = grow({"a": COUNTED}, 2)
    assert ran == []
    assert again.episodes.equals(before.episodes)


@pytest.mark.parametrize("name", ["own.py", "own_helper.py", "gains.txt", "tuned.yaml"])
def test_an_edit_to_any_of_a_policys_files_reruns_it_with_the_new_contents(grow, workdir, name):
    files = {
        "own.py": "def act(obs, file):\n    from own_helper import GAIN\n"
        "    return [0.5 * GAIN * float(open(file).read())] * 2\n",
        "own_helper.py": "GAIN = 0.5\n",
        "gains.txt": "0.5\n",
        "tuned.yaml": "version: 1\nmethod: blind\noptions: {effort_weight: 0.5e3}\n",
    }
    for each, text in files.items():
        (workdir / each).write_text(text)
    policies = {"own": "own:act:file=gains.txt", "tuned": "tuned.yaml"}
    before, _ = grow(policies)
    (workdir / name).write_text(files[name].replace("0.5", "0.9"))
    after, ran = grow(policies)
    label = "tuned" if name == "tuned.yaml" else "own"
    assert ran == [(label, 0)]
    assert after.trajectory(label, 0).actions[0, 0] != before.trajectory(label, 0).actions[0, 0]


SCRIPT = """
GAIN, calls = 0.5, []
def push(): return GAIN * 1.0
class Mine:
    steps = 0
    def predict(self, obs):
        calls.append(1)
        Mine.steps += 1
        return [push()] * 2
"""


@pytest.mark.parametrize(
    ("old", "new", "changed"),
    [
        ("0.5", "0.6", True),
        ("1.0", "0.9", True),
        ("def push", "EPISODES = 9 # so\ndef push", False),
    ],
)
def test_in_a_script_or_notebook_only_the_policys_own_code_counts(grow, old, new, changed):
    def mine(source):
        exec(source, cell := {"__name__": "__main__"})
        return cell["Mine"]()

    grow(used := mine(SCRIPT))
    assert grow(used)[1] == []
    assert bool(grow(mine(SCRIPT.replace(old, new)))[1]) == changed


def test_a_function_is_known_by_what_it_closes_over(grow):
    def pushing(gain):
        return lambda obs: np.full(2, gain)

    assert [len(grow(pushing(gain))[1]) for gain in (0.1, 0.1, 0.2, 0.1)] == [1, 0, 1, 0]


def test_settings_count_under_any_name_and_memory_does_not(grow):
    class Renaming:
        def __init__(self, gain):
            self.k, self.steps = gain, 0

        def predict(self, obs):
            self.steps += 1
            return np.full(2, self.k)

    used = Renaming(0.1)
    assert [len(grow(policy)[1]) for policy in (used, used, Renaming(0.2))] == [1, 0, 1]

    args = argparse.Namespace(gain=0.1, episodes=1)
    for change, reruns in [({}, 1), ({"episodes": 2}, 0), ({"gain": 0.2}, 1)]:
        vars(args).update(change)
        assert len(grow(lambda obs: np.full(2, args.gain))[1]) == reruns


def test_our_correction_of_a_method_reruns_it_wherever_it_sits(grow, monkeypatch):
    class Holder:
        def __init__(self, env):
            self._inner = mpcnav_gym.make_policy("blind", env)
            self.predict = self._inner.predict

    policies = ["blind", Holder, COUNTED]
    grow(policies)
    monkeypatch.setattr(BlindMPC, "revision", BlindMPC.revision + 1)
    with pytest.warns(UserWarning, match="predate a correction") as caught:
        grow(COUNTED)
    assert len(caught) == 2
    assert grow(policies)[1] == [("blind", 0), ("Holder", 0)]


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


def test_a_folder_of_the_first_format_grows(workdir):
    from simple_policies import Constant

    folder = shutil.copytree(STORED / "comparison_v1", workdir / "old")
    before, files = load_results(folder), contents(folder / "data")
    policies = {"fast": Constant((1, 1)), "still": Constant((0, 0.1)), "new": Constant()}
    with pytest.warns(UserWarning, match='mpcnav-gym was "0.1.0"'):
        grown = mpcnav_gym.compare(
            before.env.id, policies, 2, env_options=before.env.options, out=folder, report=False
        )
    assert policies["fast"].calls == grown.episodes.steps[3]
    assert grown.episodes.iloc[0].equals(before.episodes.iloc[0])
    assert [entry["version"] for entry in grown.run["policies"]] == [1, 2, 1]
    assert contents(folder / "data").items() > files.items()
    kept = load_results(folder, earlier=True).trajectory("still (version 1)", 0)
    assert np.array_equal(kept.states, before.trajectory("still", 0).states)


def test_the_second_stored_format_opens():
    results = load_results(STORED / "comparison_v2", earlier=True)
    assert results.policies == ["push", "push (version 1)"]
    assert [results.trajectory(label, 0).actions[0, 0] for label in results.policies] == [1, 0.5]


def test_an_edit_during_a_run_stops_it_before_versions_mix(grow, workdir):
    source = "import os\ndef act(obs):\n    open('own.py', 'a').write('#')\n    os._exit(1)\n"
    (workdir / "own.py").write_text(source)
    with pytest.raises(InputError, match=r"own\.py was changed during the run"):
        grow("own:act", 2, workers=1)
    assert len(load_results("out").episodes) == 1


@pytest.mark.filterwarnings("ignore:.*with an error")
def test_an_episode_that_ran_into_the_timeout_runs_again_under_a_longer_one(grow):
    slow = "simple_policies:Straight:pause=0.1"
    assert grow(slow, episode_timeout=0.05)[0].episodes.outcome.tolist() == ["error"]
    assert grow(slow, episode_timeout=0.05)[1] == grow(slow)[1] == []
    assert grow(slow, episode_timeout=60)[0].episodes.outcome.tolist() == ["timeout"]
    assert pd.read_csv("out/episodes.csv").outcome.tolist() == ["timeout"]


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
