import copy
import math
import pickle

import numpy as np
import pytest
from scipy.spatial import cKDTree

from mpcnav_gym import InputError, Task
from mpcnav_gym.controllers.perception.front_end import FrontEnd, Scan
from mpcnav_gym.envs.layouts.rooms import generate_rooms
from mpcnav_gym.envs.scanner import Scanner
from mpcnav_gym.robots.compact import Compact
from mpcnav_gym.world.lidar import Lidar
from mpcnav_gym.world.mapping.maps import FREE, OCCUPIED, UNKNOWN
from mpcnav_gym.world.mapping.shape_map import ShapeMap
from mpcnav_gym.world.obstacles import Obstacles

LIDAR = Lidar(fov=1.5 * math.pi, noise=0.01)
NOBODY = Obstacles.spheres(np.empty((0, 2)), np.empty((0, 2)), np.empty(0))


def boxes(*rows):
    return ShapeMap(np.array(rows, float), np.empty((0, 3)))


def walker(start, velocity, radius=0.3):
    def at(time):
        place = np.add(start, np.multiply(time, velocity))
        return Obstacles.spheres(place[None], np.array([velocity], float), np.array([radius]))

    return at


def watch(seconds, walls=None, movers=None, pose=None, dt=0.05, lidar=LIDAR):
    """Yield (time, front end) after each scan. `walls` may be a function of time, as the others."""
    pose, rng = pose or (lambda time: (0.0, 0.0, 0.0)), np.random.default_rng(0)
    front = FrontEnd(Task(robot=Compact(), dt=dt, lidar=lidar), pose(0.0)[:2])
    fixed = None if callable(walls) else Scanner(lidar, walls)
    for time in (dt * np.arange(round(seconds / dt) + 1)).tolist():
        *center, heading = pose(time)
        scanner, present = fixed or Scanner(lidar, walls(time)), movers(time) if movers else NOBODY
        ranges = scanner.cast(lidar.origin(center, heading), heading, present)
        ranges[ranges >= lidar.range] = np.inf
        ranges += rng.normal(0, lidar.noise, lidar.rays)
        front.update(Scan(ranges, time, center, heading, lidar.first_angle, lidar.increment))
        yield time, front


def after(*arguments, **keywords):
    *_, (_, front) = watch(*arguments, **keywords)
    return front


@pytest.mark.parametrize("dt", [0.02, 0.1])
@pytest.mark.parametrize("velocity", [(0, 1.2), (0.5, 0), (-1.5, 0.2), (0.2, 0.25)])
def test_a_mover_gets_its_velocity_and_leaves_no_trail(velocity, dt):
    truth = walker((4, -1), velocity)
    for time, front in watch(1.5, movers=truth, dt=dt, pose=lambda t: (0.5 * t, 0, 0.3 * t)):
        if time > 0.8:
            assert front.movers.positions == pytest.approx(truth(time).positions, abs=0.03)
            assert front.movers.velocities == pytest.approx(truth(time).velocities, abs=0.12)
            assert front.movers.radii == pytest.approx([0.3], abs=0.04)
            assert len(front.map.points) == 0


def test_a_box_that_moves_is_tracked_and_covered():
    front = after(2.0, lambda time: boxes([3, -1 + 0.8 * time, 0.4, 0.3, 0.2]))
    assert front.movers.velocities == pytest.approx(np.array([[0, 0.8]]), abs=0.2)
    assert math.dist(front.movers.positions[0], (3, 0.6)) < front.movers.radii[0] < 0.7
    assert len(front.map.points) < 3


def test_two_who_walk_shoulder_to_shoulder_are_two_tracks():
    def pair(time):
        places = np.array([[5 - time, -0.27], [5 - time, 0.27]])
        return Obstacles.spheres(places, 0 * places, np.full(2, 0.3))

    assert np.sort(after(1.0, movers=pair).movers.positions[:, 1]) == pytest.approx(
        [-0.27, 0.27], abs=0.03
    )


def test_a_mover_that_comes_out_of_a_pillar_is_not_taken_for_the_pillar():
    pillar, truth = ShapeMap(np.empty((0, 5)), [[3, 0, 0.7]]), walker((3.2, 0.3), (-0.5, -0.3))
    before, front = len(after(0.8, pillar, truth).map.points), after(2.0, pillar, truth)
    assert front.movers.radii == pytest.approx([0.3], abs=0.06)
    assert front.movers.velocities == pytest.approx(truth(2).velocities, abs=0.15)
    assert len(front.map.points) > 0.6 * before


def test_a_turn_is_followed_within_a_quarter_of_a_second():
    def turning(time):
        return walker((3, 1), (0, 1) if time < 1 else (-0.8, 0.6))(time - 1)

    velocity = after(1.25, movers=turning).movers.velocities[0]
    assert velocity == pytest.approx([-0.8, 0.6], abs=0.12)


@pytest.mark.parametrize("lidar", [LIDAR, Lidar(rays=90, noise=0.03, mount=(0.2, 0.1))])
def test_walls_that_slide_into_view_get_no_velocity(lidar):
    # Behind a fence, pieces of a wall and of a post pass by in the gaps.
    fence = [[x, 1.5, 0, 0.25, 0.05] for x in np.arange(-2, 12, 0.8)]
    walls = boxes(*fence, [5, 4, 0.2, 7, 0.1], [6, 2.5, 0.7, 0.2, 0.2], [7, -2, 0, 0.01, 0.01])
    seen = watch(5.0, walls, pose=lambda t: (2 * t, 0, math.sin(2 * t)), lidar=lidar)
    assert not any(len(front.movers) for _, front in seen)


def test_the_map_lies_on_the_walls_and_its_distances_are_to_its_points():
    walls = generate_rooms(0)
    places = np.random.default_rng(0).uniform(walls.bounds[:2], walls.bounds[2:], (50, 2))
    center = places[walls.distance(places).argmax()]
    for _, front in watch(3.0, walls, pose=lambda t: (*center, min(t, 2.0))):
        points = front.map.points
    assert np.percentile(np.abs(walls.distance(points)), 99) < 0.02
    exact = cKDTree(points).query(places)[0]
    assert front.map.distance(places) == pytest.approx(exact)
    raster = front.map.distances
    near = center + np.random.default_rng(0).uniform(-2, 2, (500, 2))
    nodes = np.rint((near - raster.origin) / raster.resolution).astype(int)
    exact = cKDTree(points).query(raster.positions(nodes))[0].clip(max=raster.values.max())
    assert raster.values[tuple(nodes.T)] == pytest.approx(exact, abs=1e-5)


def test_the_picture_tells_free_from_unknown_and_occupied():
    built = after(0.1, boxes([3, 0, 0, 0.5, 1])).map
    assert built.image((-2, -0.25, 5, 0.25), 7, 1)[0].tolist() == [
        *(UNKNOWN, UNKNOWN, FREE, FREE, OCCUPIED, UNKNOWN, UNKNOWN)
    ]


def test_what_leaves_the_field_of_view_is_remembered_for_a_while():
    def turn_away(time):
        return 0, 0, math.pi * (time > 1)

    known = {
        round(time, 2): (len(front.movers), len(front.map.points) > 20)
        for time, front in watch(4.5, boxes([5, 0, 0, 0.1, 2]), walker((2, 0), (0.5, 0)), turn_away)
    }
    assert (known[3.5], known[4.5]) == ((1, True), (0, True))


def test_a_glimpse_of_a_mover_fades_from_the_map():
    front = after(3.5, movers=walker((2, 0), (0.5, 0)), pose=lambda t: (0, 0, math.pi * (t > 0)))
    assert len(front.map.points) == 0


def test_someone_who_stops_joins_the_map_and_leaves_it_again():
    def pausing(time):
        return walker((3, -1), (0, 1))(min(time, 1) + max(time - 4, 0))

    known = {
        round(time, 2): (len(front.movers), len(front.map.points) > 0)
        for time, front in watch(5.0, movers=pausing)
    }
    assert (known[1], known[3.5], known[5]) == ((1, False), (0, True), (1, False))


def test_a_door_that_opens_is_cleared():
    front = after(1.5, lambda time: boxes([3, 0, 0, 0.05, 1.5] if time < 1 else [30, 0, 0, 1, 1]))
    assert len(front.map.points) == 0


def test_the_window_follows_a_long_drive_far_from_the_origin_in_the_same_memory():
    start, sizes = np.array([4e5, 5e6]), set()
    posts = ShapeMap(np.empty((0, 5)), [[*(start + x + [2, -2]), 0.4] for x in range(0, 150, 3)])
    for time, front in watch(40.0, posts, pose=lambda t: (*(start + 3 * t), 0.8), dt=0.2):
        assert not len(front.movers)
        if time % 10 == 0:
            sizes.add(len(pickle.dumps(front)) // 1000)
    points = front.map.points
    assert len(sizes) == 1
    assert 15 < np.abs(points - (start + 120)).max() < 31
    assert np.abs(posts.distance(points)).max() < 0.05
    assert front.map.distances.interpolate(points[::7]).max() < 0.06


@pytest.mark.parametrize("nothing", [np.inf, -np.inf, np.nan, 0.0, 10.0, 99.0])
def test_a_scan_with_no_returns_is_an_open_field(nothing):
    front = after(1.0, boxes([3, 0, 0, 0.5, 1]))
    front.update(Scan(np.full(720, nothing), 1.1, [0, 0], 0, LIDAR.first_angle, LIDAR.increment))
    assert (len(front.map.points), len(front.movers)) == (0, 0)
    assert front.map.clearance(Compact().footprint, (2.5, 0), 0.0) == math.inf


def test_random_scans_and_jumps_leave_it_finite():
    rng, front = np.random.default_rng(0), after(0.0)
    for step in range(1, 40):
        center = rng.normal(0, 10.0 ** rng.choice([-1, -1, -1, 2, 30]), 2).tolist()
        front.update(Scan(rng.uniform(0, 12, 720), step / 20, center, step, 0.0, rng.random() / 99))
        assert np.isfinite(front.movers.velocities).all()
        assert np.isfinite(front.map.points).all()


@pytest.mark.parametrize(
    ("ranges", "time", "cause"),
    [
        (np.ones(719), 2.0, "719 ranges, but the lidar has 720"),
        (np.ones((2, 360)), 2.0, r"shape \(2, 360\)"),
        (["far"] * 720, 2.0, "not an array of numbers"),
        (np.r_[np.nan, -0.5, np.ones(718)], 2.0, "negative range: -0.5 m at ray 1"),
        (np.ones(720), 0.5, "time ran backward"),
    ],
)
def test_a_bad_scan_is_named_and_changes_nothing(ranges, time, cause):
    front = after(1.0, boxes([3, 0, 0, 0.5, 1]))
    before = copy.deepcopy(front)
    with pytest.raises(InputError, match=cause):
        front.update(Scan(ranges, time, [0, 0], 0.0, 0.0, 0.005))
    assert front.time == before.time
    assert (front.map.points == before.map.points).all()
