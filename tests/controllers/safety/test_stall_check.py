import math
from types import SimpleNamespace

import numpy as np
import pytest

from mpcnav_gym import Task
from mpcnav_gym.controllers.safety.stall_check import is_stalled
from mpcnav_gym.robots.compact import Compact


@pytest.mark.parametrize(("routed", "earliest", "latest"), [(False, 8, 14), (True, 60, 66)])
def test_a_robot_that_circles_its_goal_at_speed_is_noticed(routed, earliest, latest):
    task, memory = Task(robot=Compact(), dt=0.1), {}
    for time in np.arange(0, 100, task.dt):
        state = np.array([2 * math.cos(time), 2 * math.sin(time), 0, 2, 1])
        observation = SimpleNamespace(time=time, goal=np.zeros(2))
        now = SimpleNamespace(task=task, state=state, observation=observation, memory=memory)
        if is_stalled(now, routed):
            break
    assert earliest < time < latest
