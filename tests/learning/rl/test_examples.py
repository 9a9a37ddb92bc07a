import runpy
import sys
from pathlib import Path

import pytest

from mpcnav_gym import make_policy

torch = pytest.importorskip("torch")
pytest.importorskip("stable_baselines3")
EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def example(name, steps):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, str(steps), "1"])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    threads = torch.get_num_threads()
    yield example
    torch.set_num_threads(threads)


def test_the_ppo_example_learns_to_head_for_the_goal_in_seconds(run, make, drive):
    assert "ppo+filter" in run("train_ppo.py", 65_000)
    env = make(obstacles=[], time_limit=10.0, start=(2, 2, -0.5))
    drive(env, make_policy("ppo.zip", env))
    snapshot = env.unwrapped.snapshot()
    assert sum((snapshot.position - snapshot.goal) ** 2) ** 0.5 < 14  # From 19 m.


@pytest.mark.parametrize(
    ("name", "steps", "agent"),
    [("train_sac.py", 1500, "sac.zip"), ("steer_mpc.py", 16, "subgoals.zip")],
)
def test_the_example_trains_and_compares(run, name, steps, agent):
    assert agent in run(name, steps)
