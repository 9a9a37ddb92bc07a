from pathlib import Path

import pytest

from mpcnav_gym.controllers.planner import MAX_HORIZON
from mpcnav_gym.errors import InputError
from mpcnav_gym.formats import limits
from mpcnav_gym.formats.scenario_file import read_scenario_file


def test_the_manual_states_the_limits_in_force():
    page = (Path(__file__).parents[2] / "docs" / "file-formats.md").read_text(encoding="utf-8")
    table = page.partition("## Limits")[2]
    sizes = (limits.TEXT_BYTES, limits.YAML_BYTES, limits.IMAGE_BYTES, limits.ARRAY_BYTES)
    stated = [f" {size // limits.MEGABYTE} MB" for size in sizes] + [
        f" {limits.NESTING} levels",
        f" {limits.YAML_ALIASES:,} aliases",
        f" {limits.YAML_VALUES:,} values",
        f" {limits.IMAGE_PIXELS // 10**6} million pixels",
        f"world | {limits.WORLD_SHAPES:,} ",
        f"file | {limits.LISTED_OBSTACLES:,} ",
        f" {limits.ROBOT_LINKS:,} links, {limits.ROBOT_SHAPES:,} shapes",
        f" {limits.ROBOT_TRIANGLES:,} triangles and {limits.ROBOT_WHEELS} wheels",
        f" {MAX_HORIZON:,} stages",
    ]
    assert [words for words in stated if words not in table] == []


def test_a_scenario_with_too_many_obstacles_is_refused(write):
    with pytest.raises(InputError, match="limit of 10,000 obstacles"):
        read_scenario_file(write("version: 1\nobstacles:\n" + "- {}\n" * 10_001))
