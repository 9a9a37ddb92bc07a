import numpy as np
import pytest

from mpcnav_gym.robots.kinematic import Omnidirectional, Unicycle

ROBOTS = [Omnidirectional(), Unicycle()]


def test_the_unicycle_drives_a_circle_of_radius_v_over_omega():
    state = [0.0, 0.0, 0.0]
    for _ in range(10):
        state = Unicycle().advance(state, [0.2, np.pi / 4], 0.2)
    assert state == pytest.approx([0.8 / np.pi, 0.8 / np.pi, np.pi / 2], abs=1e-6)


@pytest.mark.parametrize("robot", ROBOTS, ids=lambda robot: robot.name)
@pytest.mark.parametrize("bearing", [0.0, 0.8, np.pi / 2, np.pi, -2.5])
def test_steering_ends_lengthwise_at_the_wanted_velocity(robot, bearing):
    direction, state = np.array([np.cos(bearing), np.sin(bearing)]), [0.0, 0.0, 0.0]
    for _ in range(40):
        inputs = robot.steer(state, direction, 0.15)
        assert np.abs(robot.to_action(np.array(inputs))).max() <= 1 + 1e-12
        state = robot.advance(state, inputs, 0.2)
    assert robot.velocity(state, inputs) == pytest.approx(0.15 * direction, abs=1e-4)
    assert np.sin(state[2] - bearing) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("robot", ROBOTS, ids=lambda robot: robot.name)
def test_a_zero_direction_stops_the_robot(robot):
    for heading in (0.0, 2.0, -2.0, np.pi):
        assert not any(robot.steer([1.0, 2.0, heading], [0.0, 0.0], 0.0))


def test_too_high_a_speed_keeps_the_omnidirectional_robots_direction():
    inputs = Omnidirectional().steer([0.0, 0.0, 0.0], [0.6, -0.8], 5.0)
    assert inputs[:2] == pytest.approx([0.15, -0.2])
