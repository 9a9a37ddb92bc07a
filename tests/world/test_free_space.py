import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpcnav_gym.envs.layouts.astrobee_room import draw_room
from mpcnav_gym.envs.layouts.rooms import generate_rooms
from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.crazyflie import Crazyflie
from mpcnav_gym.world.free_space import FreeSpace, enclosure
from mpcnav_gym.world.geometry.boxes import Boxes
from mpcnav_gym.world.task import Task

LARGEST = 3.0
seeds = st.integers(0, 10**6)


def clutter(rng, dimension):
    boxes = Boxes(rng.uniform(0, 10, (6, dimension)), rng.uniform(0.05, 1, (6, dimension)))
    box = np.outer([0.0, 10.0], np.ones(dimension))
    return FreeSpace(boxes, rng.uniform(0, 10, (6, dimension)), rng.uniform(0.1, 1, 6), box)


def distance_by_hand(space, point):
    lower = space.walls.centers - space.walls.half_extents
    upper = space.walls.centers + space.walls.half_extents
    return min(
        np.linalg.norm(point - np.clip(point, lower, upper), axis=1).min(),
        (np.linalg.norm(point - space.centers, axis=1) - space.radii).min(),
        point.min(),
        10 - point.max(),
    )


def free_points(space, rng, dimension, count=30):
    points = rng.uniform(0, 10, (count, dimension))
    distances = space.distance(points)
    return points[(distances > 0) & (distances < LARGEST)]


@given(seeds, st.sampled_from([2, 3]))
def test_a_maximised_ball_contains_the_first_one_and_no_obstacle(seed, dimension):
    rng = np.random.default_rng(seed)
    space = clutter(rng, dimension)
    points = free_points(space, rng, dimension)
    balls = space.maximise(points, LARGEST)
    for point, center, radius in zip(points, balls.centers, balls.radii, strict=True):
        assert np.linalg.norm(center - point) + distance_by_hand(space, point) <= radius + 1e-8
        assert radius <= distance_by_hand(space, center) + 1e-9


@given(seeds, st.sampled_from([2, 3]))
def test_the_step_is_the_one_that_the_papers_bisection_finds(seed, dimension):
    rng = np.random.default_rng(seed)
    space = clutter(rng, dimension)
    points = free_points(space, rng, dimension)
    first, gradients = space.distance_and_gradient(points)
    low, high = np.zeros(len(points)), LARGEST - first
    for _ in range(40):
        step = (low + high) / 2
        holds = space.distance(points + step[:, None] * gradients) >= first + step - 1e-9
        low, high = np.where(holds, step, low), np.where(holds, high, step)
    assert space.maximise(points, LARGEST).radii == pytest.approx(first + low, abs=1e-4)


@pytest.mark.parametrize("tolerance", [1e-9, 0.004])
def test_on_a_grid_a_ball_is_free_and_misses_the_first_by_at_most_the_tolerance(tolerance):
    walls = generate_rooms(1)
    points = free_points(FreeSpace(walls), np.random.default_rng(0), 2, 300)
    balls = FreeSpace(walls).maximise(points, LARGEST, tolerance)
    steps = np.linalg.norm(balls.centers - points, axis=1)
    assert (balls.radii <= walls.distance(balls.centers) + 1e-9).all()
    assert (steps + walls.distance(points) <= balls.radii + tolerance + 1e-8).all()
    assert steps.mean() > 0.3


def test_a_ball_in_a_corridor_grows_to_its_middle():
    corridor = FreeSpace(box=np.array([[-np.inf, 0.0], [np.inf, 2.0]]))
    balls = corridor.maximise(np.array([[5.0, 0.2]]), LARGEST)
    assert balls.centers[0] == pytest.approx([5.0, 1.0])
    assert balls.radii[0] == pytest.approx(1.0)


@pytest.mark.parametrize("point", [(0.5, 0.0), (0.0, 0.0)])
def test_a_seed_inside_an_obstacle_gets_a_ball_outside_it(point):
    space = FreeSpace(None, np.zeros((1, 2)), np.ones(1))
    balls = space.maximise(np.array([point]), LARGEST)
    assert balls.radii[0] == pytest.approx(LARGEST)
    assert np.linalg.norm(balls.centers[0]) == pytest.approx(1 + LARGEST)


def test_each_point_is_measured_against_its_own_moment_of_a_moving_sphere():
    space = FreeSpace(None, np.array([[[2.0, 0.0]], [[5.0, 0.0]]]), np.ones(1))
    assert space.distance(np.zeros((2, 2))) == pytest.approx([1.0, 4.0])


def test_spheres_without_radii_are_refused():
    with pytest.raises(InputError, match=r"radii \(m,\)"):
        FreeSpace(centers=np.zeros((2, 3)))


def test_empty_space_gives_the_largest_ball_about_the_seed():
    balls = FreeSpace().maximise(np.ones((1, 3)), LARGEST)
    assert balls.centers[0] == pytest.approx([1, 1, 1])
    assert balls.radii[0] == pytest.approx(LARGEST)


def test_the_gradient_of_boxes_matches_finite_differences_inside_and_out():
    boxes = Boxes(np.zeros((1, 3)), np.array([[1.0, 2.0, 0.5]]))
    points = np.random.default_rng(0).uniform(-2, 2, (200, 3))
    distances, gradients = boxes.distance_and_gradient(points)
    moved = [boxes.distance_and_gradient(points + 1e-7 * axis)[0] for axis in np.eye(3)]
    assert (distances < 0).any()
    assert gradients == pytest.approx((np.array(moved) - distances).T / 1e-7, abs=1e-4)


def test_bounds_hold_the_centre_and_a_floor_the_whole_robot():
    task = Task(robot=Crazyflie(), dt=0.1, bounds=((0, 0, -1), (5, 5, 5)), floor=0.0)
    assert enclosure(task) == pytest.approx(np.array([[-0.1, -0.1, 0.0], [5.1, 5.1, 5.1]]))


@given(seeds)
def test_the_astrobees_room_has_25_obstacles_of_1_to_2_m_and_free_ends(seed):
    space, start, goal = draw_room(seed)
    assert len(space.radii) + len(space.walls.centers) == 25
    sizes = 2 * np.append(space.radii, space.walls.half_extents)
    assert 1 <= sizes.min() < sizes.max() <= 2
    assert space.distance(np.array([start[:3], goal[:3]])).min() > 0.74
