import numpy as np
import pytest

from mpcnav_gym.envs.layouts.rooms import generate_rooms
from mpcnav_gym.world.mapping.obstacle_field import ObstacleField
from mpcnav_gym.world.obstacles import Obstacles


def random_ellipses(rng):
    positions, axes = rng.uniform(0, 8, (6, 2)), rng.uniform(0.1, 1.5, (6, 2))
    axes[:2, 1] = axes[:2, 0]
    return Obstacles(np.arange(6), positions, 0 * positions, axes, rng.uniform(-3, 3, (6, 1)))


@pytest.mark.parametrize("seed", range(4))
def test_distances_lead_to_the_nearest_of_densely_sampled_outlines(seed):
    rng = np.random.default_rng(seed)
    ellipses, points = random_ellipses(rng), rng.uniform(-1, 9, (60, 2))
    (a, b), t = ellipses.semi_axes.T[..., None], np.linspace(0, 2 * np.pi, 3000)
    turns, centers = np.exp(1j * ellipses.orientations), ellipses.positions @ [[1], [1j]]
    local = (points @ [1, 1j] - centers) / turns
    outside = (np.hypot(local.real / a, local.imag / b) > 1).all(axis=0)
    outline = (centers + (a * np.cos(t) + 1j * b * np.sin(t)) * turns).ravel()
    offsets = points[outside] @ [[1], [1j]] - outline
    nearest = offsets[np.arange(len(offsets)), abs(offsets).argmin(axis=1)]

    distances, gradients = ObstacleField(ellipses).distance_and_gradient(points)
    assert (distances[~outside] < 0).all()
    assert (distances[outside] <= abs(nearest) + 1e-12).all()
    np.testing.assert_allclose((distances * (gradients @ [1, 1j]))[outside], nearest, atol=3e-3)


def test_walls_and_obstacles_combine_at_points_and_on_rasters():
    ellipses, rooms = random_ellipses(np.random.default_rng(0)), generate_rooms(0)
    both = ObstacleField(ellipses, rooms)
    raster = both.raster((1, 1, 7, 7), 0.2)
    nodes = raster.positions(np.moveaxis(np.indices(raster.values.shape), 0, -1))
    expected = np.minimum(ObstacleField(ellipses).distance(nodes), rooms.distance(nodes))
    np.testing.assert_allclose([raster.values, both.distance(nodes)], [expected] * 2, atol=1e-9)
