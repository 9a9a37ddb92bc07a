import pickle

import numpy as np
import pytest

from mpcnav_gym.controllers.planning.paths import Passage, PathPlanner, plan_path
from mpcnav_gym.envs.layouts.rooms import generate_rooms
from mpcnav_gym.formats.barn import GOAL, START
from mpcnav_gym.formats.maps import read_map
from mpcnav_gym.world.mapping.grid_map import GridMap
from mpcnav_gym.world.mapping.lattice import NoPathError
from mpcnav_gym.world.mapping.maps import FREE, OCCUPIED
from mpcnav_gym.world.mapping.obstacle_field import ObstacleField
from mpcnav_gym.world.mapping.shape_map import ShapeMap
from mpcnav_gym.world.obstacles import Obstacles

ROOMS = generate_rooms(0)
NOTHING = ObstacleField(Obstacles.spheres(np.empty((0, 2)), np.empty((0, 2)), np.empty(0)))


def least_distance(field, path):
    return field.distance(path.at(np.arange(0, path.length, 0.005))).min()


def pen(gap, turn, shift):
    """A closed square of thin walls around `shift`, with one gap; and a point beyond the gap."""
    side = (2 - gap / 2) / 2
    parts = [(2j, 0, 2), (-2j, 0, 2), (-2, np.pi / 2, 2)]
    parts += [(2 + sign * 1j * (2 - side), np.pi / 2, side) for sign in (1, -1)]
    *centers, beyond = np.array([part[0] for part in parts] + [4 + 1j]) * np.exp(1j * turn) + shift
    boxes = [(z.real, z.imag, turn + p[1], p[2], 0.02) for z, p in zip(centers, parts, strict=True)]
    return ShapeMap(boxes, []), (shift.real, shift.imag), (beyond.real, beyond.imag)


@pytest.mark.parametrize("seed", range(5))
def test_paths_join_their_ends_smoothly_and_keep_the_radius(seed):
    points = np.random.default_rng(seed).uniform((0, 0), (20, 15), (40, 2))
    start, goal = points[ROOMS.distance(points) > 0.4][:2]
    path = plan_path(ROOMS, start, goal, 0.37)
    np.testing.assert_allclose(path.points[[0, -1]], [start, goal])
    assert least_distance(ROOMS, path) >= 0.365
    assert abs(np.gradient(path.headings, path.arc_lengths)).max() < 1 / 0.37


def test_the_way_round_a_disc_has_the_length_of_its_tangents_and_arc():
    passage = Passage(radius=0.3, weight=0)
    planner = PathPlanner(ShapeMap([], [(0, 0, 1.7)]), (-4, 0), (4, 0), passage)
    exact = 2 * np.sqrt(4**2 - 2**2) + 2 * (np.pi - 2 * np.arccos(2 / 4))
    assert planner.path.length == pytest.approx(exact, rel=0.005)
    assert planner.cost_to_go.interpolate((-4, 0)) == pytest.approx(exact, rel=0.03)


@pytest.mark.parametrize("seed", range(5))
def test_a_gap_is_taken_if_and_only_if_it_fits_at_any_angle_and_offset(seed):
    turn, x, y = np.random.default_rng(seed).uniform(-3, 3, 3)
    walls, inside, outside = pen(0.41, turn, complex(x, y))
    assert least_distance(walls, plan_path(walls, inside, outside, 0.2)) >= 0.195
    with pytest.raises(NoPathError, match=r"unreachable.*0\.4 m wide"):
        plan_path(*pen(0.36, turn, complex(x, y)), 0.2)


def test_a_narrow_gap_between_ellipses_is_passed_in_its_middle():
    positions, axes = np.array([(0, 6.25), (0, -6.25)]), np.array([(6, 0.5), (6, 0.5)])
    field = ObstacleField(
        Obstacles(np.arange(2), positions, 0 * axes, axes, np.full((2, 1), np.pi / 2))
    )
    path = plan_path(field, (-3, 1), (3, 2), 0.2)
    assert path.length < 9
    assert least_distance(field, path) >= 0.23


@pytest.mark.parametrize("gap", [0.01, 0.05, 0.15])
def test_a_start_against_a_thin_wall_does_not_slip_through_it(gap):
    wall = ShapeMap([(0, 0, 0, 0.01, 6)], [])
    path = plan_path(wall, (-0.01 - gap, 0), (1, 0), 0.3)
    assert path.length > 12
    assert least_distance(wall, path) > 0


def test_a_detour_far_outside_the_first_box_is_found_unless_bounds_forbid_it():
    wall = ShapeMap([(0, 0, 0, 0.1, 15)], [])
    assert 30 < plan_path(wall, (-1, 0), (1, 0), 0.3).length < 34
    with pytest.raises(NoPathError):
        PathPlanner(wall, (-1, 0), (1, 0), Passage(radius=0.3), bounds=(-9, -9, 9, 9))


def test_the_search_does_not_grow_with_the_map():
    def searched(cells):
        grid = np.full((cells, cells), FREE, np.uint8)
        grid[45:55, 48:52] = OCCUPIED
        planner = PathPlanner(GridMap(grid, 0.2), (7, 10), (13, 10), Passage(radius=0.3))
        return planner.cost_to_go.values.shape

    assert searched(100) == searched(1000)


def test_the_cost_to_go_is_finite_and_falls_along_the_path():
    planner = PathPlanner(ROOMS, (1, 1), (19, 14), Passage(radius=0.3))
    assert np.isfinite(planner.cost_to_go.values).all()
    costs = planner.cost_to_go.interpolate(planner.path.points[::3])
    assert (np.diff(costs) < 0).all()
    assert planner.cost_to_go.interpolate((19, 14)) == pytest.approx(0, abs=1e-6)


def test_a_pickled_planner_replans_from_near_and_far():
    planner = pickle.loads(pickle.dumps(PathPlanner(ROOMS, (1, 1), (2, 1), Passage(radius=0.3))))
    for start in ((1, 2), (19, 14)):
        expected = plan_path(ROOMS, start, (2, 1), 0.3).length
        assert planner.replan(start).length == pytest.approx(expected, rel=0.01)


def test_positions_project_onto_the_part_asked_for():
    path = plan_path(NOTHING, (0, 0), (0, 5), 0.3)
    assert path.project((1, 2.03)) == pytest.approx(2.03, abs=1e-3)
    assert [path.project((1, 2), 3, 4), path.project((0, 9))] == pytest.approx([3, 5], abs=1e-3)
    assert path.heading_at(2.0) == pytest.approx(np.pi / 2, abs=1e-3)


def test_a_start_at_the_goal_gives_a_path_of_no_length():
    path = plan_path(NOTHING, (1.03, 1.04), (1.03, 1.04), 0.3)
    assert path.length == 0
    assert np.isfinite([*path.headings, path.project((0, 0))]).all()


def test_a_goal_in_a_wall_is_named():
    with pytest.raises(NoPathError, match=r"goal \(0.05, 3\) is in a wall"):
        plan_path(ROOMS, (1, 1), (0.05, 3), 0.3)


def test_a_disc_of_the_known_size_gets_through_barn_worlds(data_dir):
    files = sorted((data_dir / "barn").glob("world_*.world"))[::8]
    assert files
    for file in files:
        walls = read_map(file)
        path = plan_path(walls, START[:2], GOAL, 0.37)
        assert least_distance(walls, path) >= 0.36, file.name
