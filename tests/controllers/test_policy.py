import warnings

import pytest

from mpcnav_gym import ControlWarning, Task
from mpcnav_gym.controllers.policy import Controller
from mpcnav_gym.controllers.registry import CONTROLLERS
from mpcnav_gym.robots.diff_drive import DiffDrive


class Worrier(Controller):
    def act(self, observation, memory):
        raise NotImplementedError


def test_a_reason_is_given_once_in_each_episode():
    controller = Worrier(Task(robot=DiffDrive(), dt=0.1))
    with warnings.catch_warnings(record=True, action="always") as said:
        for memory in ({}, {}):
            for reason in ("lost", "stuck", "lost"):
                controller._warn(memory, reason)
    assert [str(one.message) for one in said] == 2 * ["Worrier: lost", "Worrier: stuck"]
    assert {one.category for one in said} == {ControlWarning}


@pytest.mark.parametrize("name", CONTROLLERS)
def test_warnings_carry_the_registered_name(name):
    assert CONTROLLERS[name].load()._name() == name
