import numpy as np
import pytest

from mpcnav_gym.envs.layouts.rooms import generate_rooms
from mpcnav_gym.world.movers.walkers import WALL_MARGIN, Walkers, Wanderers, sample_margin

ROOMS = generate_rooms(1)


def crowd(seed):
    rng = np.random.default_rng(seed)
    points = rng.uniform((0, 0), (20, 15), (200, 2))
    positions = points[ROOMS.distance(points) >= sample_margin(1.2)][:12]
    return Walkers(Wanderers(ROOMS, ROOMS.bounds, rng.uniform(0.6, 1.2, 12), rng), positions)


def watch(walkers, dt, duration):
    moments = []
    for step in range(round(duration / dt)):
        walkers.advance(step * dt, (step + 1) * dt, (0, 0))
        moments.append(walkers.at((step + 1) * dt))
    return np.array([m.positions for m in moments]), np.array([m.velocities for m in moments])


@pytest.mark.parametrize("seed", range(2))
def test_people_keep_clear_of_walls_and_keep_going(seed):
    positions, velocities = watch(crowd(seed), 0.05, 60)
    assert ROOMS.distance(positions).min() >= WALL_MARGIN - 1e-9
    assert np.ptp(positions, axis=0).max(axis=1).min() > 2
    # The velocity is that of the step just gone.
    np.testing.assert_allclose(np.diff(positions, axis=0) / 0.05, velocities[1:], atol=1e-9)


def test_paths_do_not_depend_on_the_control_period():
    np.testing.assert_allclose(watch(crowd(0), 0.1, 9)[0][8::9], watch(crowd(0), 0.9, 9)[0])
