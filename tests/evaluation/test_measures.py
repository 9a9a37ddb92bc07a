import math

import gymnasium as gym
import numpy as np
import pytest

from mpcnav_gym import make_policy
from mpcnav_gym.evaluation.measures import closest_approach
from mpcnav_gym.world.obstacles import Obstacles
from mpcnav_gym.world.snapshot import Snapshot

STRAIGHT = "simple_policies:Straight"


def test_a_row_equals_what_a_plain_loop_measures(quick, short):
    row = quick(STRAIGHT, 1, seed=5).episodes.iloc[0]
    env = gym.make("DiffDriveStaticObstacles-v0", **short)
    policy, (obs, info) = make_policy(STRAIGHT, env), env.reset(seed=5)
    before, gaps, distances = env.unwrapped.snapshot(), [], []
    path = effort = total = steps = 0
    while info["outcome"] == "running":
        obs, reward, _, _, info = env.step(policy.predict(obs)[0])
        now = env.unwrapped.snapshot()
        path += math.dist(now.position, before.position)
        effort += 0.031 * sum(info["applied_input"] ** 2)
        gaps.append(info["clearance"])
        distances.append(math.dist(now.position, now.obstacle_positions[0]))
        before, total, steps = now, total + reward, steps + 1
    assert (row.outcome, row.steps, row.iterations_mean) == (info["outcome"], steps, 3)
    assert [row.time_s, row.path_m, row.effort, row.reward, row.mean_speed_mps] == pytest.approx(
        [0.031 * steps, path, effort, total, path / (0.031 * steps)]
    )
    assert row.min_clearance_m == pytest.approx(min(gaps), abs=1e-3)
    assert row.min_center_distance_m == pytest.approx(min(distances), abs=1e-3)
    assert row.peak_speed_mps == pytest.approx(1.2, abs=0.02)


def moment(ids, positions):
    obstacles = Obstacles.spheres(
        np.array(positions, float), np.zeros((len(ids), 2)), np.ones(len(ids))
    )
    obstacles.ids = np.array(ids)
    return Snapshot(0.0, np.zeros(2), np.zeros(5), np.zeros(2), obstacles)


def test_the_closest_approach_may_lie_between_steps():
    assert closest_approach([moment([0], [(-2, 0.5)]), moment([0], [(3, 0.5)])]) == pytest.approx(
        0.5
    )


def test_two_obstacles_are_not_taken_for_one_that_moved():
    assert closest_approach([moment([0], [(-2, 0)]), moment([1], [(3, 0)])]) == 2


def test_pooled_solve_times_match_the_recorded_steps(quick):
    results = quick(STRAIGHT, 3)
    times = 1e3 * np.concatenate([results.trajectory(STRAIGHT, s).solve_seconds for s in range(3)])
    row = results.summary.iloc[0]
    expected = np.quantile(times, [0.5, 0.99, 1.0], method="inverted_cdf")
    assert [row.solve_median_ms, row.solve_p99_ms, row.solve_max_ms] == pytest.approx(
        expected, rel=0.007
    )
    assert row.solve_mean_ms == pytest.approx(times.mean(), rel=1e-3)


def test_a_slow_policy_misses_deadlines_and_moves_the_same(quick):
    rows = quick([STRAIGHT, f"{STRAIGHT}:pause=0.035"], 1, {"time_limit": 0.15}).episodes
    assert rows.deadline_misses[1] == rows.steps[1] == 5
    assert rows.path_m[0] == rows.path_m[1]


def test_solver_failures_are_counted_for_each_episode(quick):
    class Failing:
        failures = 0

        def predict(self, obs):
            self.failures += 1
            return np.zeros(2)

    assert quick(Failing(), 2, {"time_limit": 0.15}).episodes.solver_failures.tolist() == [5, 5]
