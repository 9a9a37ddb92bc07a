import random
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import pandas as pd
import pytest

import mpcnav_gym
from mpcnav_gym import InputError
from mpcnav_gym.cli.main import main
from mpcnav_gym.evaluation.contenders import Contender
from mpcnav_gym.evaluation.tuning.race import Race, Trial, score
from mpcnav_gym.evaluation.tuning.space import search_space
from mpcnav_gym.formats.yaml_file import read_yaml

pytest.importorskip("optuna")
ENV = "DiffDriveStaticObstacles-v0"
STORED = Path(__file__).parents[1] / "stored"
NEAR = {"physics": "analytic", "goal": (2.5, 2.9), "obstacles": [], "time_limit": 1.8}
"""Only a speed above about 0.55 m/s arrives in time."""


@pytest.fixture
def tune(workdir):
    def run(budget, out="tuned.yaml", policy="simple_policies:Counted:speed=0.2", **settings):
        settings = {"search": {"speed": (0.1, 1.2)}, "episodes": 2, "env_options": NEAR} | settings
        return mpcnav_gym.tune(ENV, policy, out, budget, progress=False, **settings)

    return run


def seeds_run():
    return pd.read_csv("tuned.tuning/episodes.csv").seed.tolist()


def test_tuning_finds_better_options_within_its_budget_and_on_its_own_seeds(tune):
    tuning = tune(25)
    assert len(seeds_run()) == tuning.trials.episodes.sum() == 24
    assert min(seeds_run()) == 1_000_000
    assert "a budget of 25 episodes. The search ran 24" in read_yaml(tuning.file)["description"]
    policies = [f"simple_policies:Straight:{given}" for given in ("speed=0.2", "tuning=tuned.yaml")]
    results = mpcnav_gym.compare(ENV, policies, 1, env_options=NEAR)
    assert results.episodes.outcome.tolist() == ["timeout", "goal"]


def test_an_interrupted_or_extended_search_ends_like_one_made_at_once(tune):
    tune(10)
    journal = Path("tuned.tuning/journal.jsonl")
    journal.write_bytes(journal.read_bytes()[:-9])  # As a kill in the last episode leaves it.
    stored = journal.read_bytes().rpartition(b"\n")[0]
    resumed = tune(24)
    assert journal.read_bytes().startswith(stored)
    whole = tune(24, "whole.yaml")
    pd.testing.assert_frame_equal(resumed.trials, whole.trials)
    assert resumed.file.read_text() == whole.file.read_text()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"search": {"speed": (0.1, 2)}}, "search.speed.high was 1.2"),
        ({"policy": "simple_policies:Counted:speed=0.3"}, "speed was 0.2"),
        ({"env_options": NEAR | {"v_max": 1}}, "v_max was 1.2"),
        ({"out": "mine.yaml"}, "mine.yaml exists"),
    ],
)
def test_another_search_is_refused_and_overwrites_nothing(tune, change, message):
    written = tune(4).file.read_text()
    Path("mine.yaml").write_text("mine")
    with pytest.raises(InputError, match=message):
        tune(8, **change)
    assert (Path("tuned.yaml").read_text(), Path("mine.yaml").read_text()) == (written, "mine")


def test_a_file_that_the_user_edited_is_not_overwritten(tune):
    file = tune(4).file
    edited = file.read_text() + "# Checked on the robot.\n"
    file.write_text(edited)
    with pytest.raises(InputError, match="may hold your edits"):
        tune(8)
    assert (file.read_text(), len(seeds_run())) == (edited, 4)
    file.rename("mine.yaml")
    assert tune(8).trials.episodes.sum() == 8


def test_an_unwritable_file_is_refused_before_any_episode(tune):
    Path("tuned.yaml").mkdir()
    with pytest.raises(InputError, match="cannot write tuned"):
        tune(4)
    assert not Path("runs.log").exists()


def test_a_search_does_not_go_on_if_its_episodes_do_not_replay(tune):
    Path("scale").write_text("1")

    def act(obs, speed=0.5):
        return [speed * float(Path("scale").read_text())] * 2

    tune(4, policy=act)
    Path("scale").write_text("0.5")
    with pytest.raises(InputError, match="does not replay exactly"):
        tune(8, policy=act)


@pytest.mark.filterwarnings("ignore:.*edited after its import")
def test_a_search_stops_when_its_policy_is_edited(tune):
    source = "def act(obs, speed=0.5):\n    open(__file__, 'a').write('#')\n    return [0, 0]\n"
    Path("restless.py").write_text(source)
    with pytest.raises(InputError, match=r"restless\.py have changed during the search"):
        tune(4, policy="restless:act")


def test_a_search_ends_when_it_has_tried_every_choice(tune):
    trials = tune(100, search={"speed": [0.2, 0.3, 1.0]}).trials
    assert sorted(trials.speed) == [0.2, 0.3, 1.0]


def test_the_command_writes_a_controller_file_that_keeps_the_given_options(workdir, capsys):
    Path("base.yaml").write_text("version: 1\nmethod: blind\noptions: {terminal_factor: 30}\n")
    line = "tune --policy base.yaml:margin=0.1 --env-option physics=analytic,time_limit=0.2"
    assert main([*line.split(), "--budget", "2", "--search", "effort_weight"]) == 0
    assert "--policy tuned.yaml" in capsys.readouterr().out
    options = mpcnav_gym.make_policy("tuned.yaml", gym.make(ENV)).options
    assert (options.terminal_factor, options.margin) == (30, 0.1)


def test_by_default_the_positive_reals_that_were_not_given_are_searched():
    policy = Contender.of("blind:margin=0.1")
    searched = set(search_space(policy, policy.build(gym.make(ENV, **NEAR)), None))
    assert "effort_weight" in searched
    assert not searched & {"margin", "horizon", "tolerance"}


@pytest.mark.filterwarnings("ignore:.*was begun with other versions")
@pytest.mark.parametrize("sample", ["tuning_v1", "tuning_v2"])
def test_a_stored_search_goes_on(tune, sample):
    shutil.copytree(STORED / sample, "tuned.tuning")
    Path("gentle.py").write_text("def push(obs, gain=0.5):\n    return [gain] * 2\n")
    options = {"physics": "analytic", "time_limit": 0.1, "obstacles": []}
    settings = {"search": {"gain": (0.1, 1)}, "episodes": 1, "env_options": options}
    trials = tune(3, policy="gentle:push", **settings).trials
    assert trials.gain.tolist()[:2] == [0.5, 0.361]
    stored = (STORED / sample / "journal.jsonl").read_text().splitlines()
    assert Path("tuned.tuning/journal.jsonl").read_text().splitlines()[:-1] == stored


def test_without_optuna_the_extra_is_named(tune, monkeypatch):
    monkeypatch.setitem(sys.modules, "optuna", None)
    with pytest.raises(InputError, match=r'pip install "\.\[tune\]"'):
        tune(4)
    assert not Path("tuned.tuning").exists()


def test_racing_picks_better_than_one_block_for_each_trial_would():
    """Trials are coins with chances from 0.5 to 0.9, and both ways get 50 blocks of 20."""
    raced, once = 0.0, 0.0
    for seed in range(200):
        draw = random.Random(seed)

        def new(draw=draw):
            return Trial(0, {"chance": draw.uniform(0.5, 0.9)})

        def play(trial, draw=draw):
            ends = ["goal" if draw.random() < trial.values["chance"] else "" for _ in range(20)]
            trial.blocks.append([{"outcome": end, "time_s": draw.random()} for end in ends])
            return score(trial.rows())

        race = Race(new(), new)
        for trial, _ in zip(race.rounds(), range(50), strict=False):
            play(trial)
        raced += race.leader.values["chance"]
        once += max((new() for _ in range(50)), key=play).values["chance"]
    assert raced > once
