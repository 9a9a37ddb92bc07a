import copy
import json
import math
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from mpcnav_gym import InputError
from mpcnav_gym.envs.registration import ENV_IDS, make_env

MAIN, HOLD = "DiffDriveDynamicObstacles-v0", "CrazyflieProjectile-v0"
FLIGHT = "CrazyflieDynamicObstacles-v0"
PHYSICS = pytest.mark.parametrize("physics", ["pybullet", "analytic"])
LANE = {"start": (0, 0, 0), "goal": (3, 0), "obstacles": []}


def run(env, action, seed=0, steps=10_000):
    """Return each step's results until the episode ends."""
    env.reset(seed=seed)
    results = []
    while len(results) < steps and not (results and any(results[-1][2:4])):
        results.append(env.step(action))
    return results


def bits(results):
    return b"".join(value.tobytes() for result in results for value in result[0].values())


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_gymnasiums_checker_passes_without_a_warning(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id).unwrapped, skip_render_check=True)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_stable_baselines_checker_passes_without_a_warning(env_id):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        checker.check_env(gym.make(env_id, physics="analytic", lidar=8))


def test_ppo_needs_no_wrapper():
    ppo = pytest.importorskip("stable_baselines3").PPO
    model = ppo("MultiInputPolicy", gym.make(MAIN), n_steps=64, n_epochs=1).learn(64)
    assert all(weights.isfinite().all() for weights in model.policy.parameters())


@PHYSICS
@pytest.mark.parametrize(
    ("env_id", "options", "action", "outcome"),
    [
        (MAIN, LANE, [1, 1], "goal"),
        (MAIN, LANE | {"obstacles": [{"position": (2, 0), "radius": 0.3}]}, [1, 1], "collision"),
        (MAIN, LANE | {"goal": (1, 1), "bounds": (-1, -1, 2, 2)}, [1, 1], "out_of_bounds"),
        (MAIN, LANE | {"time_limit": 1}, [0, 0], "timeout"),
        (FLIGHT, {}, [-1, 1, 1, 1], "collision"),
        (HOLD, {"obstacles": []}, [(9.81 - 9.25) / 4.25, 0, 0], "goal"),
        (HOLD, {"obstacles": []}, [0.14, 0, 0], "timeout"),
    ],
)
def test_only_a_timeout_truncates_and_the_last_step_is_in_the_space(
    physics, env_id, options, action, outcome
):
    env = gym.make(env_id, physics=physics, **options)
    *before, (observation, reward, terminated, truncated, info) = run(env, action)
    assert {result[4]["outcome"] for result in before} == {"running"}
    assert info["outcome"] == outcome
    assert (terminated, truncated) == (outcome != "timeout", outcome == "timeout")
    assert (info["is_success"], info["cost"]) == (outcome == "goal", outcome == "collision")
    assert observation in env.observation_space
    assert reward == pytest.approx(sum(info["reward_terms"].values()))
    if env_id == HOLD:
        assert observation["time"] == pytest.approx(8.0)


def test_a_crash_on_the_last_step_is_a_crash():
    options = LANE | {"obstacles": [{"position": (2, 0), "radius": 0.3}]}
    steps = len(run(gym.make(MAIN, **options), [1, 1]))
    last = run(gym.make(MAIN, time_limit=steps * 0.031, **options), [1, 1])[-1]
    assert (last[2], last[3], last[4]["outcome"]) == (True, False, "collision")


def test_the_true_footprint_fits_where_its_bounding_circle_would_not():
    posts = [{"position": (1.5, side * 0.47), "radius": 0.3} for side in (-1, 1)]
    info = run(gym.make(MAIN, **LANE | {"obstacles": posts}), [1, 1])[-1][4]
    assert (info["outcome"], info["min_clearance"]) == ("goal", pytest.approx(0.02, abs=2e-3))


def test_the_return_ranks_arriving_over_waiting_over_crashing():
    wall = {"obstacles": [{"position": (1, 0), "radius": 0.3}]}
    arrive, wait, crash = (
        sum(result[1] for result in run(gym.make(MAIN, physics="analytic", **options), action))
        for options, action in ((LANE, [1, 1]), (LANE, [0, 0]), (LANE | wall, [1, 1]))
    )
    assert arrive > 0 > wait > crash


@PHYSICS
def test_past_the_speed_limit_the_motors_add_no_speed(physics):
    env = gym.make(MAIN, physics=physics, v_max=0.9, **LANE | {"goal": (20, 20)})
    speeds = [result[0]["state"][3] for result in run(env, [1, 1], steps=100)]
    assert max(speeds) == pytest.approx(0.9, abs=2e-3)
    thrusts = []
    for _ in range(200):
        too_fast = speeds[-1] > 0.9
        observation, *_, info = env.step([1, -0.2])
        speeds.append(observation["state"][3])
        thrusts += [info["applied_input"].sum()] * int(too_fast)
    assert thrusts
    assert max(thrusts) <= 0


@PHYSICS
@pytest.mark.parametrize("delay", [0.0, 0.01, 0.093, 0.1, 0.248])
def test_an_action_takes_effect_after_the_delay(physics, delay):
    results = run(gym.make(MAIN, physics=physics, action_delay=delay, **LANE), [1, 1], steps=12)
    for observation, *_ in results:
        expected = max(observation["time"][0] - delay, 0.0)
        assert observation["state"][3] == pytest.approx(expected, abs=2e-3)
    assert results[1][0]["last_actions"].tolist() == [1] * 4 + [0] * 12


@PHYSICS
def test_a_scaled_mass_is_hidden_from_the_task(physics):
    env = gym.make(MAIN, physics=physics, mass_scale=2, **LANE)
    assert run(env, [1, 1], steps=20)[-1][0]["state"][3] == pytest.approx(0.31, abs=2e-3)
    assert env.unwrapped.task.robot.mass == 50


@pytest.mark.parametrize(("env_id", "size"), [(MAIN, 2), (FLIGHT, 4)])
def test_a_seed_replays_bit_for_bit_after_a_crash_and_while_filmed(env_id, size):
    options, action = {"position_noise": 0.1, "render_size": 32}, np.linspace(0.3, 0.02, size)
    fresh = bits(run(gym.make(env_id, **options), action, seed=5, steps=60))
    used = gym.make(env_id, render_mode="rgb_array_list", view="camera", **options)
    used.unwrapped.reset(seed=0)
    while used.unwrapped.step(np.ones(size))[4]["outcome"] == "running":
        pass
    assert bits(run(used, action, seed=5, steps=60)) == fresh
    assert bits(run(copy.deepcopy(used.unwrapped), action, seed=5, steps=60)) == fresh


def test_envs_do_not_disturb_each_other():
    solo = [bits(run(gym.make(MAIN), [1, 0.5 * seed], seed, 30)) for seed in range(2)]
    envs, results = [gym.make(MAIN) for _ in range(3)], [[], []]
    for seed, env in enumerate(envs):
        env.reset(seed=seed)
    for step in range(30):
        if step == 10:
            envs[2].close()
            successor = gym.make(FLIGHT)
            successor.reset()
            envs[2].close()
            successor.step(np.zeros(4))
        for seed in range(2):
            results[seed].append(envs[seed].step([1, 0.5 * seed]))
    assert [bits(each) for each in results] == solo


def test_unseeded_resets_repeat_after_a_seeded_one_and_spare_the_global_generator():
    env, before = gym.make(MAIN, physics="analytic"), repr(np.random.get_state())  # noqa: NPY002
    rounds = [[env.reset(seed=seed) for seed in (np.int64(1), None, None)] for _ in range(2)]
    seeds = [info["seed"] for _, info in rounds[0]]
    assert bits(rounds[0]) == bits(rounds[1])
    assert seeds[0] == 1
    assert 1_000_000 <= seeds[1] != seeds[2]
    assert bits([env.reset(seed=seeds[2])]) == bits(rounds[0][2:])
    assert repr(np.random.get_state()) == before  # noqa: NPY002


def test_observations_and_snapshots_are_copies():
    env = gym.make(MAIN, physics="analytic")
    expected = bits(run(env, [1, 1], steps=2)[1:])
    observation, snapshot = run(env, [1, 1], steps=1)[0][0], env.unwrapped.snapshot()
    arrays = [snapshot.goal, snapshot.obstacle_velocities, snapshot.obstacles.semi_axes]
    for array in (*observation.values(), *arrays):
        array[:] = 9.0
    assert bits([env.step([1, 1])]) == expected


def test_obstacles_are_bodies_in_the_robots_world():
    oncoming = {"position": (2, 0), "radius": 0.3, "velocity": (-0.5, 0)}
    env = gym.make(MAIN, **LANE | {"obstacles": [oncoming]}).unwrapped
    run(env, [0, 0])
    position = env.physics.client.getBasePositionAndOrientation(env.physics.scenery.bodies[0])[0]
    assert position[:2] == pytest.approx(env.snapshot().obstacle_positions[0])


def test_a_step_after_the_end_warns_and_changes_nothing():
    env = gym.make(MAIN, time_limit=0.1)
    last = run(env, [1, 1])[-1]
    with pytest.warns(UserWarning, match="call reset"):
        again = env.step([1, 1])
    assert (bits([again]), *again[1:4]) == (bits([last]), 0.0, False, True)


def test_options_come_as_text_and_go_back_as_json():
    env = make_env(f"mpcnav_gym:{MAIN}", v_max="0.9", start="(1, 2, 0.5)", reactive="false")
    options = env.unwrapped.options
    assert (options.v_max, options.start, options.reactive) == (0.9, (1, 2, 0.5), False)
    assert make_env(MAIN, **json.loads(options.model_dump_json())).unwrapped.task == options.task


@pytest.mark.parametrize(
    ("env_id", "options", "message"),
    [
        ("DiffDriveDynamicObstacle-v0", {}, f"did you mean '{MAIN}'"),
        (MAIN, {"vmax": 1}, "did you mean 'v_max'"),
        (MAIN, {"v_max": -1}, "v_max=-1"),
        (MAIN, {"time_limit": math.nan}, "time_limit"),
        (MAIN, {"physics": "bullet"}, "did you mean 'pybullet'"),
        (MAIN, {"render_mode": "rgb"}, "did you mean 'rgb_array'"),
        (MAIN, {"reward": {"gaol": 1}}, "did you mean 'goal'"),
        (MAIN, {"action_delay": 0.3}, "more than the 8 periods"),
        (HOLD, {"start": (0, 0, 0)}, "touches the floor"),
    ],
)
def test_a_bad_option_is_named(env_id, options, message):
    with pytest.raises(InputError, match=message):
        make_env(env_id, **options)


@pytest.mark.parametrize("action", [[0], [[0, 0]], 0.5, None, "go", [0, math.nan], [math.inf, 0]])
def test_a_bad_action_is_refused_and_leaves_the_episode_alone(action):
    env = gym.make(MAIN, physics="analytic")
    expected = bits(run(env, [1, -1], steps=1))
    env.reset(seed=0)
    with pytest.raises(InputError, match="action"):
        env.step(action)
    assert bits([env.step([7, -1e300])]) == expected
