import numpy as np
import pytest

import mpcnav_gym
from mpcnav_gym import Task, make_policy
from mpcnav_gym.controllers.terms.base import Term
from mpcnav_gym.envs.registration import make_env
from mpcnav_gym.ocp.terms import Cost
from mpcnav_gym.robots.crazyflie import Crazyflie
from mpcnav_gym.robots.diff_drive import DiffDrive

pytestmark = pytest.mark.usefixtures("untranslated")

MAIN = "DiffDriveDynamicObstacles-v0"
GROUND, AIR = Task(robot=DiffDrive(), dt=0.031), Task(robot=Crazyflie(), dt=0.02, floor=0.0)
SCENE = [0, 0, 0.1, 0.9, 0.0], [9, 1], [[2.2, 0.2, 0, 0, 0.4], [3, -2, 0, 0.6, 0.3]]
SHIPPED = [("db", GROUND), ("db:horizon=10", GROUND), ("da", GROUND), ("da", AIR)]


def random_scene(task):
    random, d = np.random.default_rng(0), task.robot.dimension
    state = random.uniform(0.1, 0.5, len(task.robot.state_names))
    rows = np.column_stack(
        [random.uniform(1, 4, (6, d)), random.uniform(-0.5, 0.5, (6, d)), np.full(6, 0.3)]
    )
    return state, np.array([5.0, 1.0, 2.0][:d]), rows


def moved(task, states, angle, shift):
    """Return states (n, states) turned about z and shifted, by the names of their entries."""
    names, states = task.robot.state_names, states.copy()
    for x in [names.index(name) for name in ("x", "vx") if name in names]:
        states[:, x : x + 2] = turned(states[:, x : x + 2], angle)
    states[:, :2] += shift
    states[:, names.index("theta" if "theta" in names else "yaw")] += angle
    return states


def turned(vectors, angle):
    numbers = (vectors[..., 0] + 1j * vectors[..., 1]) * np.exp(1j * angle)
    return np.stack([numbers.real, numbers.imag], axis=-1)


@pytest.mark.parametrize("start", ["learned", "nearest"])
@pytest.mark.parametrize(("spec", "task"), SHIPPED)
def test_guesses_move_with_the_scene_whatever_the_obstacles_order(spec, task, start, observe):
    policy, d = make_policy(spec, task, warm_start=start), task.robot.dimension
    state, goal, rows = random_scene(task)
    here = policy.warm_start.guess(policy.perceive(observe(task, state, goal, rows), {}))

    angle, shift = 2.5, np.array([40.0, -7.0])
    goal[:2], rows[:, :2] = turned(goal, angle) + shift, turned(rows, angle) + shift
    rows[:, d : d + 2] = turned(rows[:, d:], angle)
    elsewhere = observe(task, moved(task, state[None], angle, shift)[0], goal, rows[::-1])
    there = policy.warm_start.guess(policy.perceive(elsewhere, {}))
    assert len(here) > 0
    for first, second in zip(here, there, strict=True):
        np.testing.assert_allclose(first.actions, second.actions, atol=1e-3)
        np.testing.assert_allclose(
            moved(task, first.states, angle, shift), second.states, atol=1e-3
        )


@pytest.mark.parametrize(
    ("spec", "env_id"), [("db", MAIN), ("da", MAIN), ("da", "CrazyflieDynamicObstacles-v0")]
)
def test_a_shipped_guess_saves_iterations_on_a_first_step(spec, env_id):
    env = make_env(env_id, physics="analytic")
    policy, iterations = make_policy(spec, env, solver="sqp"), {"cold": 0, "learned": 0}
    for start in iterations:
        policy.use_warm_start(start, guard=False)
        for seed in range(5):
            policy.predict(env.reset(seed=seed)[0])
            iterations[start] += policy.last_solve.iterations
    assert iterations["learned"] < iterations["cold"]


def test_with_the_terminal_cost_ten_stages_get_round_what_they_would_hit():
    wall = [{"position": (5.0, 2.0 + y), "radius": 0.5} for y in (0.0, 0.7)]
    options = {"start": (2, 2, 0), "goal": (9, 2), "obstacles": wall, "time_limit": 12}
    specs = [f"db:horizon=10,terminal_cost={cost}" for cost in ("none", "learned")]
    results = mpcnav_gym.compare(MAIN, specs, 1, env_options=options | {"physics": "analytic"})
    assert results.episodes.outcome.tolist() == ["collision", "goal"]


@pytest.mark.slow
def test_the_drone_reaches_its_goal_with_both_models():
    spec, options = "da:warm_start=learned,terminal_cost=learned", {"physics": "analytic"}
    results = mpcnav_gym.compare("CrazyflieDynamicObstacles-v0", spec, 3, env_options=options)
    assert set(results.episodes.outcome) == {"goal"}


def test_ipopt_and_the_fast_solver_agree_on_the_terminal_cost(first_step):
    fast, exact = (
        first_step(make_policy("db:horizon=10,terminal_cost=learned", GROUND, solver=name), *SCENE)
        for name in ("sqp", "ipopt")
    )
    assert fast.cost == pytest.approx(exact.cost, rel=1e-3)
    np.testing.assert_allclose(fast.plan.states[-1], exact.plan.states[-1], atol=0.01)


def test_a_goal_within_reach_needs_no_terminal_cost(first_step):
    scene = [0, 0, 0, 0.3, 0], [0.9, 0.2], []
    plain, learned = (
        first_step(make_policy("db", GROUND, terminal_cost=cost), *scene)
        for cost in (None, "learned")
    )
    np.testing.assert_allclose(learned.plan.actions, plain.plan.actions, atol=1e-6)


@pytest.mark.parametrize("rows", [[], [0.25, 0, 0, 0, 0.3], [900, 0, -50, 0, 0.0]])
def test_no_scene_gives_a_guess_with_nan(rows, first_step):
    policy = make_policy("db:warm_start=learned,terminal_cost=learned", GROUND)
    for goal in ([0.25, 0], [500, 0]):
        assert first_step(policy, np.zeros(5), goal, rows).success
    assert policy.dropped_guesses == 0


def test_a_term_of_ones_own_can_be_the_terminal_cost(first_step):
    class EndAtRest(Term):
        def build(self, stage):
            yield Cost(stage.state[3], terminal=1e6)

    speeds = [
        first_step(make_policy("db:solver=sqp", GROUND, terminal_cost=cost), *SCENE).plan.states[
            -1, 3
        ]
        for cost in (None, EndAtRest())
    ]
    assert speeds[0] > 0.5 > 0.01 > abs(speeds[1])
