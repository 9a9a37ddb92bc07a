import json
from pathlib import Path

from mpcnav_gym.evaluation.task_description import describe_scene, input_units
from mpcnav_gym.robots.diff_drive import DiffDrive
from mpcnav_gym.world.task import Task

RELEASED = Path(__file__).parents[1] / "stored" / "comparison_v1" / "run.json"


def units_of(robot):
    return input_units(describe_scene(Task(robot=robot, dt=0.1))[0])


def test_a_released_scene_has_units():
    stored = json.loads(RELEASED.read_text())["scene"]
    assert input_units(stored) == ("N m", "N m")


def test_a_users_robot_brings_its_own_units_or_none():
    class Tracked(DiffDrive):
        input_names = ("pull_right", "pull_left")
        input_units = ("N", "N")

    class Tricycle(DiffDrive):
        input_names = ("right", "left", "steering")

    assert units_of(Tracked()) == ("N", "N")
    assert units_of(Tricycle()) == ("SI",) * 3
