import numpy as np
import pytest

from mpcnav_gym.controllers.routes.static_obstacles import StaticObstacles
from mpcnav_gym.world.obstacles import Obstacles

NEAR, FAR = np.array([0.0, 0.0]), np.array([-5.0, 0.0])


def discs(*places, velocity=(0.0, 0.0)):
    places = np.reshape(places, (-1, 2)).astype(float)
    return Obstacles.spheres(places, 0 * places + velocity, np.full(len(places), 0.25))


def time_to_forget(static, position):
    first = static.observed_at
    while len(static.known):
        static.observe(static.observed_at + 0.5, position, discs())
    return static.observed_at - first


@pytest.fixture
def static():
    static = StaticObstacles(slow=0.1)
    static.observe(0.0, NEAR, discs((3, 0)))
    return static


@pytest.mark.parametrize("ids", [lambda step: [0, 0], lambda step: [2 * step, 2 * step + 1]])
def test_obstacles_are_told_apart_by_place_whatever_their_ids(static, ids):
    for step in range(1, 5):
        seen = discs((3, 0), (3, 2))
        seen.ids = np.array(ids(step))
        static.observe(step, NEAR, seen)
    assert static.known[:, :2].tolist() == [[3, 0], [3, 2]]


@pytest.mark.parametrize(("position", "seconds"), [(NEAR, 2.5), (FAR, 20.5)])
def test_a_memory_fades_and_sooner_where_the_obstacle_should_be_seen(static, position, seconds):
    assert time_to_forget(static, position) == seconds


def test_what_was_wrongly_forgotten_is_remembered_twice_as_long(static):
    time_to_forget(static, FAR)
    static.observe(30.0, NEAR, discs((3, 0)))
    assert time_to_forget(static, FAR) == 40.5


def test_one_who_walks_off_leaves_no_memory(static):
    static.observe(1.0, NEAR, discs((3, 0.9), velocity=(0, 1)))
    assert not len(static.known)


def test_noise_in_the_velocity_does_not_unseat_one_who_keeps_their_place(static):
    static.observe(1.0, NEAR, discs((3, 0.05), velocity=(0.2, 0)))
    assert len(static.seen) == 1


def test_the_seen_are_tried_without_the_remembered(static):
    static.observe(1.0, FAR, discs((-4, 2)))
    assert [rows[:, 0].tolist() for rows in static.choices()] == [[-4, 3], [-4]]


def test_only_a_loss_between_the_robot_and_its_goal_frees_a_way(static):
    static.avoided = static.known
    assert not static.opens_shortcut(NEAR, (6, 0), 8.0, 0.3)
    time_to_forget(static, NEAR)
    assert static.opens_shortcut(NEAR, (6, 0), 8.0, 0.3)
    assert not static.opens_shortcut(NEAR, (-6, 0), 8.0, 0.3)
