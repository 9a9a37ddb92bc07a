import ctypes
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from mpcnav_gym.native import compiler, toolchain
from mpcnav_gym.ocp.compiled import CompiledWorkspace
from mpcnav_gym.ocp.solution import Guess
from mpcnav_gym.ocp.solvers import SolverOptions, make_solver

ANSWER = """
import sys
from mpcnav_gym.native.compiler import load_library
def sources():
    print("built")
    return {"answer.c": "int answer(void) { return 42; }"}
print(load_library(sources, {}, ["answer"]).answer())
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


def load(code="MPCNAV_EXPORT int answer(void) { return 42; }"):
    return compiler.load_library({"answer.c": code}, {"answer": (ctypes.c_int, [])})


@pytest.fixture
def wrapper(tmp_path, monkeypatch):
    """Writes a script that runs some shell code and then the real compiler. The cache is empty."""
    monkeypatch.setenv("MPCNAV_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("CC", raising=False)
    compiler._warn_once.cache_clear()

    def write(code="", name="cc"):
        path = tmp_path / name
        path.write_text(f'#!/bin/sh\n{code}\nexec {shutil.which("cc")} "$@"\n')
        path.chmod(0o755)
        return str(path)

    return write


def test_the_solver_exports_its_functions_where_the_default_is_to_hide_them(cart, monkeypatch):
    monkeypatch.setenv("CC", "cc -fvisibility=hidden")
    assert isinstance(make_solver(cart(), SolverOptions()).workspace, CompiledWorkspace)


def test_a_library_that_lacks_a_function_is_not_used_even_from_the_cache(wrapper, monkeypatch):
    monkeypatch.setenv("CC", wrapper('set -- "$@" -Danswer=other'))
    with pytest.warns(RuntimeWarning, match="does not export answer"):
        assert [load(), load()] == [None, None]


def test_a_compiler_that_refuses_the_native_cpu_builds_without_it(wrapper, monkeypatch):
    monkeypatch.setenv("CC", wrapper('case "$*" in *=native*) exit 1;; esac'))
    assert load().answer() == 42


@pytest.mark.parametrize(
    ("name", "form"),
    [
        (r"tools\bin\cc", "{}"),
        (r"tools\bin\cc", "{} -O2"),
        (r"Program Files\cc", "{}"),
        (r"Program Files\cc", '"{}" -O2'),
    ],
)
def test_cc_keeps_its_backslashes_and_spaces(wrapper, monkeypatch, name, form):
    monkeypatch.setenv("CC", form.format(wrapper(name=name)))
    assert load().answer() == 42


def test_cc_may_be_relative_and_escape_a_space(wrapper, monkeypatch, tmp_path):
    wrapper(name="my cc")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CC", r"./my\ cc -O2")
    assert load().answer() == 42


@pytest.mark.parametrize("chosen", ['"cc', '""', "no-such-compiler -O2"])
def test_a_cc_that_names_no_program_is_quoted_in_the_warning(wrapper, monkeypatch, chosen):
    monkeypatch.setenv("CC", chosen)
    with pytest.warns(RuntimeWarning, match=f"CC={chosen}, so"):
        assert load() is None


def test_an_upgrade_behind_a_wrapper_rebuilds(wrapper, monkeypatch):
    script = 'if [ "$1" = --version ]; then echo $RELEASE; exit; fi; set -- "$@" -DN=$RELEASE'
    monkeypatch.setenv("CC", wrapper(script))
    for release in (12, 13):
        monkeypatch.setenv("RELEASE", str(release))
        toolchain._stated_version.cache_clear()
        assert load("MPCNAV_EXPORT int answer(void) { return N; }").answer() == release


def test_a_replaced_compiler_rebuilds(wrapper, monkeypatch):
    for number in (1, 22):
        monkeypatch.setenv("CC", wrapper(f'set -- "$@" -DN={number}'))
        assert load("MPCNAV_EXPORT int answer(void) { return N; }").answer() == number


@pytest.mark.parametrize("broken_cc", [False, True])
def test_zig_steps_in_where_no_other_compiler_works(wrapper, monkeypatch, tmp_path, broken_cc):
    pytest.importorskip("ziglang")
    if broken_cc:
        wrapper("exit 1")
    monkeypatch.setenv("PATH", str(tmp_path))
    assert load("MPCNAV_EXPORT int answer(void) { return __clang__; }").answer() == 1


def test_with_no_compiler_at_all_the_warning_says_how_to_get_one(wrapper, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setitem(sys.modules, "ziglang", None)
    with pytest.warns(RuntimeWarning, match=r'no C compiler.*pip install "\.\[compiler\]"'):
        assert load() is None
