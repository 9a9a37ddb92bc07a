import casadi as ca
import numpy as np
import pytest

from mpcnav_gym import Task
from mpcnav_gym.controllers.scene.objective import Objective, ObjectiveOptions
from mpcnav_gym.controllers.scene.scene import sample
from mpcnav_gym.robots.diff_drive import DiffDrive
from mpcnav_gym.world.geometry.distance_field import Raster


def test_the_clearance_is_the_true_distance_to_the_footprint():
    objective = Objective(Task(robot=DiffDrive(), dt=0.1), ObjectiveOptions(), np.arange(2.0))
    state, position = ca.SX.sym("state", 5), ca.SX.sym("position", 2)
    clearance = ca.Function("f", [state, position], [objective.clearance(state, position, 0.1)])
    box = np.stack(np.meshgrid(np.linspace(-0.05, 0.55, 301), np.linspace(-0.15, 0.15, 151)))
    random = np.random.default_rng(0)
    for heading, *point in random.uniform(-2, 2, (100, 3)):
        body = (box[0] + 1j * box[1]) * np.exp(1j * heading)
        distance = np.abs(body - complex(*point)).min()
        found = max(float(clearance([0, 0, heading, 0, 0], point)) + 0.1, 0.0)
        assert found == pytest.approx(distance, abs=2e-3)


def test_sampling_matches_scipy_and_finite_differences():
    random = np.random.default_rng(0)
    raster = Raster(np.array([-1.0, 2.0]), 0.5, random.normal(size=(7, 9)))
    points = random.uniform((-1, 2), (1.9, 5.9), (50, 2))
    values = sample(raster, points)
    np.testing.assert_allclose(values[:, 0], raster.interpolate(points))
    for axis, nudge in enumerate(1e-7 * np.eye(2)):
        slopes = (raster.interpolate(points + nudge) - values[:, 0]) / 1e-7
        np.testing.assert_allclose(values[:, 1 + axis], slopes, atol=1e-5)
