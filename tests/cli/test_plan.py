import numpy as np
import pandas as pd
import pytest
from PIL import Image

from mpcnav_gym.cli.main import main
from mpcnav_gym.papers import plan_measures
from mpcnav_gym.robots.compact import Compact

TRIP = ["--env-option", "physics=analytic", "--option", "steps=60"]


def test_the_saved_inputs_lead_through_the_saved_states(tmp_path, capsys):
    table, picture = tmp_path / "new" / "plan.csv", tmp_path / "plan.png"
    assert main(["plan", *TRIP, "--out", str(table), "--draw", str(picture)]) == 0
    assert "compact: 60 steps" in capsys.readouterr().out
    rows = pd.read_csv(table)
    states, inputs = (
        rows[list(Compact.state_names)].to_numpy(),
        rows.filter(like="input_").to_numpy(),
    )
    stepped = Compact().advance(states[:-1].T, inputs[:-1].T, np.diff(rows.time))
    assert np.transpose(stepped) == pytest.approx(states[1:], abs=1e-9)
    assert np.array(Image.open(picture)).std() > 10


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--out", "plan.txt"], "must end in .csv"),
        (["--option", "marign=1"], "did you mean 'margin'"),
        (["--option", "margin=5"], "from an obstacle"),
        (["--seed", "-1"], "must not be negative"),
        (["--method", "gusta"], "did you mean 'gusto'"),
        (["--env", "astrobee", "--env-option", "mas=1"], "did you mean 'mass'"),
    ],
)
def test_a_mistake_is_one_line(flags, message, capsys):
    assert main(["plan", *flags]) == 2
    assert message in capsys.readouterr().err


def test_a_plan_that_fails_the_check_is_an_error_and_is_not_saved(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(plan_measures, "check_plan", lambda *_: "it enters an obstacle")
    assert main(["plan", *TRIP, "--out", str(tmp_path / "plan.csv")]) == 2
    assert "fails its check at 100 Hz: it enters an obstacle" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_the_files_are_saved_although_nobody_reads_what_is_printed(tmp_path, monkeypatch):
    def closed(*_, **__):
        raise BrokenPipeError

    table, picture = tmp_path / "plan.csv", tmp_path / "plan.png"
    monkeypatch.setattr("builtins.print", closed)
    monkeypatch.setattr("os.dup2", lambda *_: None)
    room = ["--env", "astrobee-blocked", "--method", "gusto", "--option", "steps=60"]
    assert main(["plan", *room, "--out", str(table), "--draw", str(picture)]) == 141
    assert len(pd.read_csv(table)) == 61
    assert np.array(Image.open(picture)).std() > 10
