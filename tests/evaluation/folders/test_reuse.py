"""A folder never shows an episode that today's code would not give."""

import importlib
import itertools
import json
import random
import re
import sys
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import mpcnav_gym
from mpcnav_gym import load_results
from mpcnav_gym.cli.main import main
from mpcnav_gym.controllers.tarantos import BlindMPC

COUNTED = "simple_policies:Counted"


@pytest.mark.parametrize("name", ["own.py", "own_helper.py", "gains", "tuned.yaml"])
def test_an_edit_to_any_of_a_policys_files_reruns_it_with_the_new_contents(grow, workdir, name):
    files = {
        "own.py": "def act(obs, model):\n    from own_helper import GAIN\n"
        "    return [0.5 * GAIN * float(open(model).read())] * 2\n",
        "own_helper.py": "GAIN = 0.5\n",
        "gains": "0.5\n",
        "tuned.yaml": "version: 1\nmethod: blind\noptions: {effort_weight: 0.5e3}\n",
    }
    for each, text in files.items():
        (workdir / each).write_text(text)
    policies = {"own": "own:act:model=gains", "tuned": "tuned.yaml"}
    before, _ = grow(policies)
    (workdir / name).write_text(files[name].replace("0.5", "0.9"))
    after, ran = grow(policies)
    label = "tuned" if name == "tuned.yaml" else "own"
    assert ran == [(label, 0)]
    assert after.trajectory(label, 0).actions[0, 0] != before.trajectory(label, 0).actions[0, 0]


SCRIPT = """
import functools, own_helper
@functools.cache
def cached(): return 0.4
TABLE = {"a": cached}
def rarely(): return 0.1 + TABLE["a"]()
class Mine:
    def predict(self, obs):
        return [0.5 if obs["time"][0] < 9 else rarely() + own_helper.RARE + 0.2] * 2
def plot(): return "green"
function, episodes = lambda obs: [0.5 if obs["time"][0] < 9 else 0.3] * 2, 100
"""


@pytest.mark.parametrize(
    ("old", "new", "changed"),
    [
        ("0.2", "0.9", ["Mine"]),
        ("0.1", "0.9", ["Mine"]),
        ("0.4", "0.9", ["Mine"]),
        ("RARE = 0", "RARE = 2", ["Mine"]),
        ("0.3", "0.9", ["lambda"]),
        ("green", "blue", []),
        ("100", "300", []),
        ("class Mine:", "\nclass Mine:  # Ours.", []),
    ],
)
def test_the_policys_own_source_counts_even_where_no_replay_reaches(grow, old, new, changed):
    def run(edit):
        Path("own_helper.py").write_text(edit("RARE = 0"))
        sys.modules.pop("own_helper", None)
        Path("script.py").write_text(edit(SCRIPT))
        script = {"__name__": "__main__"}
        exec(compile(edit(SCRIPT), Path("script.py").absolute(), "exec"), script)
        return [label for label, _ in grow([script["Mine"](), script["function"]])[1]]

    run(str)
    assert run(lambda text: text.replace(old, new)) == changed


def test_a_value_that_no_description_shows_is_found_by_replaying(grow, capsys):
    config = SimpleNamespace(mpc=SimpleNamespace(gain=0.2))

    def policy(obs):
        return np.full(2, config.mpc.gain)

    for gain, runs, says in [
        (0.2, 5, ""),
        (0.2, 0, "policy: reusing its episodes .5 stored, 3 replayed exactly"),
        (0.9, 5, "policy: seed 0 does not replay exactly, so it runs again"),
        (0.2, 5, "policy: seed 0 does not replay exactly"),
    ]:
        config.mpc.gain = gain
        results, ran = grow(policy, 5, progress=True)
        assert (len(ran), results.trajectory("policy", 4).actions[0, 0]) == (runs, gain)
        assert re.search(says, capsys.readouterr().err)
    assert len(load_results("out", earlier=True).episodes) == 15


class Settings:
    pass


def settings(gain):
    holder = Settings()
    holder.gain = gain
    return holder


@pytest.mark.parametrize("wrap", [float, settings, lambda k: SimpleNamespace(k=k), pd.Series])
def test_an_option_counts_by_its_contents_even_where_no_replay_reaches(grow, wrap):
    class Mine:
        def __init__(self, env, config):
            pass

        def predict(self, obs):
            return np.zeros(2)

    ran = [len(grow(partial(Mine, config=wrap(gain)))[1]) for gain in (0.1, 0.1, 0.9)]
    assert ran == [1, 0, 1]


def test_episodes_of_a_module_that_was_not_reloaded_do_not_count_as_its_files(grow):
    source = "def act(obs): return [0.5 if obs['time'][0] < 9 else 0.1] * 2\n"
    Path("own.py").write_text(source)
    own = importlib.import_module("own")
    grow(own.act)
    Path("own.py").write_text(source.replace("0.1", "0.25"))
    with pytest.warns(UserWarning, match="own.py was edited after its import"):
        grow(own.act)
    assert [len(grow(importlib.reload(own).act)[1]) for _ in range(2)] == [1, 0]


def test_a_damaged_trajectory_is_no_evidence(grow):
    grow(COUNTED)
    Path("out/data/000000.npz").write_bytes(b"PK")
    assert grow(COUNTED)[1] == [(COUNTED, 0)]


def test_an_edit_to_a_users_warm_start_runs_the_method_again(grow):
    source = "from mpcnav_gym.controllers.warm_starts import Cold\nclass Start(Cold): RARE = 1\n"
    Path("a.yaml").write_text("version: 1\nmethod: blind\noptions: {warm_start: 'own:Start'}\n")
    for text, runs in [(source, 1), (source, 0), (source.replace("1", "22"), 1)]:
        Path("own.py").write_text(text)
        assert len(grow("a.yaml")[1]) == runs
    assert sys.modules["own"].Start.RARE == 22


def test_failures_are_replayed_first(grow):
    from simple_policies import Counted

    options = {"time_limit": 3, "goal": (2.3, 2.5), "obstacles": []}

    class FailsLate(Counted):
        def predict(self, obs):
            return np.zeros(2) if self.stalls else super().predict(obs)

        def reset(self, seed):
            super().reset(seed)
            self.stalls, self.last_solve = seed == 4, None

    assert grow(FailsLate, 5, options)[0].episodes.outcome.tolist() == ["goal"] * 4 + ["timeout"]
    Path("runs.log").unlink()
    grow(FailsLate, 5, options)
    assert Path("runs.log").read_text().split()[1::2] == ["4", "0", "1"]


def test_without_reuse_everything_runs_again_and_nothing_is_deleted(grow):
    grow({"a": COUNTED}, 2)
    assert len(grow({"a": COUNTED}, 2, reuse=False)[1]) == 2
    Path("x.yaml").write_text(
        "version: 1\nenv: DiffDriveStaticObstacles-v0\npolicies: simple_policies:Straight\n"
        "env_options: {physics: analytic, time_limit: 0.1}\nepisodes: 1\n"
    )
    mpcnav_gym.run_experiment("x.yaml", report=False)
    assert main(["compare", "x.yaml", "--no-reuse", "--no-report"]) == 0
    assert [len(load_results(name, earlier=True).episodes) for name in ("out", "results/x")] == [
        4,
        2,
    ]


def test_a_corrected_method_runs_again_or_leaves_the_tables(grow, monkeypatch):
    grow(["blind", COUNTED])
    monkeypatch.setattr(BlindMPC, "revision", BlindMPC.revision + 1)
    with pytest.warns(UserWarning, match="blind leaves the tables, since BlindMPC was corrected"):
        assert grow(COUNTED)[0].policies == [COUNTED]
    assert grow(["blind", COUNTED])[1] == [("blind", 0)]


def test_after_an_upgrade_only_policies_that_were_replayed_are_shown(grow, monkeypatch):
    both = {"a": COUNTED, "b": COUNTED}
    grow(both)
    monkeypatch.setattr(mpcnav_gym, "__version__", "99")
    with pytest.warns(UserWarning, match="b leaves the tables, since mpcnav-gym was"):
        results, ran = grow({"a": COUNTED})
    assert (results.policies, ran) == (["a"], [])
    results, ran = grow(both)
    assert (results.policies, ran) == (["a", "b"], [])


WINDY = """
import gymnasium as gym
hidden = {"gust": 0.0}
class Windy(gym.ActionWrapper):
    def action(self, action): return action + hidden["gust"] + (0.25 if action[0] > 9 else 0)
def make(wind=0, **options): return Windy(gym.make("DiffDriveStaticObstacles-v0", **options))
gym.register("Windy-v0", entry_point=make)
"""


@pytest.mark.filterwarnings("ignore:.*Overriding environment")
@pytest.mark.parametrize("change", ["source", "value", "option"])
def test_a_changed_wrapper_leaves_no_policy_with_its_old_episodes(grow, change):
    from simple_policies import Constant

    def run(policies, **options):
        options |= {"physics": "analytic", "time_limit": 0.1}
        call = {"env_options": options, "out": "out", "report": False}
        return mpcnav_gym.compare(
            "own:Windy-v0", dict.fromkeys(policies, Constant((0, 0))), 2, **call
        )

    Path("own.py").write_text(WINDY)
    try:
        run("ab")
        assert run("a").policies == ["a", "b"]
        Path("own.py").write_text(WINDY.replace("0.25", "0.5") if change == "source" else WINDY)
        sys.modules["own"].hidden["gust"] = 0.5 * (change == "value")
        with pytest.warns(UserWarning, match="b leaves the tables"):
            results = run("a", **{"wind": 1} if change == "option" else {})
    finally:
        del gym.registry["Windy-v0"]
    assert [(entry["label"], entry["version"]) for entry in results.run["policies"]] == [("a", 2)]
    assert len(load_results("out", earlier=True).episodes) == 6


@pytest.mark.parametrize("episodes_before_the_kill", [1, 3])
def test_a_random_policy_is_named_and_resumes_but_is_not_reused(grow, episodes_before_the_kill):
    def noisy(obs):
        return np.random.default_rng().uniform(-1, 1, 2)

    def run():
        with pytest.warns(UserWarning, match="noisy does not repeat itself"):
            results, ran = grow(noisy, 4)
        assert "noisy does not repeat itself" in str(results)
        return len(ran)

    assert run() == 4
    journal = Path("out/journal.jsonl")
    journal.write_text("".join(journal.read_text().splitlines(True)[:episodes_before_the_kill]))
    if episodes_before_the_kill == 1:  # Too early for the check in the second episode.
        stored = json.loads(Path("out/run.json").read_text())
        del stored["policies"][0]["repeats"]
        Path("out/run.json").write_text(json.dumps(stored))
    assert run() == 4 - episodes_before_the_kill
    assert run() == 4


MODULE = """
from pathlib import Path
import own_helper
class Mine:
    def __init__(self, env, model, option, scale=1):
        self.late = [{source}, own_helper.GAIN, float(Path(model).read_text()), option]
        self.always = scale * float(Path("unnamed").read_text())
    def reset(self, seed):
        self.seed = seed
        own_helper.tick()
    def predict(self, obs):
        return [self.always, sum(self.late) if self.seed == 3 else 0.1 * self.seed]
"""
HELPER = "import builtins\nGAIN = {helper}\ndef tick(): builtins.tick()\n"


@pytest.mark.parametrize("swept", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_after_any_kills_reruns_and_edits_a_folder_equals_a_fresh_one(
    grow, quick, untimed, monkeypatch, seed, swept
):
    """An edit of `unnamed` changes every episode. The others only seed 3, which no replay has."""
    draw = random.Random(seed)
    state = dict.fromkeys(["source", "helper", "model", "option", "unnamed"], 0.1)

    def run(out, episodes=4, labels="ab", scales=(1.0, 0.5), kill_at=None):
        ticks = itertools.count()

        def tick():
            if next(ticks) == kill_at:
                raise KeyboardInterrupt

        monkeypatch.setattr("builtins.tick", tick, raising=False)
        Path("own.py").write_text(MODULE.format(**state))
        Path("own_helper.py").write_text(HELPER.format(**state))
        for name in ("model", "unnamed"):
            Path(name).write_text(str(state[name]))
        policies = {"a": f"own:Mine:model=model,option={state['option']}", "b": COUNTED}
        named = {label: policies[label] for label in labels}
        sweep = {"scale": scales} if swept and "a" in labels else None
        with warnings.catch_warnings(action="ignore"):
            return quick(named, episodes, {"time_limit": 0.06}, sweep=sweep, out=out)

    for _ in range(4):
        for _ in range(draw.randint(1, 3)):
            if draw.random() < 0.7:
                state[draw.choice(list(state))] = draw.choice([0.1, 0.2])
            scales = draw.choice([(1.0,), (0.5,), (1.0, 0.5)])
            labels = draw.choice(["ab", "a"] if swept else ["ab", "a", "b"])
            with suppress(KeyboardInterrupt):
                run(
                    "out",
                    draw.randint(2, 4),
                    labels,
                    scales,
                    draw.choice([None, draw.randrange(9)]),
                )
            journals = sorted(Path("out").rglob("journal.jsonl"))
            if journals and draw.random() < 0.3:  # As a kill during a write leaves it.
                journal = draw.choice(journals)
                journal.write_bytes(journal.read_bytes()[:-9])
        shown, fresh = untimed(run("out")), untimed(run(None))
        pd.testing.assert_frame_equal(shown, fresh, check_exact=True)
        assert pd.read_csv("out/episodes.csv").effort.tolist() == pytest.approx(
            fresh.effort.tolist()
        )
