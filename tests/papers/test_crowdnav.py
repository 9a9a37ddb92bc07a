from collections import Counter

import gymnasium as gym
import numpy as np
import pytest

from mpcnav_gym.jobs.runner import Execution
from mpcnav_gym.papers.crowdnav_robots import StaleOrcaRobot
from mpcnav_gym.papers.study import Study


def study(folder, **choices):
    return Study(folder, execution=Execution(progress=False), **choices)


def test_the_protocols_orca_robot_meets_the_authors_log_on_all_250_cases():
    env = gym.make("CrowdNav20-v0").unwrapped
    robot, outcomes, times = StaleOrcaRobot(env.task), Counter(), []
    for seed in range(1425, 1925, 2):
        observation, info = env.reset(seed=seed)
        while info["outcome"] == "running":
            observation, *_, info = env.step(robot.predict(observation)[0])
        outcomes[info["outcome"]] += 1
        times += observation["time"].tolist() * info["is_success"]
    assert outcomes == pytest.approx({"goal": 173, "collision": 73, "timeout": 4}, abs=3)
    assert np.mean(times) == pytest.approx(14.77, abs=0.1)


@pytest.mark.parametrize(("env_id", "seed"), [("CrowdNav20-v0", 1923), ("CrowdNav5-v0", 1249)])
def test_test_cases_are_numbered_from_zero(env_id, seed):
    numbered = gym.make(env_id, test_cases=True).reset(seed=249)[0]
    np.testing.assert_equal(numbered, gym.make(env_id).reset(seed=seed)[0])


def test_the_published_table_stands_beside_ours_with_what_each_observes(tmp_path):
    chosen = study(tmp_path, episodes=2, policies=["orca"], env_options={"people": 10})
    table, robots = chosen.reproduce("crowdnav", ["published", "baselines"])
    assert table.title == "CrowdNav20-v0, 2 test cases, changed by people"
    assert [row[:3] for row in table.rows[-3:]] == [
        ["GenSafeNav", "published", "positions, predicted"],
        ["orca", "here", "state"],
        ["orca", "here", "positions"],
    ]
    assert {len(row) for row in table.rows} == {len(table.header)}
    assert [sum(map(int, row[3].split("/"))) for row in robots.rows] == [2] * 4


def test_other_seeds_cannot_pass_for_test_cases(tmp_path):
    table = next(study(tmp_path, episodes=2, seed=249, policies=["orca"]).reproduce("crowdnav"))
    assert table.title == "CrowdNav20-v0, cases 249 to 250, though the test cases end at 249"
