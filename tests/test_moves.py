"""Programs and stored objects that name the modules of an earlier release keep working."""

import json
import pickle
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import grimp
import pytest

from mpcnav_gym._moves import MOVES
from mpcnav_gym.controllers.terms.avoidable import AvoidableCollision
from mpcnav_gym.controllers.terms.base import Margin
from mpcnav_gym.controllers.terms.distance import KeepDistance
from mpcnav_gym.robots.diff_drive import DiffDrive

ROOT = Path(__file__).parents[1]
STORED = ROOT / "tests" / "stored"


def test_every_released_module_still_has_its_functions_and_classes():
    pytest.importorskip("stable_baselines3")
    released = json.loads((STORED / "modules.json").read_text())
    lost = [
        f"{module}:{name}"
        for module, names in released.items()
        for imported in [import_module(module)]
        for name in names.split()
        if not hasattr(imported, name)
    ]
    assert lost == []


def test_an_old_path_is_the_new_module_even_if_it_is_imported_first():
    code = """
import mpcnav_gym.evaluation.papers.barn as old
from mpcnav_gym.world import maps
import mpcnav_gym.papers.barn as new, mpcnav_gym.world.mapping.maps
assert old is new and old.__spec__.name == "mpcnav_gym.papers.barn"
assert maps is mpcnav_gym.world.mapping.maps
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_pickle_that_names_an_old_path_loads():
    pickled = b"cmpcnav_gym.world.grid_map\nGridMap\n."
    assert pickle.loads(pickled) is import_module("mpcnav_gym.world.mapping.grid_map").GridMap


def test_our_own_files_use_only_the_new_paths():
    old = re.compile(rf"mpcnav_gym\.({'|'.join(map(re.escape, MOVES))})\b")
    folders = ("mpcnav_gym", "benchmarks", "examples", "docs")
    files = [file for name in folders for file in (ROOT / name).rglob("*.[pm][yd]")]
    assert len(files) > 200
    assert [str(file) for file in files if old.search(file.read_text("utf-8"))] == []


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph("mpcnav_gym", cache_dir=None)
    imports = {
        name: graph.find_modules_directly_imported_by(name) - {name} for name in graph.modules
    }
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports)


def test_a_margin_can_still_be_given_as_three_numbers():
    robot = DiffDrive()
    terms = [
        KeepDistance(robot, 5, Margin(0.1, 0.3, 0.04), 1e3),
        KeepDistance(robot, 5, 0.1, 1e3, 0.3, 0.04),
        KeepDistance(robot, 5, margin=0.1, penalty=1e3, overrun=0.04, caution=0.3),
        AvoidableCollision(robot, 5, 0.1, 1e3, 6.0, 0.05, 0.3, overrun=0.04),
    ]
    for term in terms:
        assert (term.padding, term.caution, term.overrun) == (
            robot.footprint.radius + 0.1,
            0.3,
            0.04,
        )
