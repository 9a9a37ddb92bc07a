import numpy as np
import pytest

from mpcnav_gym.physics.analytic import AnalyticPhysics
from mpcnav_gym.physics.bullet import BulletPhysics
from mpcnav_gym.robots.compact import Compact
from mpcnav_gym.robots.plant import Plant

ROBOT = Compact()


def test_steady_speeds_trace_a_circle():
    state = Plant(ROBOT).advance([0, 0, 0, 1.5, 0.5], [0, 0], np.pi)
    assert state == pytest.approx([3, 3, np.pi / 2, 1.5, 0.5], abs=1e-6)


@pytest.mark.parametrize(("mass_scale", "speeds"), [(1, [1, -2]), (2, [0.5, -1])])
def test_full_input_gives_the_stated_accelerations_and_stops_at_the_limits(mass_scale, speeds):
    physics = AnalyticPhysics(Plant(ROBOT, mass_scale))
    physics.reset([0.0] * 5)
    states = [
        physics.step(ROBOT.to_input(np.array([1, -1])).tolist(), 0.1).state for _ in range(25)
    ]
    assert states[4][3:] == pytest.approx(speeds)
    assert states[-1][3:] == pytest.approx([2, -2])


@pytest.mark.parametrize("speed", [2.0, -1.0, 0.0])
def test_steering_settles_from_any_state_within_the_limits(speed):
    state = list(np.random.default_rng(0).uniform(-1, 1, (5, 200)) * [[1], [1], [3.1], [2], [2]])
    for _ in range(45):
        inputs = ROBOT.steer(state, (1.0 if speed else 0.0, 0.0), speed)
        state = ROBOT.advance(state, inputs, 0.1)
        assert np.abs(ROBOT.to_action(np.transpose(inputs))).max() <= 1
        assert np.abs(state[3:]).max() <= 2
    velocity = np.transpose([*ROBOT.velocity(state, inputs), state[4]])
    assert abs(velocity - (speed, 0, 0)).max() < 0.01


@pytest.mark.parametrize("seed", range(5))
def test_pybullet_stays_within_a_centimetre_of_the_equations_for_a_second(seed):
    rng = np.random.default_rng(seed)
    start = rng.uniform(-2, 2, 5).tolist()
    inputs = ROBOT.to_input(rng.uniform(-1, 1, (10, 2))).tolist()
    ends = []
    for physics in (AnalyticPhysics(Plant(ROBOT)), BulletPhysics(Plant(ROBOT))):
        physics.reset(start)
        ends.append([physics.step(pair, 0.1).state for pair in inputs][-1])
        physics.close()
    assert np.hypot(*np.subtract(*ends)[:2]) < 0.01
    assert ends[1][2:] == pytest.approx(ends[0][2:], abs=0.02)
