"""What holds for every controller that follows a route."""

import pickle
import warnings

import numpy as np
import pytest

from mpcnav_gym.controllers.registry import make_controller
from mpcnav_gym.controllers.routes.astar import native
from mpcnav_gym.controllers.routes.route import Route
from mpcnav_gym.envs.layouts.rooms import generate_rooms
from mpcnav_gym.envs.registration import make_env
from mpcnav_gym.errors import ControlWarning
from mpcnav_gym.robots.compact import Compact
from mpcnav_gym.world.mapping.shape_map import ShapeMap
from mpcnav_gym.world.observation import Observation, ObservationLayout
from mpcnav_gym.world.obstacles import Obstacles
from mpcnav_gym.world.task import Task

ROBOT, ROOMS = Compact(v_max=1.0), generate_rooms(0)
SIDES = [[5, 0, 0, 5, 0.1], [5, 8, 0, 5, 0.1], [0, 4, 0, 0.1, 4], [10, 4, 0, 0.1, 4]]
ONE_DOOR = ShapeMap([*SIDES, [5, 0.75, 0, 0.1, 0.75], [5, 5.25, 0, 0.1, 2.75]], [])
TWO_DOORS = ShapeMap([*SIDES, [5, 0.75, 0, 0.1, 0.75], [5, 4.5, 0, 0.1, 2.0]], [])
IN_THE_DOOR, LEFT, RIGHT = [(5.0, 2.0)], (2.0, 2.0), (8.0, 2.0)
IDS = {"repeated": lambda step, n: np.zeros(n), "renewed": lambda step, n: n * step + np.arange(n)}

pytestmark = pytest.mark.filterwarnings("ignore::mpcnav_gym.errors.ControlWarning")


def discs(places):
    places = np.reshape(places, (-1, 2)).astype(float)
    return Obstacles.spheres(places, 0 * places, np.full(len(places), 0.25))


class Drive:
    def __init__(self, name, walls, start=LEFT, ids="repeated", **task):
        self.task, self.ids = Task(robot=ROBOT, dt=0.1, map=walls, **task), IDS[ids]
        options = {"reference": "path"} if name == "ellipsoid" else {}
        self.policy = make_controller(name, self.task, **options)
        self.state, self.step = ROBOT.state_at_rest(start, 0.0), 0

    def observe(self, goal, people=()):
        seen = discs(people)
        seen.ids = self.ids(self.step, len(seen))
        now = Observation(self.state, np.array(goal), 0.1 * self.step, np.zeros(16), seen)
        return ObservationLayout(self.task).pack(now)

    def go(self, goal, people=()):
        action, _ = self.policy.predict(self.observe(goal, people))
        self.state = np.array(ROBOT.advance(self.state, ROBOT.to_input(action), 0.1))
        self.step += 1

    def trip(self, goal, people=lambda drive: (), seconds=30):
        """Return the time that it took."""
        first = self.step
        while np.linalg.norm(self.state[:2] - goal) > 0.2 and self.step < first + 10 * seconds:
            self.go(goal, people(self))
        return (self.step - first) / 10


@pytest.mark.parametrize("name", ["guided", "ciao"])
def test_it_takes_the_far_door_only_while_someone_stands_in_the_near_one(name):
    drive = Drive(name, TWO_DOORS, ids="renewed")
    assert 11 < drive.trip(RIGHT, lambda drive: [(1, 7), *IN_THE_DOOR]) < 20
    drive.trip(LEFT)
    assert drive.trip(RIGHT) < 9


@pytest.mark.parametrize("name", ["guided", "ciao"])
def test_it_does_not_turn_back_when_the_blocked_door_is_out_of_sight(name):
    def within_range(drive):
        return IN_THE_DOOR * int(np.linalg.norm(drive.state[:2] - IN_THE_DOOR) < 2)

    assert Drive(name, TWO_DOORS).trip(RIGHT, within_range) < 22


@pytest.mark.parametrize("name", ["guided", "ciao"])
def test_it_says_that_the_only_door_is_blocked_and_goes_on_once_it_is_free(name):
    drive = Drive(name, ONE_DOOR)
    with pytest.warns(ControlWarning, match="static obstacles leave no"):
        assert drive.trip(RIGHT, lambda drive: IN_THE_DOOR, seconds=8) == 8
    assert np.linalg.norm(drive.state[:2] - IN_THE_DOOR) > 0.25 + 0.165
    assert drive.trip(RIGHT) < 8


def test_ellipsoid_says_that_a_fence_leaves_no_way_and_goes_on_once_it_is_gone():
    drive = Drive("ellipsoid", None, bounds=((0, 0), (10, 4)))
    fence = [(5, y) for y in np.arange(0, 4.1, 0.5)]
    with pytest.warns(ControlWarning, match="m wide and the obstacles leave none"):
        assert drive.trip(RIGHT, lambda drive: fence, seconds=6) == 6
    assert drive.trip(RIGHT) < 8


def test_ellipsoid_gives_up_a_detour_round_what_is_gone():
    def length(until):
        drive = Drive("ellipsoid", None, bounds=((-10, -10), (20, 20)))
        wall = [(7, y) for y in np.arange(-3, 7.6, 0.7)]
        drive.trip((9, 2), lambda drive: wall * (drive.step < until), seconds=4)
        return drive.policy.memory["route"].path.length

    assert length(until=1) < 7 < 10 < length(until=99)


@pytest.mark.parametrize(("side", "start"), [(1, 2.9), (-1, 3.0)])
def test_ciao_lets_a_slow_walker_pass_in_place_of_walking_beside_them(side, start):
    obstacles = [
        {"position": (4, 0.2 * side), "radius": 0.5},
        {"position": (7, -start * side), "radius": 0.3, "velocity": (0, 0.5 * side)},
    ]
    trip = {"start": (0, 0, 0), "goal": (10, 0), "time_limit": 20, "physics": "analytic"}
    env = make_env("DiffDriveDynamicObstacles-v0", obstacles=obstacles, **trip)
    policy, (seen, info) = make_controller("ciao", env.unwrapped.task), env.reset(seed=0)
    while info["outcome"] == "running":
        seen, *_, info = env.step(policy.predict(seen)[0])
        assert abs(seen["state"][1]) < 3
    assert info["outcome"] == "goal"


@pytest.mark.parametrize("name", ["guided", "ciao"])
def test_a_goal_that_never_rests_is_reached_though_planning_takes_several_steps(name):
    drive = Drive(name, ROOMS, start=(1, 1))
    while np.linalg.norm(drive.state[:2] - (19, 14)) > 0.5:
        assert drive.step < 500
        drive.go((19, 14 + 0.15 * (-1) ** drive.step))


@pytest.mark.parametrize("name", ["guided", "ciao"])
def test_a_policy_that_is_pickled_while_it_plans_acts_the_same(name):
    drive = Drive(name, ROOMS, start=(1, 1))
    drive.go((19, 14))
    copy = pickle.loads(pickle.dumps(drive.policy))
    for _ in range(5):
        seen = drive.observe((19, 14))
        np.testing.assert_array_equal(copy.predict(seen)[0], drive.policy.predict(seen)[0])
        drive.step += 1


@pytest.mark.parametrize("name", ["guided", "ciao"])
def test_it_finds_the_far_door_without_the_compiled_planner(name, monkeypatch):
    monkeypatch.setattr(native, "library", lambda: None)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert Drive(name, TWO_DOORS).trip((8.0, 6.0)) < 12


@pytest.mark.skipif(native.library() is None, reason="needs a C compiler")
def test_guideds_route_is_busy_only_while_it_plans_or_goes_round_obstacles():
    route, here, goal = Route(Task(robot=ROBOT, dt=0.1), 0.05), np.zeros(2), np.array([6.0, 0])

    def step(time, people, share):
        route.report_progress(time, here, discs(people), share)
        for _ in range(3):
            route.update(time, here, goal)
        return route.busy, route.detours is not None

    assert step(0, [(3, 0)], share=1.0) == (False, False)
    assert step(1, [(0, 3)], share=0.0) == (False, False)
    assert step(2, [(3, 0)], share=0.0) == (True, True)
    assert step(3, [], share=1.0) == (True, True)
    assert step(5, [], share=1.0) == (False, False)


@pytest.mark.parametrize(("width", "fits"), [(0.45, True), (0.40, False)])
def test_guideds_route_fits_where_its_margins_do(width, fits):
    ends = [[-1, 0, 0, 0.1, 1], [7, 0, 0, 0.1, 1]]
    aisle = ShapeMap([[3, y * (width / 2 + 0.1), 0, 4, 0.1] for y in (1, -1)] + ends, [])
    route = Route(Task(robot=ROBOT, dt=0.1, map=aisle), 0.05)
    for _ in range(3):
        route.update(0.0, np.zeros(2), np.array([6.0, 0]))
    assert (route.detours is not None) == fits
    assert fits == (route.failure is None)
    assert fits or "0.43 m wide" in route.failure
