import numpy as np
import pytest

from mpcnav_gym.physics.analytic import AnalyticPhysics
from mpcnav_gym.physics.bullet import BulletPhysics
from mpcnav_gym.robots.astrobee import Astrobee
from mpcnav_gym.robots.car import Car
from mpcnav_gym.robots.holonomic import Holonomic
from mpcnav_gym.robots.outline import Outline
from mpcnav_gym.robots.plant import Plant
from mpcnav_gym.robots.velocity_drive import VelocityDrive

WEDGE = Outline(shape="polygon", corners=[(0.5, 0.05), (-0.1, 0.25), (-0.1, -0.2)])
TINY = Outline(shape="disc", radius=0.09, offset=(-0.03, 0))
ROBOTS = {
    "wedge": VelocityDrive(outline=WEDGE, v_reverse=0.3),
    "tiny": VelocityDrive(outline=TINY, v_max=0.22, mass=1, max_acceleration=2.5, lag=0),
    "brisk": VelocityDrive(
        v_max=2, omega_max=4, max_acceleration=20, max_angular_acceleration=25, lag=0.05
    ),
    "lorry": VelocityDrive(
        outline=Outline(shape="ellipse", length=3, width=1.6), mass=900, v_reverse=0
    ),
    "car": Car(v_max=1.5, v_reverse=0.6, max_acceleration=2),
    "forklift": Car(
        outline=Outline(length=2, width=1, offset=(0.5, 0)),
        wheelbase=1.2,
        max_steering=1.3,
        mass=2000,
    ),
}
every_robot = pytest.mark.parametrize("robot", ROBOTS.values(), ids=ROBOTS)


def drive(physics, start, inputs, dt):
    return np.array([physics.reset(start).state, *(physics.step(u, dt).state for u in inputs)])


def wild_inputs(robot, rng, hold, count):
    actions = rng.choice([-1.0, 1.0], (count, 2)).repeat(hold, axis=0)[:count]
    return robot.to_input(actions).tolist()


@every_robot
@pytest.mark.parametrize("dt", [0.031, 0.1])
def test_the_body_follows_its_equations_and_keeps_its_limits(robot, dt):
    rng, plant = np.random.default_rng(0), Plant(robot, mass_scale=1.5)
    engines = BulletPhysics(plant), AnalyticPhysics(plant)
    for hold in (3, 10, 30):
        v, w = rng.uniform(*robot.input_limits)
        start, inputs = (
            [1, 2, rng.uniform(-3, 3), v, w, v, w],
            wild_inputs(robot, rng, hold, round(2 / dt)),
        )
        body, model = (drive(physics, start, inputs, dt) for physics in engines)
        error = body - model
        assert np.hypot(*error.T[:2]).max() < 0.02 * 2 * robot.v_max
        assert np.abs(np.angle(np.exp(1j * error[:, 2]))).max() < 0.03
        assert (np.abs(error[:, 3:5]) < 0.03 * robot.input_limits[1]).all()
        assert not error[:, 5:].round(12).any()
        jitter = 0.02 * robot.input_limits[1]
        assert (np.abs(np.diff(body[:, 3:5], axis=0)) < robot.input_rates * dt + jitter).all()
        assert body[:, 3].min() > -robot.agility.reverse_speed - 0.005


@pytest.mark.parametrize("robot", [ROBOTS["wedge"], ROBOTS["car"]], ids=["wedge", "car"])
def test_only_the_wheels_grip_moves_the_body(robot):
    physics = BulletPhysics(Plant(robot))
    physics.reset([0.0] * 7)
    client, body = physics.client, physics.body.id
    links = range(-1, client.getNumJoints(body))
    assert sum(client.getDynamicsInfo(body, link)[0] for link in links) == pytest.approx(robot.mass)
    for link in links:
        client.changeDynamics(body, link, lateralFriction=0.0)
    state = [physics.step([1.0, 0.0], 0.1).state for _ in range(20)][-1]
    assert abs(state[0]) < 0.01
    assert client.getJointState(body, 0)[0] > 10


@every_robot
def test_an_episode_repeats_exactly_after_another(robot):
    physics, inputs = (
        BulletPhysics(Plant(robot)),
        wild_inputs(robot, np.random.default_rng(1), 5, 20),
    )
    assert (
        drive(physics, [0.0] * 7, inputs, 0.05) == drive(physics, [0.0] * 7, inputs, 0.05)
    ).all()


def test_the_holonomic_body_keeps_its_heading_and_its_top_speed():
    states = drive(BulletPhysics(Plant(Holonomic())), [0, 0, 0.4], [[1.0, -1.0]] * 20, 0.1)
    assert states[-1] == pytest.approx([2**0.5, -(2**0.5), 0.4], abs=0.01)


def test_a_robot_without_a_body_is_moved_by_its_equations_and_says_so():
    robot = Astrobee()
    with pytest.warns(UserWarning, match="has no PyBullet body"):
        physics = BulletPhysics(Plant(robot))
    start, inputs = (
        robot.state_at_rest([0, 0, 1], 0.3).tolist(),
        [robot.input_limits[1].tolist()] * 9,
    )
    states = drive(physics, start, inputs, 0.1)
    assert (states == drive(AnalyticPhysics(Plant(robot)), start, inputs, 0.1)).all()
    assert physics.client.getBasePositionAndOrientation(physics.body.id)[0] == pytest.approx(
        states[-1, :3]
    )
