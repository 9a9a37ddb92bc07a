"""Every page runs from top to bottom in an empty folder, as after a pip install, but smaller.

An example counts as saved in that folder, and so does a block whose paragraph ends in "`NAME`:".
"""

import argparse
import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

from mpcnav_gym.cli import main as cli
from mpcnav_gym.controllers import planner
from mpcnav_gym.envs.layouts import astrobee_room
from mpcnav_gym.envs.navigation import NavigationEnv
from mpcnav_gym.evaluation.comparison import Seeds
from mpcnav_gym.evaluation.presentation import Presentable
from mpcnav_gym.formats.named import public_data
from mpcnav_gym.jobs import runner
from mpcnav_gym.learning.problem_sets.comparison import SetResults
from mpcnav_gym.papers.study import Study

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLES = {path.name: path.read_text("utf-8") for path in (ROOT / "examples").glob("*.py")}
BLOCK = re.compile(r"(?:`([\w-]+\.\w+)`:\n\n)?^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
STEPS, FEW = 3, 4
SMALL = {"problems": 2, "iterations": 1, "epochs": 1, "budget": 4, "scheduler": None}
"""Flags that are overruled wherever a command has them."""
BY_COMMAND = {
    "replay": {"seed": 0},
    "collect": {"episodes": 2},
    "tune": {"episodes": 2},
    "reproduce": {"episodes": 1},
}
SCRIPTS = {"train_ppo.py": ["1", "1"], "draw_a_map.py": []}
"""The examples whose files later commands need, with their arguments. Other tests run the rest."""


@pytest.fixture
def small(tmp_path, monkeypatch, request):
    """Comparisons have one episode or a few, episodes a few steps, and all runs in this process."""
    judge, parse = NavigationEnv._judge, cli._Parser.parse_args

    def judge_early(env, at_goal):
        outcome = judge(env, at_goal)
        return "timeout" if outcome == "running" and env._steps >= STEPS else outcome

    def parse_small(parser, words):
        args, command = vars(parse(parser, words)), parser.prog.split()[-1]
        args |= {flag: value for flag, value in SMALL.items() if flag in args}
        if command == "compare-starts" and args["dataset"] not in ("dense", "flight", "formations"):
            args["iterations"] = None
        if command == "train" and Path(args["datasets"][0]).exists():
            args["problems"] = None
        args |= BY_COMMAND.get(command, {})
        return argparse.Namespace(**args)

    def few_seeds(seeds):
        return range(seeds.seed, seeds.seed + (seeds.episodes if seeds.episodes <= FEW else 1))

    def on_disk(_, path):
        return next(request.getfixturevalue("data_dir").rglob(Path(path).name))

    monkeypatch.setattr(NavigationEnv, "_judge", judge_early)
    monkeypatch.setattr(cli._Parser, "parse_args", parse_small)
    monkeypatch.setattr(Seeds, "all", property(few_seeds))
    # Translating steps and drawing reports would take most of the time, and have their own tests.
    monkeypatch.setattr(planner, "CompiledStep", lambda *_: None)
    for kind in (Presentable, SetResults):
        monkeypatch.setattr(kind, "write_report", lambda *_: Path("report.html"))
    monkeypatch.setattr(Study, "save_figure", lambda *_: None)
    monkeypatch.setattr(astrobee_room, "STEPS", 60)
    monkeypatch.setattr(runner, "_pickle", lambda *_: b"")
    monkeypatch.setattr(public_data, "cached_file", on_disk)
    monkeypatch.setattr(public_data, "_credited", set())
    monkeypatch.setattr(public_data.fetch_barn_worlds, "__defaults__", (["barn-0"],))
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    with threadpool_limits(1):
        yield
    for file in tmp_path.glob("*.py"):
        sys.modules.pop(file.stem, None)


def commands(code):
    lines = code.replace("\\\n", " ").splitlines()
    typed = [line for line in lines if re.match(r"mpcnav \w|python \S+\.py", line)]
    return [shlex.split(line, comments=True) for line in typed]


def is_script(code):
    """Tell whole programs for this package from fragments, and from examples with own tests."""
    whole = code.startswith("import ") and "mpcnav_gym" in code
    return whole and "rclpy" not in code and code not in EXAMPLES.values()


def run_python(code, names):
    if re.search(r"stable_baselines3|torch", code):
        pytest.importorskip("stable_baselines3")
        # One rollout, and one pass over it.
        code = re.sub(r"\.learn\([\d_]+\)", ".learn(1)", code).replace("PPO(", "quick_ppo(")
        names["quick_ppo"] = lambda *given, **named: names["PPO"](
            *given, **named | {"n_steps": 8, "batch_size": 8, "n_epochs": 1}
        )
    exec(code, names)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.usefixtures("small", "users_ids")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_what_a_page_tells_a_reader_to_type_runs(page, capfd, monkeypatch):
    names = {"__name__": "__main__"}
    for saved_as, language, code in BLOCK.findall(page.read_text("utf-8")):
        if saved_as:
            Path(saved_as).write_text(code, "utf-8")
        elif language == "python" and is_script(code):
            run_python(code, names)
        for program, name, *words in commands(code) if language != "python" else ():
            if name in ("train", "tune"):
                pytest.importorskip({"train": "torch", "tune": "optuna"}[name])
            if program == "mpcnav":
                assert cli.main([name, *words]) == 0, f"{name} {words}: {capfd.readouterr().err}"
            else:
                assert Path(name).exists(), f"{name} is only in a clone"
                if name in SCRIPTS:
                    monkeypatch.setattr(sys, "argv", [name, *SCRIPTS[name]])
                    run_python(EXAMPLES[name], {"__name__": "__main__"})
    for table in Path().rglob("episodes.csv"):
        assert ",error," not in table.read_text("utf-8").partition("\n")[2], table
