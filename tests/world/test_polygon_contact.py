import numpy as np
import pytest
from matplotlib.path import Path
from scipy.spatial import ConvexHull, KDTree

from mpcnav_gym.envs.layouts.rooms import generate_rooms
from mpcnav_gym.robots.outline import Outline
from mpcnav_gym.robots.velocity_drive import VelocityDrive
from mpcnav_gym.world.contact import ContactMonitor, Pose
from mpcnav_gym.world.drawing import footprint_outline, nose_outline
from mpcnav_gym.world.geometry.shapes import clearance
from mpcnav_gym.world.geometry.wall_geometry import separations
from mpcnav_gym.world.movers.motion import Drift, Mover
from mpcnav_gym.world.task import Task

CIRCLE = np.exp(1j * np.linspace(0, 2 * np.pi, 1500))


def points(numbers):
    return np.column_stack([numbers.real, numbers.imag])


def around(corners):
    return np.linspace(corners, np.roll(corners, 1), 300).ravel()


def random_robot(rng):
    """Return a robot, its state, and its corners in the world, worked out from the user's own."""
    cloud = rng.uniform(-0.4, 0.4, (rng.integers(3, 9), 2))
    corners = cloud[ConvexHull(cloud).vertices][:: rng.choice([-1, 1])]
    offset, state = rng.uniform(-0.2, 0.2, 2), rng.uniform(-1, 1, 7) * [0.2, 0.2, 3, 0, 0, 0, 0]
    outline = Outline(shape="polygon", corners=corners.tolist(), offset=offset.tolist())
    world = complex(*state[:2]) + (corners + offset) @ [1, 1j] * np.exp(1j * state[2])
    return VelocityDrive(outline=outline), state.tolist(), world


def sampled_gap(corners, other, other_edge):
    edge = around(corners)
    for shape, probes in ((corners, other_edge), (other, edge)):
        if Path(points(shape)).contains_points(points(probes)).any():
            return -1.0
    return KDTree(points(edge)).query(points(other_edge))[0].min()


def assert_agree(found, sampled):
    found, sampled = np.array(found), np.array(sampled)
    apart = sampled > 0
    assert found[apart] == pytest.approx(sampled[apart], abs=2e-3)
    assert (found[~apart] <= 0).all()
    assert 0.1 < apart.mean() < 0.95


@pytest.mark.parametrize("shape", ["disc", "ellipse", "wall"])
def test_a_polygons_clearance_is_the_distance_between_sampled_outlines(shape):
    rng, found, sampled = np.random.default_rng(0), [], []
    for _ in range(60):
        robot, state, corners = random_robot(rng)
        pose = robot.footprint, np.array(robot.center(state)), state[2]
        place, turn, (a, b) = (
            rng.uniform(-0.8, 0.8, 2),
            rng.uniform(-3, 3),
            rng.uniform(0.02, 0.6, 2),
        )
        b = a if shape == "disc" else b
        unit = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) if shape == "wall" else CIRCLE
        other = complex(*place) + (a * unit.real + 1j * b * unit.imag) * np.exp(1j * turn)
        if shape == "wall":
            found.append(separations(*pose, np.array([[*place, turn, a, b, 0.0]]))[0])
        else:
            obstacles = Drift([Mover(place, [a, b], orientation=[turn])], 2).at(0.0)
            found.append(clearance(*pose, obstacles, 0))
        sampled.append(sampled_gap(corners, other, around(other) if shape == "wall" else other))
    assert_agree(found, sampled)


def test_a_polygons_clearance_on_a_map_is_the_least_along_its_outline():
    rng, walls, found, sampled = np.random.default_rng(0), generate_rooms(0), [], []
    for _ in range(60):
        robot, state, corners = random_robot(rng)
        shift = rng.uniform(*np.reshape(walls.free_bounds, (2, 2)))
        found.append(walls.clearance(robot.footprint, shift + robot.center(state), state[2]))
        sampled.append(walls.distance(shift + points(around(corners))).min())
    assert_agree(found, sampled)


def test_a_nose_that_swings_through_a_post_within_a_step_is_a_contact():
    nose = Outline(shape="polygon", corners=[(0.8, 0), (-0.1, 0.1), (-0.1, -0.1)])
    robot, least = VelocityDrive(outline=nose, omega_max=4), []
    states = [[0, 0, angle, 0, 4, 0, 4] for angle in (-0.2, 0.2)]
    before, after = (Pose(robot.center(x), x[2], robot.velocity(x, None)) for x in states)
    for reach in (0.81, 0.83):
        post = Drift([Mover([reach, 0], [0.02, 0.02])], 2)
        monitor = ContactMonitor(Task(robot=robot, dt=0.1), post, before)
        monitor.advance(0.1, after)
        least.append(monitor.min_clearance)
    assert least == pytest.approx([-0.01, 0.01], abs=1e-3)


def test_a_polygon_is_drawn_where_it_is():
    robot, state, corners = random_robot(np.random.default_rng(1))
    drawn = robot.center(state) + footprint_outline(robot.footprint, state[2])
    nose = robot.center(state) + nose_outline(robot.footprint, state[2])
    assert Path(points(corners)).contains_points(nose).all()
    assert np.sort(drawn @ [1, 1j]) == pytest.approx(np.sort(corners))
