import numpy as np

from mpcnav_gym.envs.layouts.astrobee_room import draw_blocked_room, draw_room


def crosses_something(room):
    points = np.linspace(room.start[:3], room.goal[:3], 3000)[:, None]
    space, boxes = room.space, room.space.walls
    in_box = (np.abs(points - boxes.centers) < boxes.half_extents).all(axis=2)
    return in_box.any() or (np.linalg.norm(points - space.centers, axis=2) < space.radii).any()


def test_a_blocked_room_has_an_obstacle_on_its_straight_line_and_else_is_the_usual_one():
    kept = 0
    for seed in range(20):
        usual, blocked = draw_room(seed), draw_blocked_room(seed)
        same = np.array_equal(usual.space.centers, blocked.space.centers)
        assert crosses_something(blocked)
        assert same == crosses_something(usual)
        kept += same
    assert 0 < kept < 20
