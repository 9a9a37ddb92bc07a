import pickle

import numpy as np
import pytest

from mpcnav_gym.controllers.planning.paths import Passage, PathPlanner
from mpcnav_gym.controllers.routes.astar import native
from mpcnav_gym.controllers.routes.astar.grids import grids_of
from mpcnav_gym.controllers.routes.astar.planner import IncrementalPlanner, distances_to
from mpcnav_gym.controllers.routes.astar.search import Budget, PathQuery
from mpcnav_gym.envs.layouts.rooms import generate_rooms
from mpcnav_gym.robots.compact import Compact
from mpcnav_gym.world.mapping.grid_map import GridMap
from mpcnav_gym.world.mapping.maps import FREE, OCCUPIED
from mpcnav_gym.world.mapping.obstacle_field import ObstacleField
from mpcnav_gym.world.mapping.shape_map import ShapeMap
from mpcnav_gym.world.obstacles import Obstacles
from mpcnav_gym.world.task import Task

pytestmark = pytest.mark.skipif(native.library() is None, reason="needs a C compiler")

ROOMS, NONE, PASSAGE = generate_rooms(0), np.empty((0, 5)), Passage(radius=0.3)
PLENTY = 10**12


def begin(walls, start, goal, ellipses=NONE, wants_path=True, passage=PASSAGE, **task):
    task = Task(robot=Compact(), dt=0.1, map=walls, **task)
    ends = np.array([start, goal], dtype=float)
    return IncrementalPlanner(
        task, *ends, [PathQuery(np.array(ellipses, dtype=float), passage)], wants_path
    )


def find(*arguments, **keywords):
    planning = begin(*arguments, **keywords)
    planning.advance(Budget(PLENTY))
    assert planning.done
    return planning


def exact(ellipses, walls=None):
    places, axes, yaws = np.split(np.array(ellipses, dtype=float), [2, 4], axis=1)
    return ObstacleField(Obstacles(np.arange(len(yaws)), places, 0 * places, axes, yaws), walls)


def scene(seed):
    """Rooms or the open, ellipses of which half are discs, and two free points."""
    rng, walls = np.random.default_rng(seed), ROOMS if seed % 2 else None
    ellipses = rng.uniform((0, 0, 0.1, 0.1, -3), (20, 15, 0.3 if walls else 2.5, 0.4, 3), (12, 5))
    ellipses[::2, 2] = ellipses[::2, 3]
    field, points = exact(ellipses, walls), rng.uniform((0, 0), (20, 15), (60, 2))
    return field, (walls, *points[field.distance(points) > 0.4][:2], ellipses)


@pytest.mark.parametrize("kind", ["grid", "shapes"])
def test_the_raster_holds_the_exact_distances_also_inside_walls(kind):
    rng = np.random.default_rng(0)
    if kind == "grid":
        cells = np.where(rng.random((30, 40)) < 0.3, OCCUPIED, FREE)
        walls = GridMap(cells, 0.13, (1.0, -2.0, 0.7))
    else:
        walls = ShapeMap(rng.uniform(0.1, (6, 6, 3, 1, 1), (9, 5)), rng.uniform(0.1, 2, (5, 3)))
    raster = grids_of(walls).distances
    nodes = raster.positions(np.moveaxis(np.indices(raster.values.shape), 0, -1))
    np.testing.assert_allclose(raster.values, walls.distance(nodes), atol=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_it_agrees_with_the_planner_in_python(seed):
    field, case = scene(seed)
    planner, path = PathPlanner(field, *case[1:3], PASSAGE), find(*case).path
    assert path.length == pytest.approx(planner.path.length, rel=0.01)
    np.testing.assert_allclose(path.points[[0, -1]], case[1:3])
    np.testing.assert_allclose(path.distances, field.distance(path.points), atol=0.03)
    assert field.distance(path.points).min() > PASSAGE.radius - 0.005

    points = planner.path.points[:-3]  # Interpolation blunts the cone at the goal.
    straight = np.linalg.norm(points - case[2], axis=1)
    costs = find(*case, wants_path=False).detours.interpolate(points) + straight
    np.testing.assert_allclose(costs, planner.cost_to_go.interpolate(points), atol=0.05, rtol=0.005)


def test_distances_to_ellipses_are_those_of_the_exact_field():
    field, (*_, ellipses) = scene(0)
    points = np.random.default_rng(1).uniform((0, 0), (20, 15), (3000, 2))
    points = points[field.distance(points) > 0]
    expected = np.minimum(field.distance(points), 1.0)
    np.testing.assert_allclose(distances_to(ellipses, points, 1.0), expected, atol=0.003)


@pytest.mark.parametrize("sides", ["walls", "ellipses", "one of each"])
@pytest.mark.parametrize("seed", range(4))
def test_a_gap_is_taken_if_and_only_if_it_fits(sides, seed):
    turn, x, y = np.random.default_rng(seed).uniform(-0.5, 0.5, 3)

    def has_path(gap):
        centers = [np.exp(1j * turn) * 1j * side * (4 + gap / 2) for side in (1, -1)]
        rows = np.array([(x + z.real, y + z.imag, 1.0, 4.0, turn) for z in centers])
        boxes, ellipses = np.split(rows, [["ellipses", "one of each", "walls"].index(sides)])
        walls = ShapeMap(boxes[:, [0, 1, 4, 2, 3]], []) if len(boxes) else None
        return find(walls, (-3, 0), (3, 0), ellipses, bounds=((-4, -3), (4, 3))).path is not None

    assert has_path(0.61)
    assert not has_path(0.56)


@pytest.mark.parametrize("wants_path", [True, False])
def test_slices_stay_small_and_give_the_same_even_if_pickled_between(wants_path):
    case = ROOMS, (1, 1), (19, 14), [(3, 3, 0.3, 0.2, 1)], wants_path
    planning, overdrafts = begin(*case), []
    while not planning.done:
        planning.advance(budget := Budget(150_000))
        overdrafts.append(-budget.work)
        task, planning = planning.task, pickle.loads(pickle.dumps(planning))
        planning.task = task
    assert len(overdrafts) > 4
    assert max(overdrafts) < 75_000
    whole = find(*case)
    if wants_path:
        np.testing.assert_allclose(planning.path.points, whole.path.points, atol=1e-4)
    else:
        np.testing.assert_array_equal(planning.detours.values, whole.detours.values)


def test_a_detour_far_outside_the_first_box_is_found_unless_bounds_forbid_it():
    wall = ShapeMap([(0, 0, 0, 0.1, 30)], [])
    assert 60 < find(wall, (-1, 0), (1, 0)).path.length < 64
    assert find(wall, (-1, 0), (1, 0), bounds=((-20, -20), (20, 20))).path is None


@pytest.mark.parametrize(("inset", "side"), [(0.0, 1), (0.25, -1)])
def test_a_way_along_the_bounds_needs_its_inset(inset, side):
    task = Task(robot=Compact(), dt=0.1, bounds=((-5, -5), (5, 1)))
    query = PathQuery(np.array([[0, -1, 0.2, 1.5, 0]]), PASSAGE, inset)
    planning = IncrementalPlanner(task, np.array([-3.0, 0]), np.array([3.0, 0]), [query], True)
    planning.advance(Budget(PLENTY))
    assert np.sign(planning.path.at(planning.path.length / 2)[1]) == side


def test_a_start_that_walls_shut_in_costs_no_search_of_the_map():
    cells = np.full((200, 200), FREE)
    cells[10:20, 10:20], cells[11:19, 11:19] = OCCUPIED, FREE
    planning = begin(GridMap(cells, 0.25), (3.7, 3.7), (8, 8))
    planning.advance(Budget(100_000))
    assert (planning.done, planning.path) == (True, None)


@pytest.mark.parametrize("gap", [0.01, 0.05, 0.15])
def test_a_start_against_a_thin_wall_does_not_slip_through_it(gap):
    assert find(ShapeMap([(0, 0, 0, 0.01, 6)], []), (-0.01 - gap, 0), (1, 0)).path.length > 12


@pytest.mark.parametrize("end", [(0.05, 3), (-40, 3), (1e9, -1e9)])
def test_a_goal_in_a_wall_or_off_the_map_has_no_way(end):
    assert find(ROOMS, (1, 1), end).path is None


def test_a_start_at_the_goal_gives_a_path_of_no_length():
    assert find(None, (1.03, 1.04), (1.03, 1.04)).path.length == 0


def test_without_a_compiler_the_first_call_does_everything(monkeypatch):
    case = ROOMS, (1, 1), (19, 14)
    expected = find(*case).path.length
    monkeypatch.setattr(native, "library", lambda: None)
    planning = begin(*case)
    planning.advance(Budget(1))
    assert planning.path.length == pytest.approx(expected, rel=0.01)
