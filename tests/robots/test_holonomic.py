import numpy as np
import pytest

from mpcnav_gym import Task, make_policy
from mpcnav_gym.robots.holonomic import Holonomic
from mpcnav_gym.world.observation import ACTION_HISTORY, Observation, ObservationLayout
from mpcnav_gym.world.obstacles import Obstacles


@pytest.mark.parametrize(
    ("asked", "taken"), [((0.3, -0.4), (0.3, -0.4)), ((3.0, 4.0), (1.2, 1.6)), ((0, 0), (0, 0))]
)
def test_a_command_is_taken_at_once_and_only_a_long_one_is_scaled_down(asked, taken):
    after = Holonomic(v_max=2.0).advance([1.0, 1.0, 0.7], asked, 0.5)
    assert after == pytest.approx([1 + taken[0] / 2, 1 + taken[1] / 2, 0.7])


def test_a_plan_along_the_diagonal_keeps_the_norm_and_uses_it():
    task = Task(robot=Holonomic(), dt=0.25)
    policy, state = make_policy("guided", task), np.zeros(3)
    far = Obstacles.spheres(np.array([[-9.0, 9.0]]), np.zeros((1, 2)), radii=np.array([0.3]))
    for step in range(5):
        seen = Observation(state, np.full(2, 20.0), step / 4, np.zeros((ACTION_HISTORY, 2)), far)
        action, _ = policy.predict(ObservationLayout(task).pack(seen))
        state = np.array(task.robot.advance(state, action, task.dt))
    assert action == pytest.approx([0.5**0.5] * 2, abs=0.01)
    assert np.linalg.norm(policy.last_solve.plan.actions, axis=1).max() < 1.001
    assert policy.compiled_step is not None
