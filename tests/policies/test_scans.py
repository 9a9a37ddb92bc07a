import math
from types import SimpleNamespace

import numpy as np
import pytest

from mpcnav_gym import InputError, Navigator
from mpcnav_gym.world.mapping.shape_map import ShapeMap

LIDAR = {"rays": 360, "fov": 1.5 * math.pi, "range": 8.0, "noise": 0.01}
WALL = ShapeMap([[3, 0, 0, 0.1, 1.2]], np.empty((0, 3)))
FIRST, STEP = -0.75 * math.pi, 1.5 * math.pi / 359
OPEN = ([math.inf] * 360, FIRST, STEP)


def message(pose, first=FIRST, step=STEP):
    ranges = WALL.cast_rays(pose[:2], pose[2] + first + step * np.arange(360), 8.0)
    ranges[ranges == 8.0] = np.resize([math.inf, math.nan], (ranges == 8.0).sum())
    return SimpleNamespace(ranges=ranges.tolist(), angle_min=first, angle_increment=step)


@pytest.fixture(scope="module")
def shared():
    return Navigator("jackal", "guided", lidar=LIDAR)


@pytest.fixture
def navigator(shared):
    shared.reset()
    return shared


@pytest.mark.parametrize(("first", "step"), [(FIRST, STEP), (-FIRST, -STEP)])
def test_it_drives_round_a_wall_on_scans_that_are_slower_than_its_steps(navigator, first, step):
    robot, least = navigator.robot, math.inf
    state = robot.state_at_rest((0, 0), 0)
    for tick in range(200):
        if tick % 3 == 0:
            scan = message(state[:3], first, step)
        decision = navigator.step(1.7e9 + tick / 20, state[:3], state[3:5], (6, 0), scan=scan)
        state = robot.advance(state, decision.command, 0.05)
        least = min(least, WALL.clearance(robot.footprint, state[:2], state[2]))
        if decision.status != "moving":
            break
    assert decision.status == "arrived"
    assert least > 0.1
    assert np.abs(WALL.distance(navigator.policy.perception.map.points)).max() < 0.03


def test_a_scan_from_an_earlier_pose_is_placed_by_that_pose(navigator):
    then = (0.2, 0.1, 0.4)
    navigator.step(
        1.0, (0, 0, 0), (0, 0), (6, 0), scan=message(then), scan_time=0.9, scan_pose=then
    )
    assert np.abs(WALL.distance(navigator.policy.perception.map.points)).max() < 0.01


def test_a_scan_with_no_returns_lets_it_drive_off(navigator):
    decision = navigator.step(0.0, (0, 0, 0), (0, 0), (6, 0), scan=OPEN)
    assert decision.status == "moving"
    assert decision.command[0] > 0


def test_it_brakes_before_the_first_scan_and_once_scans_have_ceased(navigator):
    scans = [None, OPEN, *[None] * 12]
    states = [
        navigator.step(tick / 10, (0, 0, 0), (0, 0), (6, 0), scan=scan).status
        for tick, scan in enumerate(scans)
    ]
    assert (states[0], states[5], states[-1]) == ("failed", "moving", "failed")


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"scan": ([1.0] * 359, FIRST, STEP)}, "359 ranges"),
        ({"scan": ([-1.0] * 360, FIRST, STEP)}, "negative range"),
        ({"scan": ([1.0] * 360, -135, 0.75)}, "in rad"),
        ({"scan": ([1.0] * 360, FIRST, 0)}, "increment is 0"),
        ({"scan": ([1.0] * 360, math.nan, STEP)}, "NaN"),
        ({"scan": [1.0] * 360}, "ranges, first angle, increment"),
        ({"scan": OPEN, "scan_time": 0.5}, "ran backward"),
        ({"scan": OPEN, "scan_time": 1e9}, "one clock"),
        ({"obstacles": [(1, 1, 0.3)]}, "no obstacles"),
    ],
)
def test_a_bad_scan_is_named(given, cause):
    navigator = Navigator("jackal", lambda obs: np.zeros(2), lidar=LIDAR)
    navigator.step(1.0, (0, 0, 0), (0, 0), (6, 0), scan=OPEN)
    with pytest.raises(InputError, match=cause):
        navigator.step(1.05, (0, 0, 0), (0, 0), (6, 0), **given)
    assert navigator.step(1.05, (0, 0, 0), (0, 0), (6, 0)).status == "moving"


def test_a_scan_needs_a_lidar():
    with pytest.raises(InputError, match="lidar="):
        Navigator("jackal", lambda obs: np.zeros(2)).step(0.0, (0, 0, 0), (0, 0), (6, 0), scan=OPEN)
