import shutil
from pathlib import Path

import numpy as np
import pytest

import mpcnav_gym
from mpcnav_gym import InputError
from mpcnav_gym.envs.registration import make_env
from mpcnav_gym.learning.starts.dataset import Dataset
from mpcnav_gym.learning.starts.problems import KINDS, STEP_ARRAYS, OfflineMPC, Step
from mpcnav_gym.ocp.solution import Guess
from mpcnav_gym.world.observation import Observation
from mpcnav_gym.world.obstacles import Obstacles

STORED = Path(__file__).parents[2] / "stored"


def test_a_stored_solution_is_a_minimum_of_its_stored_problem_by_ipopt(dataset):
    arrays = dataset.arrays(*STEP_ARRAYS, "actions", "states", "cost", "converged")
    replica = OfflineMPC(mpcnav_gym.make_policy("db", dataset.task()), solver="ipopt")
    assert arrays["converged"].mean() > 0.95
    for index in np.flatnonzero(arrays["converged"])[::200]:
        one = {name: array[index] for name, array in arrays.items()}
        label = Guess(one["actions"].astype(float), one["states"].astype(float))
        solution = replica.solve(replica.pose(replica.unpack(one)), label)
        assert solution.cost == pytest.approx(one["cost"], rel=1e-3)


@pytest.mark.parametrize(("driver", "policy"), [("student", "db"), ("teacher", "guided")])
def test_the_driver_moves_as_it_would_alone_and_the_teacher_labels(
    record, tmp_path, driver, policy
):
    options = {"time_limit": 1.0}
    data = record(tmp_path, 1, env_options=options, teacher="guided", driver=driver, every=1)
    arrays = data.arrays("state", "teacher_states")
    env = make_env(data.run["env"], **data.run["arguments"]["env_options"])
    alone, (obs, _) = mpcnav_gym.make_policy(policy, env), env.reset(seed=data.seeds[0])
    for state in arrays["state"]:
        np.testing.assert_allclose(state, obs["state"], atol=1e-5)
        obs = env.step(alone.predict(obs)[0])[0]
    np.testing.assert_allclose(arrays["teacher_states"][:, 0], arrays["state"], atol=1e-5)
    assert data.run["teacher"]["times"][-1] > 3 * data.run["student"]["times"][-1]


def test_a_step_is_hard_only_if_the_obstacle_that_changed_is_within_reach(dataset):
    replica = OfflineMPC(mpcnav_gym.make_policy("db", dataset.task()))

    def seen(*rows):
        table = np.reshape(rows, (-1, 4)).astype(float)
        discs = Obstacles.spheres(table[:, :2], table[:, 2:], np.full(len(table), 0.3))
        return Observation(np.zeros(5), np.ones(2), 1.0, np.zeros((8, 2)), discs)

    cases = [
        (seen(), None, "first"),
        (seen([1.5, 0, 0, 0.6]), seen([1.5, 0, 0, 0.6]), "ordinary"),
        (seen([1.5, 0, 0.5, 0.3]), seen([1.5, 0, 0, 0.6]), "turned"),
        (seen([9.0, 0, 0.5, 0.3]), seen([9.0, 0, 0, 0.6]), "ordinary"),
        (seen([1.5, 0, 0, 0.6]), seen(), "appeared"),
        (seen([9.0, 0, 0, 0.6]), seen(), "ordinary"),
    ]
    assert [replica.kind(Step(now, before, None)) for now, before, _ in cases] == [
        kind for *_, kind in cases
    ]


def test_every_first_step_is_recorded_whatever_the_stride(dataset):
    arrays = dataset.arrays("kind")
    assert arrays["seed"][arrays["kind"] == KINDS.index("first")].tolist() == dataset.seeds
    assert min(dataset.seeds) == 1_000_000


def test_a_dataset_is_a_warm_start_that_finds_its_own_solutions(dataset):
    arrays = dataset.arrays(*STEP_ARRAYS, "actions")
    policy = mpcnav_gym.make_policy("db", dataset.task(), warm_start=dataset.folder)
    replica, one = OfflineMPC(policy), {name: array[70] for name, array in arrays.items()}
    guesses = policy.warm_start.guess(replica.pose(replica.unpack(one)))
    assert min(np.abs(guess.actions - one["actions"]).max() for guess in guesses) < 1e-3
    assert policy.training_seeds == set(dataset.seeds)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"policy": "db:horizn=3"}, "did you mean 'horizon'"),
        ({"driver": "teacher"}, "the teacher cannot drive"),
        ({"every": 0}, "every=0"),
        ({"evry": 2}, "did you mean 'every'"),
        ({"episodes": 0}, "episodes=0"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(record, tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        record(tmp_path / "out", **settings)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("role", ["policy", "teacher"])
def test_a_policy_without_plans_is_refused(record, tmp_path, role):
    class Still:
        def predict(self, obs):
            return np.zeros(2)

    with pytest.raises(InputError, match="an MPC policy"):
        record(tmp_path, **{role: Still()})


def test_other_settings_do_not_resume_a_dataset(record, dataset):
    with pytest.raises(InputError, match=r"recording\.every was 3 and is now 4"):
        record(dataset.folder, 12, every=4, teacher="guided")


def test_a_truncated_episode_is_refused_by_name(dataset, tmp_path):
    copy = shutil.copytree(dataset.folder, tmp_path / "copy")
    path = copy / "data" / "000001.npz"
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match=r"000001\.npz is missing or damaged"):
        Dataset(copy).arrays("state")


def test_a_comparison_is_no_dataset():
    with pytest.raises(InputError, match="is no dataset"):
        Dataset(STORED / "comparison_v1")


def test_a_dataset_of_the_first_release_still_serves(tmp_path):
    stored = Dataset(STORED / "dataset_v1")
    assert stored.arrays("state")["state"][0] == pytest.approx([2, 2, np.pi / 3, 0, 0])
    model = mpcnav_gym.train(stored.folder, tmp_path / "table.safetensors", kind="nearest")
    assert model.training_seeds == {1_000_000, 1_000_001}
    results = mpcnav_gym.compare_starts(stored.folder, [], solvers="sqp")
    assert len(results.solves) == 3 * len(stored)
    assert results.solves.success.all()
