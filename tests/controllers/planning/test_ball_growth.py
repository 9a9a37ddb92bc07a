import numpy as np
import pytest

from mpcnav_gym.controllers.planning.ball_growth import BallGrower
from mpcnav_gym.world.free_space import FreeSpace
from mpcnav_gym.world.mapping.grid_map import GridMap
from mpcnav_gym.world.mapping.maps import FREE, OCCUPIED
from mpcnav_gym.world.mapping.shape_map import ShapeMap

STAGES = 200


def shapes(rng):
    boxes = rng.uniform((0, 0, -3, 0.05, 0.05), (30, 30, 3, 1, 1), (40, 5))
    return ShapeMap(boxes, rng.uniform((0, 0, 0.05), (30, 30, 0.5), (40, 3)))


def turned_grid(rng):
    cells = np.where(rng.random((150, 150)) < 0.01, OCCUPIED, FREE)
    return GridMap(cells, 0.2, (2.0, -3.0, 0.2))


def scene(make_walls, dimension, seed):
    rng = np.random.default_rng(seed)
    walls, box = make_walls(rng), np.outer([1.0, np.inf], np.ones(dimension))
    centers, radii = rng.uniform(0, 10, (STAGES, 4, dimension)), rng.uniform(0.2, 1, 4)
    seeds = rng.uniform(2, 9, (STAGES, dimension))
    return FreeSpace(walls, centers, radii, box), seeds


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("make_walls", "dimension"), [(shapes, 2), (turned_grid, 2), (lambda rng: None, 3)]
)
def test_the_compiled_balls_are_those_of_numpy(make_walls, dimension, seed):
    space, seeds = scene(make_walls, dimension, seed)
    grower = BallGrower(space.walls, space.box, STAGES, dimension)
    ours = grower.maximise(seeds, space.centers, space.radii, 2.0, 1e-8)
    wanted = space.maximise(seeds, 2.0, 1e-8)
    free = wanted.seed_distances > 0
    assert free.mean() > 0.6
    for found, expected in zip(ours, wanted, strict=True):
        assert found[free] == pytest.approx(expected[free], abs=2e-3)


@pytest.mark.parametrize("make_walls", [shapes, turned_grid])
def test_with_a_tolerance_every_ball_is_still_free(make_walls):
    space, seeds = scene(make_walls, 2, 0)
    grower = BallGrower(space.walls, space.box, STAGES, 2)
    balls = grower.maximise(seeds, space.centers, space.radii, 2.0, 0.004)
    used = balls.radii > 0
    assert used.mean() > 0.6
    assert (balls.radii <= space.distance(balls.centers) + 1e-9)[used].all()
    reach = np.linalg.norm(balls.centers - seeds, axis=1) + np.minimum(balls.seed_distances, 2.0)
    assert (reach <= balls.radii + 0.004).all()


@pytest.mark.filterwarnings("ignore:no C compiler")
def test_without_a_compiler_numpy_takes_over(monkeypatch):
    space, seeds = scene(shapes, 2, 0)
    monkeypatch.setenv("CC", "no-such-compiler")
    grower = BallGrower(space.walls, space.box, STAGES, 2)
    balls = grower.maximise(seeds, space.centers, space.radii, 2.0, 1e-8)
    assert balls.radii == pytest.approx(space.maximise(seeds, 2.0, 1e-8).radii)
