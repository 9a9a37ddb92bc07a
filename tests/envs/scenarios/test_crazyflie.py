import gymnasium as gym
import numpy as np
import pytest

from mpcnav_gym.envs.scenario import Streams

PLACE = np.array([0, 0, 1])


def motions(name, count=100, **options):
    scenario = gym.make(f"Crazyflie{name}-v0", physics="analytic", **options).unwrapped.options
    return [scenario.begin(Streams(seed))[2] for seed in range(count)]


@pytest.mark.parametrize(("five", "moving"), [(False, 3), (True, 5)])
def test_every_sphere_crosses_the_direct_flight(five, moving):
    line = np.linspace(PLACE, (5, 1, 2), 500)
    for motion in motions("DynamicObstacles", 40, five_obstacles=five):
        spheres = motion.at(0.0)
        speeds = np.linalg.norm(spheres.velocities, axis=1)
        assert spheres.radii.tolist() == [0.2] * (5 if five else 4)
        assert ((speeds >= 0.7) & (speeds <= 1.6)).sum() == np.count_nonzero(speeds) == moving
        assert np.linalg.norm(spheres.positions - PLACE, axis=1).min() >= 1
        paths = np.array([motion.at(time).positions for time in np.arange(0, 3.2, 0.04)])
        assert np.linalg.norm(paths[:, :, None] - line[::4], axis=3).min(axis=(0, 2)).max() < 0.11


@pytest.mark.parametrize(
    ("name", "bounces", "longest"),
    [("Projectile", 0, 1.3), ("BouncingBall", 1, 2.0), ("MultipleObstacles", 0, 1.3)],
)
def test_a_ball_waits_in_the_hand_and_then_arrives_where_it_was_aimed(name, bounces, longest):
    quadrants = set()
    for motion in motions(name):
        truth, held = motion.hidden(0.0)[0], motion.at(0.0)
        assert (truth["motion"], held.radii[0], held.velocities[0].any()) == ("static", 0.1, False)
        assert 3 <= np.linalg.norm(held.positions[0] - PLACE) <= 5
        assert 0.05 <= truth["drag"] <= 0.15
        assert 0.7 <= truth["restitution"] <= 0.85
        assert 0.9 <= truth["arrival"] - truth["release"] <= longest
        assert np.linalg.norm(motion.at(truth["arrival"]).positions[0] - PLACE) <= 0.1
        assert motion.hidden(truth["arrival"])[0]["bounces"] == bounces
        quadrants.add(tuple(held.positions[0, :2] > 0))
    assert len(quadrants) == 4


@pytest.mark.parametrize(("name", "radius"), [("Pedestrian", 0.3), ("MultipleObstacles", 0.1)])
def test_the_walker_and_the_second_drone_come_straight_at_the_drone(name, radius):
    for motion in motions(name):
        now = motion.at(1.0)
        offset, velocity = now.positions[-1] - PLACE, now.velocities[-1]
        assert (now.radii[-1], offset[2], velocity[2]) == (radius, 0, 0)
        assert 1 <= np.linalg.norm(velocity) <= 1.5
        wait = -offset @ velocity / (velocity @ velocity)
        assert 0 < wait < 4.01
        assert np.linalg.norm(offset + wait * velocity) <= 0.1


def test_the_true_motion_is_told_by_id_and_kept_out_of_info():
    env = gym.make("CrazyflieMultipleObstacles-v0", start=(3, 3, 3)).unwrapped
    env.reset(seed=0)
    classes = [[each["motion"] for each in env.hidden().values()]]
    for _ in range(52):
        info = env.step([0.13, 0, 0])[4]
    classes.append([env.hidden()[number]["motion"] for number in (0, 1)])
    assert classes == [["static", "static"], ["projectile", "linear"]]
    assert "drag" not in repr(info)
