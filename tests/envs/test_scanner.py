import math

import gymnasium as gym
import numpy as np
import pytest

from mpcnav_gym.envs.layouts.rooms import generate_rooms
from mpcnav_gym.envs.scanner import Scanner
from mpcnav_gym.errors import InputError
from mpcnav_gym.world.geometry.shapes import ray_distances
from mpcnav_gym.world.lidar import Lidar
from mpcnav_gym.world.mapping.shape_map import ShapeMap
from mpcnav_gym.world.obstacles import Obstacles

MAIN = "DiffDriveDynamicObstacles-v0"


def by_lidar(env_id=MAIN, **options):
    return gym.make(env_id, physics="analytic", sensing="lidar", **options)


def shapes(rng):
    boxes = np.column_stack([rng.uniform(0, 12, (15, 3)), rng.uniform(0.02, 1.5, (15, 2))])
    return ShapeMap(boxes, np.column_stack([rng.uniform(0, 12, (15, 2)), np.full(15, 0.1)]))


@pytest.mark.parametrize("fov", [1.0, 1.5 * math.pi, math.tau])
@pytest.mark.parametrize("make_map", [shapes, lambda rng: generate_rooms(0)])
def test_the_compiled_scan_equals_every_ray_against_every_shape(make_map, fov):
    rng = np.random.default_rng(0)
    walls, lidar = make_map(rng), Lidar(rays=333, fov=fov, range=7.0)
    scanner = Scanner(lidar, walls)
    places = rng.uniform(walls.bounds[:2], walls.bounds[2:], (30, 2))
    for place in places[walls.distance(places) > 0]:
        centers, heading = place + rng.uniform(-5, 5, (6, 2)), rng.uniform(-7, 7)
        axes, yaws = rng.uniform(0.1, 1.0, (6, 2)), rng.uniform(-3, 3, (6, 1))
        ellipses, angles = (
            Obstacles(np.arange(6), centers, centers, axes, yaws),
            lidar.angles(heading),
        )
        hits = ray_distances(place, np.column_stack([np.cos(angles), np.sin(angles)]), ellipses)
        expected = np.minimum(hits.min(axis=1), walls.cast_rays(place, angles, 7.0))
        assert scanner.cast(place.tolist(), heading, ellipses) == pytest.approx(expected, abs=1e-5)


def test_nothing_but_the_scan_tells_of_the_world():
    env = by_lidar("DiffDriveMap-v0", people=3)
    observation, _ = env.reset(seed=0)
    assert env.unwrapped.task.map is None
    assert not any(observation[key].any() for key in observation if key.startswith("obstacle"))
    assert observation["lidar"].shape == (720,)
    assert observation["lidar"].min() < 5
    assert observation in env.observation_space


def test_walls_that_the_task_does_not_name_still_end_an_episode():
    env = by_lidar("DiffDriveMap-v0", goal_tolerance=1e-3)
    env.reset(seed=0)
    while (outcome := env.step(np.array([1.0, 0.0]))[4]["outcome"]) == "running":
        pass
    assert outcome == "collision"


def test_the_rays_span_the_field_of_view_from_the_mount():
    discs = [{"position": [0.25, y], "radius": 0.5} for y in (-3, 2)]
    options = {"start": (0, 0, 0), "obstacles": discs, "lidar": 3, "lidar_fov": math.pi}
    scan = by_lidar(**options, lidar_mount=(0, 0.1)).reset(seed=0)[0]["lidar"]
    assert scan == pytest.approx([2.6, 10, 1.4])


def test_noise_follows_the_seed_and_spares_rays_with_no_return():
    clean = by_lidar().reset(seed=3)[0]["lidar"]
    first, again = (by_lidar(lidar_noise=0.02).reset(seed=3)[0]["lidar"] for _ in range(2))
    assert (first == again).all()
    assert (first[clean == 10] == 10).all()
    assert np.std((first - clean)[clean < 9.9]) == pytest.approx(0.02, rel=0.25)


@pytest.mark.parametrize("options", [{"sensing": "lidar"}, {"lidar": 9, "lidar_fov": 2.0}])
def test_a_vector_env_scans_as_a_single_one_does(options):
    batch = gym.make_vec(MAIN, 2, physics="analytic", **options).reset(seed=0)[0]
    single = gym.make(MAIN, physics="analytic", **options).reset(seed=0)[0]
    assert all((batch[key][0] == single[key]).all() for key in single)


@pytest.mark.parametrize(
    ("env_id", "options", "cause"),
    [
        (MAIN, {"lidar": 0}, "blind"),
        (MAIN, {"lidar_fov": 270}, "lidar_fov"),
        (MAIN, {"lidar_mount": (1, 2, 3)}, "lidar_mount"),
        (MAIN, {"position_noise": 0.1}, "lidar_noise"),
        ("CrazyflieDynamicObstacles-v0", {}, "ground robot"),
    ],
)
def test_options_that_cannot_go_with_the_lidar_are_named(env_id, options, cause):
    with pytest.raises(InputError, match=cause):
        by_lidar(env_id, **options)
