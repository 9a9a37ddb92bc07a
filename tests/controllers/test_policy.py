import warnings
from typing import ClassVar

import pytest

from mpcnav_gym import ControlWarning, Task
from mpcnav_gym.controllers.mpc import MPCOptions
from mpcnav_gym.controllers.policy import Controller
from mpcnav_gym.controllers.registry import CONTROLLERS
from mpcnav_gym.controllers.scales import scales
from mpcnav_gym.robots.compact import Compact
from mpcnav_gym.robots.diff_drive import DiffDrive
from mpcnav_gym.robots.holonomic import Holonomic


class Worrier(Controller):
    def act(self, observation, memory):
        raise NotImplementedError


def test_a_reason_is_given_once_in_each_episode():
    controller = Worrier(Task(robot=DiffDrive(), dt=0.1))
    with warnings.catch_warnings(record=True, action="always") as said:
        for memory in ({}, {}):
            for reason in ("lost", "stuck", "lost"):
                controller.warn_once(memory, reason)
    assert [str(one.message) for one in said] == 2 * ["Worrier: lost", "Worrier: stuck"]
    assert {one.category for one in said} == {ControlWarning}


@pytest.mark.parametrize("name", CONTROLLERS)
def test_warnings_carry_the_registered_name(name):
    assert CONTROLLERS[name].load().display_name() == name


class Derived(Worrier):
    options_type = MPCOptions
    tunings: ClassVar = {"*": {"horizon": 10, "margin": 9.0}, "compact": {"margin": 0.5}}
    hand_tuned = ("diff-drive",)

    @classmethod
    def derived_defaults(cls, task):
        return {"margin": task.robot.v_max / 10, "duration": 2.0}


@pytest.mark.parametrize(
    ("robot", "given", "margin", "duration"),
    [
        (Holonomic(v_max=3.0), {}, 0.3, 2.0),
        (Holonomic(), {"margin": 0.7, "duration": 1.5}, 0.7, 1.5),
        (Compact(), {}, 0.5, 2.0),
        (DiffDrive(), {}, 9.0, None),
        (Holonomic(), {"horizon": "25"}, 0.1, None),
        (Holonomic(), {"horizon": 1}, 0.1, None),
    ],
)
def test_derived_defaults_give_way_to_a_tuning_and_to_what_is_given(robot, given, margin, duration):
    chosen = Derived.tuned_options(Task(robot=robot, dt=0.1), **given)
    assert (chosen.margin, chosen.duration) == (margin, duration)


def test_scales_hold_the_stop_that_constant_braking_gives():
    heavy = scales(DiffDrive(v_max=1.2))  # It brakes at 1 m/s².
    assert heavy.stop_distance == pytest.approx(1.2**2 / 2, rel=0.05)
    assert (heavy.stop_time, heavy.braking) == pytest.approx((1.2, 1.0), rel=0.05)
    assert scales(Holonomic()).stop_distance < 0.03
