"""`python -m results`: what it stores, what its check notices, and what the pages show."""

import json
import shlex
import sys
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest

import mpcnav_gym
from mpcnav_gym.cli.main import main as mpcnav
from mpcnav_gym.controllers.baselines.social_force import SocialForceController

sys.path.append(str(Path(__file__).parents[1]))
from benchmarks import marks
from results import Row, compare_command, paired, success_table, table
from results.__main__ import main
from results.engine import catalogue, outcomes, outputs
from results.engine.run import Run, Workspace

ENV, POLICY = "DiffDriveStaticObstacles-v0", "social-force"
SPEED_BLOCKS = {"speed-steps", "speed-headlines", "readme-speed"}


@pytest.fixture
def results(tmp_path, monkeypatch, capsys):
    """The command, in a clone with an empty block `t`. It returns its status and its output."""
    catalogue.definitions()
    monkeypatch.setattr(catalogue, "DEFINED", {})
    monkeypatch.setattr(marks, "ROOT", tmp_path)
    (tmp_path / "results/stored").mkdir(parents=True)
    (tmp_path / "README.md").write_text("<!-- results: t -->\n<!-- /results -->\n")

    def command(*words):
        status = main([*words, "--out", str(tmp_path / "runs")])
        return status, " ".join(capsys.readouterr().out.split())

    return command


@pytest.fixture
def stored(results, short, tmp_path):
    """The file of a table of four episodes, which has run."""
    success_table("t", [Row(POLICY, ENV, short, episodes=4)], minutes=1)
    assert results()[0] == 0
    return tmp_path / "results/stored/t.json"


def scale_commands(monkeypatch, factor):
    velocity = SocialForceController.velocity
    monkeypatch.setattr(SocialForceController, "velocity", lambda *a: factor * velocity(*a))


def test_every_page_shows_the_stored_output():
    outdated = [page.name for page, _ in marks.outdated(outputs.load())]
    assert outdated == [], "run python -m results --pages-only"


def test_every_mark_has_a_table_and_every_table_one_place_in_the_manual():
    readme, *manual = (page.read_text("utf-8") for page in marks.pages())
    blocks = Counter(found[1] for found in marks.BLOCK.findall("\n".join(manual)))
    text = "\n".join([readme, *manual])
    marked = {found[1] for mark in (marks.BLOCK, marks.FIGURE) for found in mark.findall(text)}
    assert marked == SPEED_BLOCKS | {one.name for one in catalogue.definitions()}
    assert marked >= set(outputs.load())
    assert max(blocks.values()) == 1


def test_every_stored_table_has_outcomes_to_check():
    counts = [outcomes.seed_count(one["outcomes"]) for one in outputs.load().values()]
    assert min(counts) >= 1


def test_a_run_fills_the_page_and_stores_the_outcome_of_every_seed(results, stored, tmp_path):
    [folder] = (path for path in tmp_path.glob("runs/*") if len(episodes_in(path)) == 4)
    [case] = json.loads(stored.read_bytes())["outcomes"].values()
    assert {seed: line.split()[:2] for seed, line in case["seeds"].items()} == {
        str(row.seed): [row.outcome, str(row.steps)] for row in episodes_in(folder).itertuples()
    }
    assert f"| `{POLICY}` |" in (tmp_path / "README.md").read_text("utf-8")
    assert "t test_results.py 1.0 4 " in results("--list")[1]


def episodes_in(folder):
    return mpcnav_gym.load_results(folder).episodes


def test_the_check_ignores_a_harmless_edit_and_notices_a_changed_controller(
    results, stored, monkeypatch
):
    scale_commands(monkeypatch, 1 + 1e-15)
    assert results("--check") == (0, "t current 1 current")
    scale_commands(monkeypatch, 0.99)
    status, said = results("--check")
    assert (status, said.split()[:3]) == (1, ["t", "stale", POLICY])


def test_on_another_processor_a_difference_is_undecided_but_a_new_revision_is_stale(
    results, stored, monkeypatch
):
    output = json.loads(stored.read_bytes())
    stored.write_text(json.dumps(output | {"processor": "Zilog Z80"}))
    revision = SocialForceController.revision
    monkeypatch.setattr(SocialForceController, "revision", revision + 1)
    status, said = results("--check")
    assert (status, said.split()[1]) == (1, "stale")
    assert f"rose from revision {revision} to {revision + 1}" in said
    monkeypatch.setattr(SocialForceController, "revision", revision)
    scale_commands(monkeypatch, 0.99)
    status, said = results("--check")
    assert (status, said.split()[1]) == (1, "undecided")
    assert "stored on Zilog Z80" in said


def test_shortened_work_is_only_partly_checked_and_new_work_is_stale(results):
    @table("t", 1, unchecked="the long training")
    def _(run):
        steps = run.size(1000, 10)
        for name, gain in gains.items():
            run.record(f"{name} after {steps} steps", {run.seeds(5): [gain * steps]})

    gains = {"a": 0.5}
    assert results("--small")[0] == 0
    assert results("--check") == (1, "t never run 1 never run")
    results()
    said = "t partly checked not replayed: the long training 1 partly checked"
    assert results("--check") == (0, said)
    gains = {"a": 0.6}
    assert results("--check") == (1, "t stale a after 10 steps, seed 0-2: 5 is now 6 1 stale")
    gains = {"a": 0.5, "b": 0.5}
    said = "t stale b after 10 steps: not among the stored outcomes 1 stale"
    assert results("--check") == (1, said)


def test_a_table_without_evidence_does_not_pass(results, tmp_path):
    (tmp_path / "worlds").mkdir()
    table("t", 1)(lambda run: run.data("worlds").name)
    assert results("--data", str(tmp_path))[0] == 0
    said = "t not checked it records no outcomes 1 not checked"
    assert results("--check", "--data", str(tmp_path)) == (1, said)
    status, said = results("--check", "--data", str(tmp_path / "worlds"))
    assert (status, said.partition(" in ")[0]) == (1, "t not checked it needs worlds")


def test_the_tables_of_a_command_share_their_work(tmp_path, short, monkeypatch):
    def train(folder, steps):
        calls.append(steps)
        return folder

    def compare(env, policies, *arguments, **keywords):
        calls.append(list(policies))
        return whole(env, policies, *arguments, **keywords)

    calls, whole, workspace = [], mpcnav_gym.compare, Workspace(tmp_path)
    monkeypatch.setattr(mpcnav_gym, "compare", compare)
    assert Run(workspace).once(train, 7) == Run(workspace).once(train, 7)
    runs = [Run(workspace) for _ in range(3)]
    for run, policy in zip(runs, [POLICY, "orca", POLICY], strict=True):
        run.compare(ENV, [policy], 1, **short)
    assert calls == [7, [POLICY], ["orca"]]
    assert runs[0].outcomes == runs[2].outcomes != runs[1].outcomes


def test_the_command_that_is_shown_runs_the_same_episodes(workdir, short):
    policies = [f"{POLICY}:reach=0.4"]
    ours = Run(Workspace(workdir)).compare(ENV, policies, 2, **short, reactive=False).episodes
    shown = compare_command(ENV, policies, 2, **short, reactive=False)
    mpcnav([*shlex.split(shown)[1:], "--no-report", "--out", "out"])
    assert list(episodes_in("out").path_m) == list(ours.path_m)


def test_paired_tests_count_the_seeds_that_only_one_wins():
    def episodes(goals):
        return pd.DataFrame(
            {"seed": range(9), "outcome": ["goal" if g else "timeout" for g in goals]}
        )

    first, second = episodes([1] * 8 + [0]), episodes([0] * 7 + [1, 1])
    # Twice the chance of at most one head in eight tosses is 18 / 256.
    assert paired([(first, second)]) == ["7 and 1 (p = 0.070)"]


def test_marks_are_filled_and_those_of_a_table_that_has_not_run_stay():
    page = "<!-- results: {0} -->\n{1}\n<!-- /results -->\n"
    page += "It is <!-- figure: {0} x -->{2}<!-- /figure -->."
    stored = {"a": {"markdown": ["new", "rows"], "figures": {"x": "7"}}}
    assert marks.filled(page.format("a", "old", 1), stored) == page.format("a", "\nnew\nrows\n", 7)
    assert marks.filled(page.format("b", "old", 1), stored) == page.format("b", "old", 1)
    with pytest.raises(mpcnav_gym.InputError, match="lacks"):
        marks.filled(f"<!-- results: a -->\n{page.format('b', '', 1)}", stored)
