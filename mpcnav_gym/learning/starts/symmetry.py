"""Data augmentation: the mirror image of each problem, which doubles a dataset."""

from typing import NamedTuple

import numpy as np

from mpcnav_gym.controllers.learned.features import View
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Robot

_REVERSED = {
    *("y", "vy", "theta", "yaw", "roll", "omega", "wx", "wz"),
    *("torque_x", "torque_z", "roll_reference", "angular_acceleration"),
}
_SWAPPED = {"torque_right": "torque_left", "torque_left": "torque_right"}


class Mirror(NamedTuple):
    """Matrices that reflect row vectors of states and of actions in the plane y = 0."""

    states: Array
    actions: Array

    def view(self, view: View, dimension: int) -> View:
        """Return the reflected view."""
        goal, obstacles = view.goal.copy(), view.obstacles.copy()
        goal[..., 1] *= -1
        goal[..., dimension:] *= -1
        obstacles[..., [1, dimension + 1]] *= -1
        return View(view.state @ self.states, goal, obstacles)


def find_mirror(robot: Robot) -> Mirror | None:
    """Return the mirror that the names of states and inputs suggest, if the dynamics agree."""
    mirror = Mirror(_reflection(robot.state_names), _reflection(robot.input_names))
    random = np.random.default_rng(0)
    state, action = (random.uniform(-1, 1, len(matrix)) for matrix in mirror)
    rate = np.array(robot.dynamics(state, robot.to_input(action)))
    mirrored = robot.dynamics(state @ mirror.states, robot.to_input(action @ mirror.actions))
    return mirror if np.allclose(rate @ mirror.states, mirrored) else None


def _reflection(names: tuple[str, ...]) -> Array:
    matrix = np.zeros((len(names), len(names)))
    for row, name in enumerate(names):
        partner = _SWAPPED[name] if _SWAPPED.get(name) in names else name
        matrix[row, names.index(partner)] = -1.0 if name in _REVERSED else 1.0
    return matrix
