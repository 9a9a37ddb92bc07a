"""`python -m results`: what it runs again, what it keeps, and that the pages show its output."""

import shlex
import sys
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest

import mpcnav_gym
from mpcnav_gym.cli.main import main as mpcnav
from mpcnav_gym.evaluation import episode_job

sys.path.append(str(Path(__file__).parents[1]))
from results import __main__ as command
from results import compare_command, paired
from results._engine import catalogue, code, pages
from results._engine.cache import Cache, CodeChangedError
from results._engine.run import Run

ENV = "DiffDriveStaticObstacles-v0"
TIMED = ["solve_mean_ms", "solve_max_ms", "deadline_misses"]


@pytest.fixture
def source(monkeypatch):
    """Stands for the package's files."""
    files = {"a.py": "1"}
    monkeypatch.setattr(code, "manifest", lambda: dict(files))
    return files


@pytest.fixture
def ran(monkeypatch):
    """The seeds of the episodes that really run."""
    seeds, whole = [], episode_job.run_episode

    def counted(env, policy, seed):
        seeds.append(seed)
        return whole(env, policy, seed)

    monkeypatch.setattr(episode_job, "run_episode", counted)
    return seeds


@pytest.fixture
def new_run(tmp_path, source):
    return lambda **settings: Run(Cache(tmp_path / "cache", **settings))


def test_every_page_shows_the_stored_output():
    assert [page.name for page, _ in pages.outdated()] == [], "run python -m results --pages-only"


def test_every_mark_has_a_table_and_every_table_one_place_in_the_manual():
    readme, *manual = (page.read_text("utf-8") for page in pages.pages())
    blocks = Counter(found[1] for found in pages.BLOCK.findall("\n".join(manual)))
    text = "\n".join([readme, *manual])
    marked = {found[1] for mark in (pages.BLOCK, pages.FIGURE) for found in mark.findall(text)}
    assert marked == {one.name for one in catalogue.definitions()}
    assert marked >= set(pages.load())
    assert max(blocks.values()) == 1


def test_shared_episodes_run_once_and_equal_a_plain_comparison(new_run, ran, short):
    run = new_run()
    run.compare(ENV, ["db"], 3, **short)
    joined = run.compare(ENV, {"B": "blind", "A": "db"}, 2, **short, mass_scale=1.0)
    assert ran == [0, 1, 2, 0, 1]
    plain = mpcnav_gym.compare(ENV, {"B": "blind", "A": "db"}, 2, env_options=short)
    assert joined.episodes.drop(columns=TIMED).equals(plain.episodes.drop(columns=TIMED))
    assert joined.tables()[0] == plain.tables()[0]
    assert joined.solve_times["A"].histogram()[1].sum() == plain.summary.steps["A"]
    assert (joined.trajectory("A", 1).states == plain.trajectory("A", 1).states).all()


@pytest.mark.parametrize(
    ("settings", "again"),
    [({}, [0, 1, 2]), ({"keep": True}, [0, 1]), ({"keep": True, "but": ["db"]}, [0, 1, 2])],
)
def test_after_an_edit_episodes_run_again_unless_kept(new_run, source, ran, short, settings, again):
    new_run().compare(ENV, "db", 3, **short)
    source["a.py"] = "2"
    run = new_run(**settings)
    assert len(run.compare(ENV, "db", 3, **short).episodes) == 3
    assert ran[3:] == again
    assert bool(run.kept_from) == (len(again) == 2)


def test_episodes_that_do_not_repeat_are_not_kept(new_run, source, short, monkeypatch):
    before = new_run().compare(ENV, "db", 3, **short).episodes
    source["a.py"], whole = "2", episode_job.run_episode
    monkeypatch.setattr(episode_job, "run_episode", lambda e, p, seed: whole(e, p, seed + 7))
    after = new_run(keep=True).compare(ENV, "db", 3, **short).episodes
    assert (before.path_m != after.path_m).all()


def test_work_during_which_the_code_changed_is_never_used(new_run, source):
    def work(folder):
        calls.append(folder)
        source["a.py"] = "2" if len(calls) == 1 else "1"
        return len(calls)

    calls = []
    with pytest.raises(CodeChangedError, match=r"a\.py"):
        new_run().once(work)
    source["a.py"] = "1"
    assert [new_run().once(work), new_run().once(work)] == [2, 2]


def test_only_edits_that_can_change_a_result_count(tmp_path):
    def digest(text):
        file = tmp_path / f"{len(text)}.py"
        file.write_text(text)
        return code.file_digest(file)

    assert digest("def f():\n return 1") == digest('def f():\n  "Why."\n  return 1  # So.')
    assert digest("def f():\n return 1") != digest("def f():\n return 1.5")
    assert digest("__version__ = '1'") == digest("__version__ = '1.5'")
    assert digest("speed = '1'") != digest("speed = '1.5'")
    assert "mpcnav-gym" not in code.manifest()
    assert {"envs/main.yaml", "mpcnav_gym/envs/_batch/step.c", "numpy"} < set(code.manifest())


def test_the_command_that_is_shown_runs_the_same_episodes(new_run, workdir, short):
    ours = new_run().compare(ENV, ["db:horizon=32"], 2, **short, reactive=False).episodes
    shown = compare_command(ENV, ["db:horizon=32"], 2, **short, reactive=False)
    mpcnav([*shlex.split(shown)[1:], "--no-report", "--out", "out"])
    assert list(mpcnav_gym.load_results("out").episodes.path_m) == list(ours.path_m)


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
    assert pages.filled(page.format("a", "old", 1), stored) == page.format("a", "\nnew\nrows\n", 7)
    assert pages.filled(page.format("b", "old", 1), stored) == page.format("b", "old", 1)
    with pytest.raises(mpcnav_gym.InputError, match="lacks"):
        pages.filled(f"<!-- results: a -->\n{page.format('b', '', 1)}", stored)


def test_a_run_stores_its_table_which_an_edit_makes_stale(tmp_path, source, monkeypatch):
    stored = {}
    monkeypatch.setenv("MPCNAV_RESULTS_CACHE", str(tmp_path))
    monkeypatch.setattr(catalogue, "_DEFINED", dict(catalogue._DEFINED))
    monkeypatch.setattr(command, "definitions", lambda *_: [catalogue._DEFINED["t"]])
    monkeypatch.setattr(pages, "store", stored.__setitem__)
    monkeypatch.setattr(pages, "load", lambda: stored)
    monkeypatch.setattr(pages, "rewrite", lambda: None)
    catalogue.table("t", 1)(lambda run: f"{run.count(100)} episodes")
    assert [command.main(["--small"]), command.main(["--check"]), stored] == [0, 1, {}]
    assert [command.main([]), command.main(["--check"])] == [0, 0]
    assert stored["t"]["markdown"] == ["100 episodes"]
    source["a.py"] = "2"
    assert command.main(["--check"]) == 1
