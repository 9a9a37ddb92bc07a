import numpy as np
import pytest
from scipy.spatial import KDTree

from mpcnav_gym.robots.base import Footprint
from mpcnav_gym.robots.crazyflie import Crazyflie
from mpcnav_gym.robots.diff_drive import DiffDrive
from mpcnav_gym.world.contact import ContactMonitor, Pose
from mpcnav_gym.world.geometry.shapes import clearance, ray_distances, rotations
from mpcnav_gym.world.movers.motion import Drift, Mover
from mpcnav_gym.world.task import Task

ANGLES = np.linspace(0, 2 * np.pi, 3000)
CIRCLE = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def turned(points, angle):
    return points @ rotations(np.array([[angle]]))[0].T


@pytest.mark.parametrize("kind", ["box", "ellipsoid"])
@pytest.mark.parametrize("disc", [True, False])
def test_clearance_is_the_distance_between_sampled_outlines(kind, disc):
    rng, footprint, apart = np.random.default_rng(0), Footprint(kind, (0.3, 0.15)), 0
    outline = CIRCLE / np.abs(CIRCLE).max(axis=1, keepdims=True) if kind == "box" else CIRCLE
    for _ in range(40):
        heading, turn = rng.uniform(-4, 4, 2)
        center, axes = rng.uniform(-1, 1, 2), rng.uniform(0.35, 0.8, 2)[[0, 0 if disc else 1]]
        own = turned(outline * footprint.half_extents, heading)
        obstacles = Drift([Mover(center, axes, orientation=[turn])], 2).at(0.0)
        found = clearance(footprint, [0.0, 0.0], heading, obstacles, 0)
        if (np.linalg.norm(turned(own - center, -turn) / axes, axis=1) < 1).any():
            assert found < 0
        else:
            gap = KDTree(own).query(center + turned(CIRCLE * axes, turn))[0].min()
            assert found == pytest.approx(gap, abs=1e-3)
            apart += 1
    assert 5 < apart < 35


def test_clearance_and_rays_meet_an_ellipsoid_where_its_surface_is():
    rng, footprint = np.random.default_rng(0), Footprint("ellipsoid", (0.1,) * 3)
    for _ in range(30):
        axes, unit = rng.uniform(0.05, 2, 3), rng.normal(size=3)
        obstacles = Drift([Mover([1, 2, 3], axes, orientation=rng.normal(size=3))], 3).at(0.0)
        frame, unit = rotations(obstacles.orientations)[0], unit / np.linalg.norm(unit)
        normal = frame @ (unit / axes) / np.linalg.norm(unit / axes)
        point = [1, 2, 3] + frame @ (unit * axes) + 0.7 * normal
        assert clearance(footprint, point.tolist(), 0.0, obstacles, 0) == pytest.approx(0.6)
        hits = ray_distances(point, np.array([-normal, normal]), obstacles)
        assert hits.ravel().tolist() == pytest.approx([0.7, np.inf])


@pytest.mark.parametrize("speed", [20.0, 300.0])
@pytest.mark.parametrize("miss", [0.0, 0.199, 0.201, 0.5])
def test_a_fast_ball_cannot_pass_through_unnoticed(speed, miss):
    task, pose = Task(robot=Crazyflie(), dt=0.05), Pose([0.0] * 3, 0.0, [0.0] * 3)
    ball = Mover([-0.023 * speed, miss, 0], [0.1] * 3, [speed, 0, 0])
    monitor = ContactMonitor(task, Drift([ball], 3), pose)
    monitor.advance(0.05, pose)
    assert monitor.min_clearance == pytest.approx(miss - 0.2, abs=2e-4)
    assert (monitor.clearance <= 0) == (miss < 0.2)


def test_the_verdict_on_a_step_is_that_of_dense_sampling():
    rng, task, hits = np.random.default_rng(0), Task(robot=DiffDrive(), dt=0.1), 0
    for _ in range(150):
        speed, spin, velocity = rng.uniform(-1, 1), rng.uniform(-8, 8), rng.normal(0, 6, 2)
        place = rng.uniform(-0.4, 0.4, 2) - 0.05 * velocity
        motion = Drift([Mover(place, [0.05, 0.05], velocity)], 2)
        truth = [
            clearance(task.robot.footprint, [speed * t, 0.0], spin * t, motion.at(t), 0)
            for t in np.linspace(0, 0.1, 200)
        ]
        if truth[0] > 0 and abs(min(truth)) > 2e-3:
            monitor = ContactMonitor(task, motion, Pose([0.0, 0.0], 0.0, [speed, 0.0]))
            monitor.advance(0.1, Pose([0.1 * speed, 0.0], 0.1 * spin, [speed, 0.0]))
            assert (monitor.clearance <= 0) == (min(truth) < 0)
            hits += min(truth) < 0 < truth[-1]
    assert hits > 20


def test_a_dip_to_the_floor_within_a_step_counts():
    task = Task(robot=Crazyflie(), dt=0.1, floor=0.0)
    monitor = ContactMonitor(task, Drift([], 3), Pose([0, 0, 0.11], 0.0, [0, 0, -0.6]))
    monitor.advance(0.1, Pose([0, 0, 0.11], 0.0, [0, 0, 0.6]))
    assert monitor.clearance == pytest.approx(-0.005)
