import numpy as np
import pytest

from mpcnav_gym.world.observation import Observation, ObservationLayout
from mpcnav_gym.world.obstacles import Obstacles


@pytest.fixture
def observe():
    """Give the first observation of an episode. A row of `rows` is position, velocity, radius."""

    def build(task, state, goal, rows):
        d = task.robot.dimension
        rows = np.array(rows, float).reshape(-1, 2 * d + 1)
        obstacles = Obstacles.spheres(rows[:, :d], rows[:, d:-1], rows[:, -1])
        actions = np.zeros((8, len(task.robot.input_names)))
        return Observation(np.array(state, float), np.array(goal, float), 0.0, actions, obstacles)

    return build


@pytest.fixture
def first_step(observe):
    """Give a policy's `last_solve` after such an observation."""

    def run(policy, *scene):
        policy.predict(ObservationLayout(policy.task).pack(observe(policy.task, *scene)))
        return policy.last_solve

    return run
