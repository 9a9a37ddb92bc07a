"""The benchmarks' bookkeeping. Nothing here depends on how fast the package is."""

import itertools
import operator
import shutil
import time
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1])
    return lambda name: import_module(f"benchmarks.{name}")


@pytest.fixture
def page(load, monkeypatch, tmp_path):
    page = load("page")
    monkeypatch.setattr(page, "RESULTS", Path(shutil.copy(page.RESULTS, tmp_path)))
    return page


@pytest.fixture
def sections(load):
    return {name: load(name) for name in load("__main__").SECTIONS}


def test_the_pages_show_the_stored_numbers(load, page, sections):
    assert [file.name for file, _ in load("marks").outdated(page.blocks(sections))] == []


def test_a_section_merges_and_a_missed_target_says_so(page, sections, capsys):
    before = page.load()
    page.store("workers", "db", {"episodes": 10, "together": 4.0, "apart": 3.0})
    page.show(sections["workers"].report(page.load()))
    assert "75.0% of the rate ≥ 90 no" in " ".join(capsys.readouterr().out.split())
    assert page.load() | {"workers": {}} == before | {"workers": {}}


def test_a_page_names_every_processor_behind_its_lines(page, sections):
    page.store("processors", "lidar", "Zilog Z80")
    blocks = page.blocks(sections)
    assert " or Zilog Z80)" in blocks["speed-headlines"]["markdown"][0]
    assert "Z80" not in blocks["readme-speed"]["markdown"][0]


@pytest.mark.parametrize(
    ("model", "name"),
    [
        ("Intel(R) Core(TM) i7-8700 CPU @ 3.20GHz", "Intel Core i7-8700 @ 3.20GHz"),
        ("AMD EPYC 7763 64-Core Processor", "AMD EPYC 7763 64-Core"),
    ],
)
def test_the_processor_is_named_without_trade_marks(load, tmp_path, model, name):
    (file := tmp_path / "cpuinfo").write_text(f"model\t\t: 1\nmodel name\t: {model}\n")
    assert load("machine").processor(file) == name


def test_a_window_poses_the_problems_of_its_episode(load):
    timing, case = load("timing"), load("cases").CASES["db"]
    env = case.env(physics="analytic", time_limit=2.0)
    policy, other = case.build(env, solver="sqp"), case.build(env, solver="sqp")
    window = timing.windows(env, policy, 0, 2)[-1]
    policy.reset()
    observation, _ = env.reset(seed=0)
    while observation["time"] <= window.observations[-1]["time"]:
        observation = env.step(policy.predict(observation)[0])[0]
    _, last = window.run(other)[-1]
    np.testing.assert_allclose(last.plan.positions, policy.last_solve.plan.positions, atol=1e-3)


def test_the_compiled_time_leaves_out_calls_back_to_python(load):
    def callback():
        began = time.thread_time()
        while time.thread_time() < began + 0.02:
            pass

    # Like a compiled step, `operator.call` is C that calls Python.
    program = SimpleNamespace(run=operator.call)
    policy = SimpleNamespace(
        compiled_step=SimpleNamespace(program=program),
        reset=lambda: None,
        predict=lambda observation: program.run(callback),
    )
    seconds = load("overhead").compiled_times(policy, range(3))
    assert len(seconds) == 3
    assert 0 < min(seconds) < 0.01


@pytest.mark.parametrize("fault", [np.nan, 1e9, -1e9])
def test_the_soak_notices_a_bad_observation_and_names_the_episode(load, fault):
    runner = load("soak").Runner("OmniEllipses-v0", "analytic", "random", itertools.count(7))
    rng = np.random.default_rng(0)
    runner.run(2, rng)
    step = runner.env.step

    def faulty(action):
        observation, *rest = step(action)
        observation["goal"][0] = fault
        return observation, *rest

    runner.env.step = faulty
    with pytest.raises(ValueError, match=r"(?s)outside its space.*OmniEllipses-v0.*seed 7"):
        runner.run(1, rng)


def test_the_soak_drives_every_id_and_controller_and_keeps_its_share_of_mpc(load, monkeypatch):
    pytest.importorskip("psutil")
    soak = load("soak")
    monkeypatch.setattr(soak, "ENV_IDS", [load("cases").MAIN, load("cases").FLIGHT])
    monkeypatch.setattr(soak, "ROUNDS", 2)
    monkeypatch.setattr(soak, "CONTROLLERS", ["db", "orca"])
    monkeypatch.setattr(soak, "VARIANTS", [])
    monkeypatch.setattr(soak, "GROWTH", np.inf)
    run = dict(soak.measure(SimpleNamespace(steps=400, mpc_share=0.25)))["run"]
    assert {name.partition(",")[0] for name in run["totals"]} == {"random", "db", "orca"}
    assert run["mpc_steps"] == 100
    assert sum(own["steps"] for own in run["totals"].values()) >= 390
