import re
from pathlib import Path

import pandas as pd
import pytest
from scipy.stats import binomtest

import mpcnav_gym
from mpcnav_gym import InputError
from mpcnav_gym.cli.main import main

START = """
import numpy as np

class Start:
    def guess(self, situation):
        return np.full((32, 2), 0.1)
"""


def test_the_command_compares_a_users_start_with_the_baselines(workdir, capfd):
    (workdir / "my_net.py").write_text(START)
    line = "compare-starts dense --start learned --start mine=my_net:Start"
    line += " --problems 30 --iterations 3"
    assert main(line.split()) == 0, capfd.readouterr().err
    folder = Path("results/dense-starts")
    solves = pd.read_csv(folder / "solves.csv")
    assert set(zip(solves.start, solves.guesses, strict=True)) == {
        *((name, 1) for name in ("learned", "mine", "cold", "restart", "search")),
        *((name, 6) for name in ("learned", "restart", "search")),
    }
    last = solves.query("iteration == 3 and guesses == 1").pivot(index="problem", columns="start")
    wins, losses = (
        (last.solved.learned & ~last.solved.cold),
        (~last.solved.learned & last.solved.cold),
    )
    row = re.search(
        r"\| learned +\| cold +\| 3 iterations +\|(.*)\|", (folder / "tables.md").read_text()
    )
    _, first, second, p = (cell.strip() for cell in row[1].split("|"))
    assert (int(first), int(second)) == (wins.sum(), losses.sum())
    assert float(p.lstrip("\\< ")) >= binomtest(wins.sum(), wins.sum() + losses.sum()).pvalue
    assert (folder / "report.html").read_text().count("data:image/svg+xml") == 2
    assert {path.name for path in folder.glob("figures/*")} == {"curves.pdf", "gallery.pdf"}


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("dence", {}, "did you mean 'dense'"),
        ("dense", {"solvers": "ipopt"}, "solvers cannot be given for a problem set"),
        ("dense", {"starts": {"cold": "search"}}, "two starts are labelled 'cold'"),
        ("dense", {"guesses": [1, 100]}, "guesses=100"),
    ],
)
def test_bad_input_is_named(source, options, message):
    with pytest.raises(InputError, match=message):
        mpcnav_gym.compare_starts(source, **options)


@pytest.mark.slow
def test_the_example_trains_a_network_that_beats_restart(workdir):
    torch = pytest.importorskip("torch")
    code = (Path(__file__).parents[3] / "examples" / "own_learned_start.py").read_text()
    for whole, brief in [("8000", "600"), ("1500", "100"), ("=5,", "=1, problems=80, guesses=1,")]:
        assert code.count(whole) == 1
        code = code.replace(whole, brief)
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        exec(code, {"__name__": "__main__"})
    finally:
        torch.set_num_threads(threads)
    solved = pd.read_csv("results/my-start/solves.csv").groupby("start").solved.mean()
    assert solved["mine"] > solved["restart"] + 0.15
