import pickle

import numpy as np
import pytest
from scipy.ndimage import label
from scipy.spatial import cKDTree

from mpcnav_gym.envs.layouts.rooms import generate_rooms
from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.base import Footprint
from mpcnav_gym.world.mapping.grid_map import GridMap
from mpcnav_gym.world.mapping.maps import FREE, OCCUPIED, UNKNOWN
from mpcnav_gym.world.mapping.shape_map import ShapeMap


def from_shapes(points, boxes, cylinders):
    """The distance to every shape, one by one; 0 inside."""
    z = (np.asarray(points) @ [1, 1j])[..., None]
    local = (z - boxes[:, :2] @ [1, 1j]) * np.exp(-1j * boxes[:, 2])
    x, y = abs(local.real) - boxes[:, 3], abs(local.imag) - boxes[:, 4]
    discs = abs(z - cylinders[:, :2] @ [1, 1j]) - cylinders[:, 2]
    return np.concatenate([np.hypot(x.clip(0), y.clip(0)), discs.clip(0)], axis=-1).min(axis=-1)


def random_grid(rng):
    cells = rng.choice([FREE, OCCUPIED, UNKNOWN], (11, 14), p=(0.88, 0.08, 0.04))
    size, (x, y, yaw) = rng.uniform(0.2, 0.5), rng.uniform(-3, 3, 3)
    rows, columns = np.nonzero(np.pad(cells != FREE, 1, constant_values=True))
    z = complex(x, y) + size * np.exp(1j * yaw) * (columns - 0.5 + 1j * (rows - 0.5))
    boxes = np.array([(c.real, c.imag, yaw, size / 2, size / 2) for c in z])
    inner = rng.random((300, 2)) @ [14, 11j] * size * np.exp(1j * yaw) + complex(x, y)
    points = np.column_stack([inner.real, inner.imag])
    return GridMap(cells, size, (x, y, yaw)), (boxes, np.empty((0, 3))), points


def random_shapes(rng):
    boxes = rng.uniform((-4, -4, -3, 0.02, 0.02), (4, 4, 3, 1.5, 0.4), (5, 5))
    cylinders = rng.uniform((-4, -4, 0.05), (4, 4, 0.5), (24, 3))
    cylinders[4:, 2] = 0.075
    return ShapeMap(boxes, cylinders), (boxes, cylinders), rng.uniform(-5, 5, (300, 2))


@pytest.fixture(params=[(make, seed) for make in (random_grid, random_shapes) for seed in range(4)])
def case(request):
    """A map, its walls as plain shapes, and some points."""
    make, seed = request.param
    return make(np.random.default_rng(seed))


def test_distances_are_exact_outside_walls_and_negative_inside(case):
    walls, shapes, points = case
    expected, found = from_shapes(points, *shapes), walls.distance(points)
    np.testing.assert_allclose(found.clip(0), expected, atol=1e-9)
    assert (found[expected == 0] < 0).all()


def test_gradients_match_finite_differences(case):
    walls, _, points = case
    slopes = [walls.distance(points + h) - walls.distance(points - h) for h in 1e-7 * np.eye(2)]
    gradients = walls.distance_and_gradient(points)[1]
    np.testing.assert_allclose(gradients, np.transpose(slopes) / 2e-7, atol=1e-4)


def test_gradients_are_unit_vectors_on_a_surface_and_at_a_centre():
    grid, post = GridMap(np.full((2, 2), FREE), 1.0), ShapeMap([], [(0, 0, 1)])
    for walls in (grid, post):
        gradients = walls.distance_and_gradient([(0, 0), (1, 0), (1, 1)])[1]
        np.testing.assert_allclose(np.hypot(*gradients.T), 1)


def test_merged_walls_are_the_same_walls(case):
    walls, shapes, points = case
    expected = from_shapes(points, *shapes)
    np.testing.assert_allclose(from_shapes(points, *walls.walls), expected, atol=1e-9)


@pytest.mark.parametrize("kind", ["box", "ellipsoid"])
def test_clearance_matches_a_densely_sampled_footprint(case, kind):
    walls, _, points = case
    ring = np.exp(2j * np.pi * np.arange(2000) / 2000)
    ring /= np.maximum(abs(ring.real), abs(ring.imag)) if kind == "box" else 1
    filled = np.append(ring, np.outer([0, 0.3, 0.6, 0.8], ring[::25]))
    for heading, center in enumerate(points[:12]):
        z = (0.3 * filled.real + 0.15j * filled.imag) * np.exp(1j * heading) + complex(*center)
        expected = walls.distance(np.column_stack([z.real, z.imag])).min()
        found = walls.clearance(Footprint(kind, (0.3, 0.15)), center, heading)
        assert max(found, 0) == pytest.approx(max(expected, 0), abs=1e-3)


def test_rays_are_free_up_to_a_wall_and_end_on_it(case):
    walls, shapes, points = case
    angles = np.linspace(-np.pi, np.pi, 17)
    for origin in points[walls.distance(points) > 0][:3]:
        ranges = walls.cast_rays(origin, angles, 3.0)
        rays = ranges[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        assert (from_shapes(origin + rays, *shapes)[ranges < 3] < 1e-6).all()
        assert (
            walls.distance(origin + np.linspace(0, 0.9999, 200)[:, None, None] * rays) > 0
        ).all()


def test_a_window_holds_the_field_and_interpolates_within_its_bound(case):
    walls, _, points = case
    window = walls.window(points[0], 45, 0.05)
    nodes = window.positions(np.moveaxis(np.indices((45, 45)), 0, -1))
    np.testing.assert_allclose(window.values, walls.distance(nodes), atol=1e-9)
    near = points[0] + np.random.default_rng(0).uniform(-1, 1, (200, 2))
    assert abs(window.interpolate(near) - walls.distance(near)).max() <= 0.71 * 0.05


def test_the_picture_has_y_up(case):
    walls, _, points = case
    xmin, ymin, xmax, ymax = walls.bounds
    picture = walls.image(walls.bounds, 400, 300)
    points = points[((points > (xmin, ymin)) & (points < (xmax, ymax))).all(axis=1)]
    points = points[abs(walls.distance(points)) > 0.06]
    columns, rows = ((points - (xmin, ymax)) / (xmax - xmin, ymin - ymax) * (400, 300)).T
    free = picture[rows.astype(int), columns.astype(int)] == FREE
    np.testing.assert_array_equal(free, walls.distance(points) > 0)


def test_a_used_map_pickles_without_its_caches(case):
    walls, _, points = case
    size = len(pickle.dumps(walls))
    walls.window(points[0], 40, 0.1)
    copy = pickle.loads(data := pickle.dumps(walls))
    assert (copy, len(data)) == (walls, size)
    np.testing.assert_array_equal(copy.distance(points), walls.distance(points))


def test_a_raster_among_many_boxes_is_still_exact():
    boxes = np.random.default_rng(0).uniform((-9, -9, -3, 0.1, 0.1), (9, 9, 3, 0.9, 0.2), (90, 5))
    raster = ShapeMap(boxes, []).raster((0, 0, 6, 6), 0.1)
    nodes = raster.positions(np.moveaxis(np.indices(raster.values.shape), 0, -1))
    expected = from_shapes(nodes, boxes, np.empty((0, 3)))
    np.testing.assert_allclose(raster.values.clip(0), expected, atol=1e-9)


def test_all_outside_a_grid_is_wall():
    grid = GridMap(np.full((4, 4), FREE), 0.5)
    assert grid.distance([(-3, 1), (1, 50), (5, 6)]) == pytest.approx([-3, -48, -5])


def test_points_that_are_not_finite_are_refused():
    with pytest.raises(InputError, match="finite"):
        generate_rooms(0).distance([np.nan, 0])


@pytest.mark.parametrize("seed", range(6))
def test_a_wide_robot_reaches_every_generated_room(seed):
    rooms = generate_rooms(seed)
    assert rooms == generate_rooms(seed) != generate_rooms(seed + 1)
    raster = rooms.raster(rooms.bounds, 0.1)
    wide, free = raster.values >= 0.45, raster.values > 0.05
    assert label(wide)[1] == 1
    assert cKDTree(np.argwhere(wide)).query(np.argwhere(free))[0].max() < 7
