import numpy as np
import pytest

from mpcnav_gym.controllers.planning.paths import Passage, PathPlanner
from mpcnav_gym.envs.registration import make_env
from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.base import Footprint
from mpcnav_gym.world.geometry.shapes import clearance, ray_distances
from mpcnav_gym.world.mapping.lattice import NoPathError
from mpcnav_gym.world.mapping.obstacle_field import ObstacleField

PARKING = [
    ("OmniEllipses-v0", {}, 3),
    ("DiffDriveEllipses-v0", {}, 2),
    ("DiffDriveEllipses-v0", {"robot": "heavy"}, 2),
]


def layouts(env_id, count, **options):
    env = make_env(env_id, physics="analytic", **options).unwrapped
    for seed in range(count):
        assert env.reset(seed=seed)[1]["clearance"] > 0
        yield env.task, env.snapshot()


def on_the_direct_line(snapshot):
    offset = snapshot.goal[: len(snapshot.position)] - snapshot.position
    length = np.linalg.norm(offset)
    return ray_distances(snapshot.position, offset[None] / length, snapshot.obstacles)[0] < length


def has_path(task, snapshot, radius):
    field, bounds = ObstacleField(snapshot.obstacles), np.ravel(task.bounds)
    try:
        PathPlanner(field, snapshot.position, snapshot.goal[:2], Passage(radius=radius), bounds)
    except NoPathError:
        return False
    return True


@pytest.mark.parametrize(("env_id", "options", "count"), PARKING)
def test_every_ellipse_blocks_the_direct_line_and_seeds_differ(env_id, options, count):
    places = set()
    for _, snapshot in layouts(env_id, 100, **options):
        assert on_the_direct_line(snapshot).tolist() == [True] * count
        places.add(snapshot.obstacle_positions.tobytes())
    assert len(places) == 100


@pytest.mark.parametrize(("env_id", "options", "count"), PARKING)
def test_even_the_bounding_circle_has_a_path(env_id, options, count):
    for task, snapshot in layouts(env_id, 8, **options):
        assert has_path(task, snapshot, task.robot.footprint.radius)


@pytest.mark.parametrize(("env_id", "options", "count"), PARKING)
def test_the_only_gap_of_a_narrow_layout_is_between_width_and_length(env_id, options, count):
    for seed, (task, snapshot) in enumerate(layouts(env_id, 100, narrow=True, **options)):
        length, width = task.robot.footprint.half_extents
        gate = snapshot.obstacles[-2:]
        first = Footprint("ellipsoid", tuple(gate.semi_axes[0]))
        gap = clearance(first, gate.positions[0], gate.orientations[0, 0], gate, 1)
        assert 2 * width < gap < 2 * length
        tips = gate.semi_axes[:, 0] * np.sin(gate.orientations[:, 0])
        assert gate.positions[0, 1] - tips[0] < task.bounds[0][1]
        assert gate.positions[1, 1] + tips[1] > task.bounds[1][1]
        assert len(snapshot.obstacles) == count
        assert on_the_direct_line(snapshot)[-2:].any()
        if seed < 4:
            assert has_path(task, snapshot, width)
            assert not has_path(task, snapshot, length)


def test_ellipses_move_and_turn_as_observed():
    env = make_env("OmniEllipses-v0", physics="analytic", obstacle_speed=0.1, obstacle_spin=0.5)
    env.reset(seed=0)
    before = env.unwrapped.snapshot().obstacles
    observation = env.step(np.zeros(3))[0]
    order = observation["obstacle_ids"][:3].astype(int)
    moved = observation["obstacle_positions"][:6].reshape(3, 2) - before.positions[order]
    turned = observation["obstacle_orientations"][:3] - before.orientations[order, 0]
    assert np.linalg.norm(moved, axis=1) == pytest.approx([0.02] * 3)
    assert np.cos(turned) == pytest.approx([np.cos(0.1)] * 3)
    assert np.array_equal(observation["obstacle_semi_axes"][:6], before.semi_axes[order].ravel())


@pytest.mark.parametrize(
    ("start", "outcome"),
    [((0.029, 0, 0.099), "goal"), ((0.031, 0, 0), "running"), ((0, 0, -0.101), "running")],
)
def test_parking_takes_three_centimetres_and_a_tenth_of_a_radian(start, outcome):
    env = make_env("OmniEllipses-v0", physics="analytic", start=start, obstacles=[])
    env.reset(seed=0)
    assert env.step(np.zeros(3))[4]["outcome"] == outcome


@pytest.mark.parametrize(("footprint", "gap"), [("box", 0.2), ("ellipse", 0.29)])
def test_the_heavy_robots_elliptical_footprint_has_no_corners(footprint, gap):
    corner = {"position": (0.25 + 0.3 + 0.3 * 0.6, 0.15 + 0.3 * 0.8), "radius": 0.1}
    scene = {"footprint": footprint, "start": (0, 0, 0), "obstacles": [corner]}
    env = make_env("DiffDriveStaticObstacles-v0", **scene)
    assert env.reset(seed=0)[1]["clearance"] == pytest.approx(gap, abs=0.01)


def test_three_of_twelve_ellipsoids_block_the_flight():
    for _, snapshot in layouts("CrazyflieEllipsoids-v0", 10):
        assert len(snapshot.obstacles) == 12
        assert on_the_direct_line(snapshot)[:3].all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gap": 0.5}, "gap needs narrow"),
        ({"narrow": True, "obstacle_spin": 1}, "cannot move or spin"),
        ({"narrow": True, "obstacles": []}, "obstacles replaces"),
        ({"start": (-0.5, 0)}, "no room"),
        ({"start": (0, -4), "narrow": True}, "along x"),
        ({"obstacles": [{"name": "cart", "position": (1, 1), "semi_axes": (1, 0)}]}, "'cart'"),
        (
            {"obstacles": [{"position": (1, 1), "shape_matrix": [[1, 2], [2, 1]]}]},
            "obstacle 0.*positive definite",
        ),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        make_env("OmniEllipses-v0", physics="analytic", **options).reset(seed=0)
