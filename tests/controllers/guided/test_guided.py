import functools
import math

import numpy as np
import pytest

from mpcnav_gym.controllers.registry import make_controller
from mpcnav_gym.controllers.scene.primitives import sample_primitives
from mpcnav_gym.controllers.scene.rollouts import Rollouts, in_blocks
from mpcnav_gym.envs.registration import make_env
from mpcnav_gym.native import compiler
from mpcnav_gym.world.observation import ObservationLayout

MAIN = "DiffDriveDynamicObstacles-v0"


def start(env_id=MAIN, seed=1_000_000, policy_options=None, **options):
    env = make_env(env_id, physics="analytic", **options).unwrapped
    return env, make_controller("guided", env.task, **policy_options or {}), env.reset(seed=seed)[0]


def finish(env, policy, seen, most=math.inf):
    info, actions = {"outcome": "running"}, []
    while info["outcome"] == "running" and len(actions) < most:
        actions.append(policy.predict(seen)[0])
        seen, *_, info = env.step(actions[-1])
    return info["outcome"], np.array(actions)


@functools.cache
def under_way(env_id):
    env, policy, seen = start(env_id)
    for _ in range(20):
        seen, *_ = env.step(policy.predict(seen)[0])
    situation = policy.prepare(ObservationLayout(env.task).unpack(seen), {})
    return policy, situation


@pytest.mark.parametrize(
    "env_id",
    [
        MAIN,
        "DiffDriveCrowd-v0",
        "DiffDriveMap-v0",
        "CrazyflieDynamicObstacles-v0",
        "CrazyflieBouncingBall-v0",
    ],
)
def test_it_succeeds_with_each_robot_and_repeats_itself(env_id):
    env, policy, seen = start(env_id)
    outcome, actions = finish(env, policy, seen)
    assert (outcome, policy.failures) == ("goal", 0)
    again = finish(env, policy, env.reset(seed=1_000_000)[0], most=60)[1]
    np.testing.assert_array_equal(again, actions[:60])


def test_the_route_leads_out_of_a_dead_end():
    angles = np.radians(np.arange(-75, 166, 12))
    cup = [{"position": (7 + 4 * math.cos(a), 7 + 4 * math.sin(a)), "radius": 0.5} for a in angles]
    options = {"obstacles": cup, "start": (6, 6, 0.8), "time_limit": 45}
    assert finish(*start(**options))[0] == "goal"
    assert finish(*start(**options, policy_options={"route": False}))[0] == "timeout"


def test_a_far_obstacle_on_a_collision_course_outranks_harmless_neighbours():
    behind = [{"position": (1.0, 0.2 + 0.7 * i), "radius": 0.2} for i in range(6)]
    threat = {"position": (8.0, 2.0), "radius": 0.3, "velocity": (-1.5, 0.0)}
    _, policy, seen = start(obstacles=[*behind, threat], start=(2, 2, 0), goal=(16, 2))
    policy.predict(seen)
    assert 0.3 in policy.problem.parameters["obstacles"][:, :, 2]


def test_a_goal_that_is_still_given_after_arrival_is_held():
    env, policy, seen = start(obstacles=[], start=(2, 2, 0), goal=(6, 2))
    robot, state = env.task.robot, seen["state"]
    for step in range(400):
        action, _ = policy.predict(seen | {"state": state, "time": np.array([step * env.dt])})
        state = np.array(robot.advance(state, robot.to_input(action), env.dt))
    assert math.dist(robot.center(state), (6, 2)) < 0.1
    assert abs(state[3]) < 0.05


@pytest.mark.parametrize("env_id", [MAIN, "DiffDriveMap-v0", "CrazyflieDynamicObstacles-v0"])
def test_a_candidate_obeys_the_model_and_is_evaluated_at_its_cost(env_id):
    policy, situation = under_way(env_id)
    [(winner, cost)] = policy.search.best(situation, 1)
    robot, steps = policy.task.robot, policy.problem.steps
    for k, dt in enumerate(steps):
        following = robot.advance(winner.states[k], robot.to_input(winner.actions[k]), dt)
        np.testing.assert_allclose(winner.states[k + 1], following, atol=1e-4)
    assert policy.search.rollouts.evaluate(winner.states, winner.actions) == pytest.approx(
        cost, 1e-4
    )


@pytest.mark.parametrize("env_id", [MAIN, "DiffDriveMap-v0"])
def test_without_a_compiler_the_search_gives_the_same_costs(env_id, monkeypatch):
    policy, situation = under_way(env_id)
    objective = policy.search.objective
    primitives = in_blocks(sample_primitives(policy.task.robot, objective.times[-1], 32))
    compiled = policy.search.rollouts.simulate(primitives)
    monkeypatch.setattr(compiler, "load_library", lambda *arguments: None)
    interpreted = Rollouts(objective, 2)
    interpreted.load(situation.scene)
    costs = interpreted.simulate(primitives)
    # Backing up is unstable, which lets single precision show in a few candidates.
    assert np.mean(np.abs(costs / compiled - 1) < 1e-3) > 0.85
    winner = interpreted.trajectory(int(costs.argmin()))
    assert interpreted.evaluate(winner.states, winner.actions) == pytest.approx(costs.min(), 1e-4)
