import numpy as np
import pytest

from mpcnav_gym.robots.crazyflie import Crazyflie, CrazyflieAttitude
from mpcnav_gym.robots.diff_drive import DiffDrive


@pytest.mark.parametrize(
    ("robot", "period", "seconds"),
    [(DiffDrive(), 0.1, 10), (Crazyflie(), 0.05, 3), (CrazyflieAttitude(), 0.05, 4)],
    ids=lambda value: getattr(value, "name", None),
)
def test_steering_reaches_any_velocity_and_stops_within_the_input_limits(robot, period, seconds):
    rng, count = np.random.default_rng(0), 50
    state = np.tile(robot.state_at_rest(np.zeros(robot.dimension), 0.3)[:, None], count)
    for speed in (robot.v_max, robot.v_max, 0.0):
        direction = rng.normal(size=(robot.dimension, count)) * (speed > 0)
        direction /= np.linalg.norm(direction, axis=0) + 1e-12
        for _ in range(round(seconds / period)):
            inputs = robot.steer(state, direction, speed)
            assert np.abs(robot.to_action(np.transpose(inputs))).max() <= 1 + 1e-9
            state = robot.advance(state, inputs, period)
            for value, limit in robot.state_limits(state):
                assert np.abs(value).max() < 1.25 * limit
        assert np.abs(robot.velocity(state, inputs) - speed * direction).max() < 0.05
