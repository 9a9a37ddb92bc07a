import pickle
from pathlib import Path

import numpy as np
import pytest

from mpcnav_gym.controllers.registry import make_controller
from mpcnav_gym.envs.registration import make_env
from mpcnav_gym.errors import InputError
from mpcnav_gym.policies.building import make_policy
from mpcnav_gym.world.observation import ObservationLayout

PROJECTILE, PEDESTRIAN = "CrazyflieProjectile-v0", "CrazyfliePedestrian-v0"
HOLDS = [PROJECTILE, PEDESTRIAN, "CrazyflieBouncingBall-v0", "CrazyflieMultipleObstacles-v0"]
FLIGHT = "CrazyflieDynamicObstacles-v0"
NOISY = {"action_delay": 0.1, "position_noise": 0.005, "estimated_velocities": True}


def setup(env_id, name, env_options=None, **options):
    env = make_env(env_id, physics="analytic", **(env_options or {}))
    return env, make_controller(name, env.unwrapped.task, **options)


def fly(env, policy, seed=0):
    """Return the last info, and the inputs (steps, inputs) that the policy asked for."""
    observation, info = env.reset(seed=seed)
    actions = []
    while info["outcome"] == "running":
        actions.append(policy.predict(observation)[0])
        observation, _, _, _, info = env.step(actions[-1])
    return info, env.unwrapped.task.robot.to_input(np.array(actions))


def sphere(position, velocity=(0, 0, 0), radius=0.1):
    return {"position": position, "velocity": velocity, "radius": radius}


@pytest.mark.parametrize("env_id", HOLDS)
def test_predictive_dodges_within_the_rate_limits(env_id):
    env, policy = setup(env_id, "predictive")
    for seed in range(2):
        info, inputs = fly(env, policy, seed)
        assert info["outcome"] == "goal"
        assert info["min_clearance"] > 0.12
        assert np.abs(np.diff(inputs[:, 1:], axis=0)).max() <= 0.08 + 1e-9
    assert policy.failures == 0


@pytest.mark.parametrize("predictor", ["classifier", "kalman"])
@pytest.mark.parametrize("env_id", HOLDS)
def test_predictive_dodges_with_delay_and_noise(env_id, predictor):
    env, policy = setup(env_id, "predictive", NOISY, delay=0.1, predictor=predictor)
    assert fly(env, policy)[0]["outcome"] == "goal"


def test_an_exactly_head_on_pedestrian_is_passed():
    walker = sphere((4, 0, 1), (-1.2, 0, 0), 0.3)
    assert fly(*setup(PEDESTRIAN, "predictive", {"obstacles": [walker]}))[0]["outcome"] == "goal"


@pytest.mark.parametrize("name", ["static", "apf"])
def test_a_baseline_avoids_a_walker_but_not_a_throw(name):
    assert fly(*setup(PEDESTRIAN, name), seed=1)[0]["outcome"] == "goal"
    assert fly(*setup(PROJECTILE, name), seed=1)[0]["outcome"] == "collision"


def test_the_cost_is_equation_2():
    env, policy = setup(PROJECTILE, "predictive", {"start": (0.4, -0.3, 1.2)}, solver="sqp")
    observation, _ = env.reset(seed=0)
    policy.predict(observation)
    plan, hover = policy.last_solve.plan, [9.81, 0, 0]
    inputs = env.unwrapped.task.robot.to_input(plan.actions)
    expected = (
        ((plan.states - [0, 0, 1, 0, 0, 0, 0, 0]) ** 2 @ [5, 5, 30, 3, 3, 3, 8, 8]).sum()
        + ((inputs - hover) ** 2 @ [5, 10, 10]).sum()
        + (np.diff(inputs, axis=0, prepend=[hover]) ** 2 @ [5, 12, 12]).sum()
    )
    assert plan.times[-1] == pytest.approx(2.0)
    assert policy.last_solve.cost == pytest.approx(expected, rel=1e-5)
    assert np.abs(np.diff(inputs[:, 1:], axis=0, prepend=[[0, 0]])).max() == pytest.approx(0.08)


@pytest.mark.parametrize(
    ("name", "radius", "first"),
    [("predictive", 0.1, 0.4), ("predictive", 0.3, 0.6), ("static", 0.1, 1)],
)
def test_the_sphere_has_the_papers_radius_and_grows_by_20_cm(name, radius, first):
    env, policy = setup(PROJECTILE, name, {"obstacles": [sphere((3, 0, 1), radius=radius)]})
    observation, _ = env.reset(seed=0)
    for _ in range(2):
        policy.predict(observation)
        reaches = next(v for k, v in policy.problem.parameters.items() if "reaches" in k)[:, 0]
        np.testing.assert_allclose(reaches, np.linspace(first, first + 0.2, 41))


def test_the_potential_field_moves_the_set_point_by_the_papers_force():
    obstacles = [sphere((0.5, 0, 1)), sphere((0, -0.8, 1)), sphere((0, 0, 2.1))]
    env, policy = setup(PROJECTILE, "apf", {"obstacles": obstacles}, repulsion=10)
    observation = ObservationLayout(policy.task).unpack(env.reset(seed=0)[0])
    np.testing.assert_allclose(policy.perceive(observation, {}).goal, [-2.5, 0.4, 1])


def test_a_failed_solve_never_cuts_the_thrust():
    env, policy = setup(PROJECTILE, "predictive", {"obstacles": [], "time_limit": 4})
    observation, _ = env.reset(seed=0)
    policy.predict(observation)
    policy.problem.penalty[:] = np.nan
    info, inputs = fly(env, policy)
    assert policy.failures == len(inputs)
    assert info["outcome"] == "goal"
    assert inputs[:, 0].min() > 9


@pytest.mark.parametrize("predictor", ["classifier", "kalman"])
def test_a_policy_pickled_during_a_throw_acts_alike(predictor):
    env, policy = setup(PROJECTILE, "predictive", predictor=predictor)
    observation, _ = env.reset(seed=0)
    while observation["time"] < env.unwrapped.hidden()[0]["release"] + 0.3:
        observation = env.step(policy.predict(observation)[0])[0]
    twin = pickle.loads(pickle.dumps(policy))
    np.testing.assert_array_equal(policy.predict(observation)[0], twin.predict(observation)[0])


def test_any_mpc_policy_dodges_a_throw_with_the_classifier():
    assert fly(*setup(PROJECTILE, "db", predictor="classifier"))[0]["outcome"] == "goal"


@pytest.mark.parametrize("predictor", ["classifier", "kalman"])
def test_a_ground_robot_can_use_the_predictors(predictor, untranslated):
    crossing = {"position": (4, 0), "velocity": (0, 0.6), "radius": 0.3}
    scene = {"start": (2, 2, 0), "goal": (7, 2), "obstacles": [crossing], "position_noise": 0.01}
    env, policy = setup("DiffDriveDynamicObstacles-v0", "db", scene, predictor=predictor)
    assert fly(env, policy)[0]["outcome"] == "goal"


def test_weights_must_suit_the_robot():
    with pytest.raises(InputError, match="control='attitude'"):
        setup(FLIGHT, "predictive")
    with pytest.raises(InputError, match="rate_limits needs one entry for each of thrust"):
        setup(PROJECTILE, "predictive", rate_limits=(0.1, 0.1))
    with pytest.raises(InputError, match="effort_factors needs one entry for each of thrust"):
        setup(FLIGHT, "db", effort_factors=(1, 1))


@pytest.mark.parametrize("name", ["db", "da", "da-v"])
@pytest.mark.parametrize("model_error", [{}, {"rotors": True}])
@pytest.mark.slow
def test_the_wrench_controllers_fly_through_the_spheres(name, model_error):
    env, policy = setup(FLIGHT, name, model_error)
    assert policy.problem.times[-1] == pytest.approx(0.5)
    info, inputs = fly(env, policy)
    assert info["outcome"] == "goal"
    assert 5 / (len(inputs) * env.unwrapped.dt) > 1.1


@pytest.mark.parametrize(
    ("file", "env_id"),
    [
        ("da-flight-paper", FLIGHT),
        ("predictive-paper", PROJECTILE),
        ("predictive-radio", PROJECTILE),
    ],
)
def test_a_controller_file_heads_for_the_goal(file, env_id):
    env = make_env(env_id, physics="analytic", start=(-1, 0, 1), time_limit=0.2)
    policy = make_policy(Path(__file__).parents[2] / "controllers" / f"{file}.yaml", env)
    fly(env, policy)
    assert policy.failures == 0
    assert policy.last_solve.plan.positions[-1, 0] > -0.8
