import os
import subprocess
import sys

import numpy as np
import pytest

from mpcnav_gym.ocp import compiler
from mpcnav_gym.ocp.solution import Guess
from mpcnav_gym.ocp.solvers import SolverOptions, make_solver

ANSWER = """
import sys
from mpcnav_gym.ocp.compiler import load_library
def sources():
    print("built")
    return {"answer.c": "int answer(void) { return 42; }"}
print(load_library(["answer"], sources).answer())
"""


def start(cache, folder=None):
    environment = os.environ | {"MPCNAV_CACHE": str(cache)}
    command = [sys.executable, "-c", ANSWER]
    return subprocess.Popen(command, env=environment, cwd=folder, stdout=subprocess.PIPE, text=True)


def test_eight_workers_on_an_empty_cache_build_once_and_litter_nothing(tmp_path):
    (tmp_path / "work").mkdir()
    workers = [start(tmp_path / "cache", tmp_path / "work") for _ in range(8)]
    words = [word for worker in workers for word in worker.communicate()[0].split()]
    assert sorted(words) == ["42"] * 8 + ["built"]
    assert not list((tmp_path / "work").iterdir())


def test_a_truncated_library_is_rebuilt(tmp_path):
    start(tmp_path).communicate()
    [library] = tmp_path.glob("*.so")
    library.write_bytes(library.read_bytes()[:5000])
    assert start(tmp_path).communicate()[0].split() == ["built", "42"]


def test_a_cache_that_cannot_be_written_still_gives_compiled_code(tmp_path):
    (tmp_path / "file").touch()
    assert start(tmp_path / "file" / "cache").communicate()[0].split() == ["built", "42"]


def test_a_changed_problem_never_loads_old_code(cart):
    guess = Guess(np.zeros((20, 2)))
    costs = [make_solver(cart(pull=pull), SolverOptions()).evaluate(guess).cost for pull in (1, 2)]
    assert costs[1] == pytest.approx(4 * costs[0])


def test_without_a_compiler_it_solves_alike_and_says_so_once(cart, monkeypatch):
    guess, options = Guess(np.tile([0.5, -0.2], (20, 1))), SolverOptions(solver="sqp")
    fast = make_solver(cart(), options).solve(guess)
    monkeypatch.setenv("CC", "no-such-compiler")
    compiler._warn_once.cache_clear()
    with pytest.warns(RuntimeWarning, match="slower") as caught:
        solvers = [make_solver(cart(), options) for _ in range(2)]
    assert len(caught) == 1
    assert solvers[0].solve(guess).cost == pytest.approx(fast.cost, rel=1e-5)
