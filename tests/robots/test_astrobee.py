import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mpcnav_gym.robots.astrobee import Astrobee


def fly(robot, state, inputs, seconds):
    for _ in range(round(seconds / 0.01)):
        state = robot.advance(state, inputs(state), 0.01)
    return np.array(state)


def test_a_free_tumble_keeps_its_angular_momentum_in_the_world_frame():
    robot = Astrobee(inertia=(0.1, 0.15, 0.2))
    start = np.array([0, 0, 0, 0.3, -0.2, 1.0, 0, 0, 0, 0.4, 0.2, -0.5])

    def momentum(state):
        return Rotation.from_euler("xyz", state[3:6]).apply(robot.inertia * state[9:])

    end = fly(robot, start, lambda _: np.zeros(6), 2.0)
    assert np.abs(end[9:] - start[9:]).max() > 0.05
    assert momentum(end) == pytest.approx(momentum(start), abs=1e-9)


def test_full_input_on_all_axes_gives_the_published_accelerations():
    robot = Astrobee()
    rates = np.array(robot.dynamics(np.zeros(12), robot.input_limits[1]))
    assert np.linalg.norm(rates[6:9]) == pytest.approx(0.1)
    assert np.linalg.norm(rates[9:]) == pytest.approx(np.radians(50))


def test_steering_reaches_the_velocity_and_stops_the_spin():
    robot, start = Astrobee(), np.append(np.zeros(9), [0.3, -0.2, 0.1])
    end = fly(robot, start, lambda state: robot.steer(state, (0.6, 0.0, 0.8), 0.4), 15.0)
    assert end[6:] == pytest.approx([0.24, 0, 0.32, 0, 0, 0], abs=1e-3)
