import numpy as np
import pytest

from mpcnav_gym.controllers.routes.static_obstacles import Standing
from mpcnav_gym.world.obstacles import Obstacles

NEAR, FAR = np.array([0.0, 0.0]), np.array([-5.0, 0.0])


def discs(*places, velocity=(0.0, 0.0)):
    places = np.reshape(places, (-1, 2)).astype(float)
    return Obstacles.spheres(places, 0 * places + velocity, np.full(len(places), 0.25))


def time_to_forget(standing, position):
    first = standing.looked
    while len(standing.known):
        standing.look(standing.looked + 0.5, position, discs())
    return standing.looked - first


@pytest.fixture
def standing():
    standing = Standing(slow=0.1)
    standing.look(0.0, NEAR, discs((3, 0)))
    return standing


@pytest.mark.parametrize("ids", [lambda step: [0, 0], lambda step: [2 * step, 2 * step + 1]])
def test_obstacles_are_told_apart_by_place_whatever_their_ids(standing, ids):
    for step in range(1, 5):
        seen = discs((3, 0), (3, 2))
        seen.ids = np.array(ids(step))
        standing.look(step, NEAR, seen)
    assert standing.known[:, :2].tolist() == [[3, 0], [3, 2]]


@pytest.mark.parametrize(("position", "seconds"), [(NEAR, 2.5), (FAR, 20.5)])
def test_a_memory_fades_and_sooner_where_the_obstacle_should_be_seen(standing, position, seconds):
    assert time_to_forget(standing, position) == seconds


def test_what_was_wrongly_forgotten_is_remembered_twice_as_long(standing):
    time_to_forget(standing, FAR)
    standing.look(30.0, NEAR, discs((3, 0)))
    assert time_to_forget(standing, FAR) == 40.5


def test_one_who_walks_off_leaves_no_memory(standing):
    standing.look(1.0, NEAR, discs((3, 0.9), velocity=(0, 1)))
    assert not len(standing.known)


def test_noise_in_the_velocity_does_not_unseat_one_who_keeps_their_place(standing):
    standing.look(1.0, NEAR, discs((3, 0.05), velocity=(0.2, 0)))
    assert len(standing.seen) == 1


def test_the_seen_are_tried_without_the_remembered(standing):
    standing.look(1.0, FAR, discs((-4, 2)))
    assert [rows[:, 0].tolist() for rows in standing.choices()] == [[-4, 3], [-4]]


def test_only_a_loss_between_the_robot_and_its_goal_frees_a_way(standing):
    standing.avoided = standing.known
    assert not standing.frees_a_way(NEAR, (6, 0), 8.0, 0.3)
    time_to_forget(standing, NEAR)
    assert standing.frees_a_way(NEAR, (6, 0), 8.0, 0.3)
    assert not standing.frees_a_way(NEAR, (-6, 0), 8.0, 0.3)
