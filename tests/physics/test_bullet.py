import gymnasium as gym
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from mpcnav_gym.physics.analytic import AnalyticPhysics
from mpcnav_gym.physics.bullet import BulletPhysics
from mpcnav_gym.robots.crazyflie import Crazyflie, CrazyflieAttitude
from mpcnav_gym.robots.diff_drive import DiffDrive
from mpcnav_gym.robots.plant import Plant
from mpcnav_gym.robots.quadrotor_plant import QuadrotorPlant

ENGINES = pytest.mark.parametrize("engine", [BulletPhysics, AnalyticPhysics])
HOVER = [0.0, 0.0, 50.0, *[0.0] * 9]


def error_after(physics, start, inputs, dt):
    """Return the simulated state minus SciPy's integration of the model's equations."""
    robot, exact = physics.plant.robot, np.array(start, dtype=float)
    physics.reset(list(start))
    for asked in inputs:
        state, _, applied = physics.step(list(asked), dt)
        exact = solve_ivp(
            lambda _, x, u=applied: robot.dynamics(x.tolist(), u), (0, dt), exact, rtol=1e-9
        ).y[:, -1]
    error = state - exact
    angles = list(robot.angle_indices)
    error[angles] = (error[angles] + np.pi) % (2 * np.pi) - np.pi
    return error


@ENGINES
def test_the_diff_drive_follows_its_equations_under_random_torque(engine):
    physics, rng = engine(Plant(DiffDrive())), np.random.default_rng(0)
    for hold in (1, 4, 33) * 4:
        start = [0, 0, rng.uniform(-3, 3), rng.uniform(-0.5, 1.2), rng.uniform(-1, 1)]
        torques = rng.uniform(-2.5, 2.5, (33, 2)).repeat(hold, axis=0)[:33]
        assert np.linalg.norm(error_after(physics, start, torques, 0.031)[:2]) < 0.01


@ENGINES
def test_the_crazyflie_follows_its_equations_from_tilted_spinning_states(engine):
    robot, rng = Crazyflie(), np.random.default_rng(0)
    physics = engine(QuadrotorPlant(robot))
    for _ in range(10):
        start = [0, 0, 50, *rng.uniform(-0.4, 0.4, 2), rng.uniform(-3, 3), *rng.uniform(-1, 1, 6)]
        inputs = robot.to_input(rng.uniform(-1, 1, (25, 4)) * [1, 0.3, 0.3, 1])
        error = error_after(physics, start, inputs, 0.02)
        assert np.linalg.norm(error[:3]) < 0.01
        assert np.abs(error[3:6]).max() < 0.02


def test_the_engines_agree_when_full_random_torque_tumbles_the_crazyflie():
    robot, rng = Crazyflie(), np.random.default_rng(1)
    engines = [kind(QuadrotorPlant(robot)) for kind in (BulletPhysics, AnalyticPhysics)]
    for _ in range(10):
        start = [0, 0, 50, *rng.uniform(-0.5, 0.5, 3), *rng.uniform(-1, 1, 6)]
        for physics in engines:
            physics.reset(start)
        for inputs in robot.to_input(rng.uniform(-1, 1, (25, 4))).tolist():
            ours, theirs = (np.array(physics.step(inputs, 0.02).state) for physics in engines)
        turns = Rotation.from_euler("xyz", [ours[3:6], theirs[3:6]])
        assert np.linalg.norm(ours[:3] - theirs[:3]) < 0.01
        assert (turns[0].inv() * turns[1]).magnitude() < 0.02


@ENGINES
def test_the_attitude_loop_gives_the_models_lag(engine):
    robot, rng = CrazyflieAttitude(), np.random.default_rng(0)
    physics = engine(QuadrotorPlant(robot))
    for _ in range(5):
        start = [0, 0, 50, *rng.uniform(-1, 1, 3), *rng.uniform(-0.3, 0.3, 2)]
        error = error_after(physics, start, robot.to_input(rng.uniform(-1, 1, (10, 3))), 0.05)
        assert np.linalg.norm(error[:3]) < 0.01
        assert np.abs(error[6:]).max() < 0.02


@pytest.mark.parametrize("resets", [0, 100])
def test_nothing_damps_coasting_a_small_torque_or_free_fall(resets):
    ground, air = BulletPhysics(Plant(DiffDrive())), BulletPhysics(QuadrotorPlant(Crazyflie()))
    for _ in range(resets):
        ground.reset([0.0] * 5)
        air.reset(HOVER)
    assert abs(error_after(ground, [0, 0, 0, 1, 0], np.zeros((64, 2)), 0.031)[3]) < 1e-3
    # 1% of the torque gives 0.02 m/s in these 2 s.
    assert abs(error_after(ground, [0] * 5, np.full((64, 2), 0.025), 0.031)[3]) < 4e-4
    assert np.abs(error_after(air, HOVER, np.zeros((50, 4)), 0.02)).max() < 1e-6


def test_the_engines_masses_and_inertias_are_the_models():
    air = BulletPhysics(QuadrotorPlant(Crazyflie(), mass_scale=2.0))
    air.reset(HOVER)
    mass, _, inertia = air.client.getDynamicsInfo(air.body.id, -1)[:3]
    assert (mass, *inertia) == pytest.approx((0.066, 2.79e-5, 2.79e-5, 4.346e-5))

    ground = BulletPhysics(Plant(DiffDrive()))
    ground.reset([0.0] * 5)
    client, body = ground.client, ground.body.id
    links = [client.getDynamicsInfo(body, link) for link in (-1, 0, 1)]
    masses = np.array([link[0] for link in links])
    places = [client.getBasePositionAndOrientation(body)[0]]
    places = np.array(places + [client.getLinkState(body, link)[0] for link in (0, 1)])[:, :2]
    center = masses @ places / masses.sum()
    yaw = sum(link[2][2] for link in links) + masses @ ((places - center) ** 2).sum(axis=1)
    assert (masses.sum(), *center, yaw) == pytest.approx((50, 0.25, 0, 1.14), abs=1e-5)


@pytest.mark.parametrize("substep", [0.01, 0.004, 0.001])
def test_forces_last_a_whole_period_at_any_substep_count(substep):
    air, ground = BulletPhysics(QuadrotorPlant(Crazyflie())), BulletPhysics(Plant(DiffDrive()))
    air.body.longest_substep = ground.body.longest_substep = substep
    assert np.abs(error_after(air, HOVER, [[0.033 * 9.81, 0, 0, 1e-5]] * 50, 0.02)).max() < 1e-4
    assert np.abs(error_after(ground, [0] * 5, [[1.5, 1.5]] * 32, 0.031)).max() < 5e-3


@ENGINES
def test_rotors_lag_and_saturate(engine):
    physics = engine(QuadrotorPlant(Crazyflie(), rotors=True))
    physics.reset(HOVER)
    climb = physics.step([0.8, 0, 0, 0], 0.02).state[8]
    assert climb == pytest.approx((0.8 / 0.033 - 9.81) * 0.02 / np.e, rel=0.02)
    # At full thrust two rotors cannot speed up, so only half of a torque arrives.
    rates = [physics.step([0.8, 1e-4, 0, 0], 0.02).state[9] for _ in range(12)]
    assert (rates[-1] - rates[-2]) / 0.02 == pytest.approx(0.5e-4 / 1.395e-5, rel=0.01)


def test_obstacle_bodies_built_late_stand_where_early_ones_do_and_change_nothing():
    obstacles = [{"position": (2.8, 3.6), "radius": 0.3, "velocity": (0.0, -0.2)}]
    early, late = (gym.make("DiffDriveDynamicObstacles-v0", obstacles=obstacles) for _ in "ab")
    assert early.unwrapped.physics.client
    found = []
    for env in (early, late):
        env.reset(seed=0)
        while not (step := env.step(np.ones(2)))[2]:
            pass
        physics = env.unwrapped.physics
        place = physics.client.getBasePositionAndOrientation(physics.scenery.bodies[0])[0]
        found.append((step[0]["state"].tolist(), place))
    assert found[0] == found[1]
    assert found[0][1][:2] == tuple(late.unwrapped.snapshot().obstacles.positions[0])
