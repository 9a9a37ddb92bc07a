"""One compiled call does what the same methods do in Python, and gives way to Python parts."""

import copy
import pickle

import numpy as np
import pytest

from mpcnav_gym import make_policy
from mpcnav_gym.controllers.predictors import ConstantVelocity
from mpcnav_gym.controllers.tarantos import DistanceBasedMPC
from mpcnav_gym.envs.registration import make_env

GROUND, AIR = "DiffDriveDynamicObstacles-v0", "CrazyflieDynamicObstacles-v0"
NEAR = {"goal": (7.0, 7.0), "region": (2.0, 2.0, 9.0, 9.0), "static_obstacles": 3}


def steps(env, policy, count, seed=1_000_000):
    """Yield each observation before the policy sees it."""
    observation, info = env.reset(seed=seed)
    for _ in range(count):
        yield observation
        observation, *_, info = env.step(policy.predict(observation)[0])
        if info["outcome"] != "running":
            return


@pytest.mark.filterwarnings("ignore::mpcnav_gym.errors.ControlWarning")
@pytest.mark.parametrize(
    ("spec", "env_id", "options"),
    [
        ("db", GROUND, NEAR),
        ("da-v", GROUND, NEAR | {"sensor_range": 3.0}),
        ("da:delay=0.05,predictor=kalman", GROUND, NEAR | {"position_noise": 0.02}),
        ("db-paper", GROUND, NEAR),
        ("da", AIR, {}),
        ("cbf", GROUND, NEAR),
        ("mppi", GROUND, NEAR),
        ("dwa:predictor=linear", GROUND, NEAR),
        ("guided", GROUND, NEAR),
        ("long:warm_start=learned", "DiffDriveDense-v0", {}),
        ("guided", "DiffDriveMap-v0", {"people": 3}),
        ("guided", "CrazyflieBouncingBall-v0", {}),
    ],
)
def test_each_compiled_step_is_the_one_that_python_takes(spec, env_id, options, monkeypatch):
    if (spec, env_id) == ("guided", GROUND):  # The largest step is optimised, as for users.
        monkeypatch.delenv("MPCNAV_QUICK_BUILD")
    env = make_env(env_id, physics="analytic", **options)
    ours = make_policy(spec, env)
    monkeypatch.setattr(type(ours), "translatable", False)
    plain, (observation, info) = make_policy(spec, env), env.reset(seed=1_000_000)
    assert plain.compiled_step is None
    for _ in range(150):
        plain.memories = copy.deepcopy(ours.export_memories())
        action = ours.predict(observation)[0]
        np.testing.assert_allclose(action, plain.predict(observation)[0], atol=1e-6)
        first, second = ours.last_solve, plain.last_solve
        assert (first.success, first.iterations) == (second.success, second.iterations)
        assert first.cost == pytest.approx(second.cost, rel=1e-5)
        for name in ("times", "states", "actions", "positions"):
            np.testing.assert_allclose(*(getattr(r.plan, name) for r in (first, second)), atol=1e-5)
        observation, *_, info = env.step(action)
        if info["outcome"] != "running":
            break
    assert ours.compiled_step is not None


class Counting(ConstantVelocity):
    def forecast(self, observation, times, memory):
        memory["calls"] = memory.get("calls", 0) + 1
        CALLS.append(memory["calls"])
        return super().forecast(observation, times, memory)


class Loud(DistanceBasedMPC):
    def load(self, situation):
        CALLS.append(situation.observation.time)
        super().load(situation)


CALLS = []


@pytest.mark.parametrize("how", ["predictor", "subclass", "replaced midway"])
def test_a_part_written_in_python_runs_at_every_step_with_the_same_result(how):
    env = make_env(GROUND, physics="analytic", **NEAR)
    task, compiled = env.unwrapped.task, make_policy("db", env)
    own = {"predictor": Counting(task)} if how == "predictor" else {}
    policy = Loud(task) if how == "subclass" else make_policy("db", env, **own)
    CALLS.clear()
    for step, observation in enumerate(steps(env, make_policy("db", env), 20)):
        if how == "replaced midway" and step == 10:
            policy.predictor = Counting(task)
        actions = [each.predict(observation)[0] for each in (policy, compiled)]
        np.testing.assert_allclose(*actions, atol=1e-6)
        np.testing.assert_allclose(
            *(p.last_solve.plan.states for p in (policy, compiled)), atol=1e-6
        )
    assert len(CALLS) == (10 if how == "replaced midway" else 20)


def test_a_policy_pickled_on_a_map_goes_on_alike_and_leaves_the_maps_raster_out():
    env = make_env("DiffDriveMap-v0", physics="analytic")
    policy = make_policy("guided", env)
    *_, observation = steps(env, policy, 12)
    pickled, walls = pickle.dumps(policy), policy.memory["walls"]
    assert walls.tobytes() not in pickled
    observation["time"] += policy.task.dt
    expected = policy.predict(observation)[0]
    np.testing.assert_array_equal(pickle.loads(pickled).predict(observation)[0], expected)


def test_a_copy_goes_on_alike_where_its_step_is_not_compiled(monkeypatch):
    env = make_env(GROUND, physics="analytic", **NEAR)
    policy = make_policy("guided", env)
    *_, observation = steps(env, policy, 60)
    monkeypatch.setattr(type(policy), "translatable", False)
    twin = pickle.loads(pickle.dumps(policy))
    assert (policy.compiled_step is None, twin.compiled_step is None) == (False, True)
    observation["time"] += policy.task.dt
    np.testing.assert_allclose(*(p.predict(observation)[0] for p in (policy, twin)), atol=1e-6)
    np.testing.assert_allclose(*(p.last_solve.plan.states for p in (policy, twin)), atol=1e-6)


def test_a_record_outlives_the_next_step():
    env = make_env(GROUND, physics="analytic")
    policy = make_policy("db", env)
    records = [(policy.last_solve, copy.deepcopy(policy.last_solve)) for _ in steps(env, policy, 4)]
    for record, as_it_was in records[1:]:
        np.testing.assert_array_equal(record.plan.states, as_it_was.plan.states)
