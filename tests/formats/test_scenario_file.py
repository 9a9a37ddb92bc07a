from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from mpcnav_gym import InputError
from mpcnav_gym.envs.registration import make_env
from mpcnav_gym.formats import limits
from mpcnav_gym.world.geometry.shapes import rotations

ROOT = Path(__file__).parents[2]
MAIN, FLIGHT = "DiffDriveDynamicObstacles-v0", "CrazyflieDynamicObstacles-v0"


def first_snapshot(env, seed=0):
    env.reset(seed=seed)
    return env.unwrapped.snapshot()


@pytest.mark.parametrize("path", sorted((ROOT / "envs").glob("*.yaml")), ids=lambda path: path.name)
def test_the_shipped_files_run(path):
    env = make_env(path, physics="analytic")
    env.reset(seed=0)
    assert env.step(np.zeros(env.action_space.shape))[4]["outcome"] == "running"


def test_the_main_file_is_the_main_scenario():
    written = first_snapshot(make_env(ROOT / "envs/main.yaml"), 4)
    assert repr(written) == repr(first_snapshot(make_env(MAIN), 4))


def test_version_1_opens_and_keywords_win():
    env = gym.make(MAIN, scenario=ROOT / "tests/stored/scenario_v1.yaml", time_limit=5)
    options, start = env.unwrapped.options, first_snapshot(env)
    assert (options.v_max, options.time_limit, options.reward.failure) == (0.9, 5, 20)
    assert start.state.tolist() == pytest.approx([0, 0, 0.5, 0, 0])
    assert start.obstacle_radii.tolist() == [0.5, 0.8, 1.0, 0.3]
    for _ in range(100):
        env.step([0, 0])
    later = env.unwrapped.snapshot().obstacles
    assert later.orientations[1, 0] == pytest.approx(0.3 + 0.5 * 3.1)
    assert later.positions[3].tolist() == pytest.approx([7, 3 - 0.5 * 2.1])


@pytest.mark.parametrize(("env_id", "size"), [(MAIN, 2), (FLIGHT, 3)])
def test_a_shape_matrix_survives_as_axes_and_orientation(env_id, size):
    root = np.random.default_rng(0).normal(size=(size, size))
    matrix = root @ root.T + np.eye(size)
    obstacle = {"position": [8] * size, "shape_matrix": matrix.tolist()}
    seen = first_snapshot(gym.make(env_id, obstacles=[obstacle])).obstacles
    axes = rotations(seen.orientations)[0]
    np.testing.assert_allclose(axes / seen.semi_axes[0] ** 2 @ axes.T, matrix, atol=1e-9)


def test_a_named_file_is_found_beside_the_scenario(tmp_path):
    (tmp_path / "walk.txt").write_text("0 1 0 0\n250 1 12 0\n0 2 12 3\n250 2 0 3\n")
    (tmp_path / "s.yaml").write_text(
        "version: 1\nenv: DiffDriveCrowd-v0\ntracks: walk.txt\nfps: 25\n"
    )
    assert len(first_snapshot(make_env(tmp_path / "s.yaml")).obstacles) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("vmax: 1", "did you mean 'v_max'"),
        ("env: DiffDriveCroud-v0", "did you mean 'DiffDriveCrowd-v0'"),
        (f"env: {FLIGHT}", "another robot"),
        ("description:\n  v_max: 1", "'description' must be text"),
        ("scenario: other.yaml", "cannot name another"),
        ("goal: [30, 0]", "outside the bounds"),
        ("goal: [3, 3, 3]", "goal needs 2"),
        ("goal: 3", "goal needs 2"),
        ("bounds: [5, 5, 0, 0]", "lower limits"),
        ("obstacles:", r"obstacles: \[\]"),
        ("obstacles: 3", "expected a list"),
        ("obstacles: [3]", "obstacle 0: expected keys"),
        ("obstacles: [{position: [5, 5], radios: 1}]", "obstacle 0: .*did you mean 'radius'"),
        ("obstacles: [{position: [5, 5]}]", "obstacle 0: give exactly one"),
        ("obstacles: [{position: [5, 5, 5], radius: 1}]", "obstacle 0: this world has 2"),
        ("obstacles: [{position: [2, 2], radius: 1}]", "obstacle 0 overlaps the robot"),
        ("obstacles: [{position: [5, .nan], radius: 1}]", "obstacle 0: position"),
        (
            "obstacles: [{position: [5, 5], radius: 1}, "
            "{name: desk, position: [9, 9], semi_axes: [1, 0]}]",
            r"obstacle 1 \('desk'\): every semi-axis must be positive",
        ),
        (
            "obstacles: [{position: [5, 5], shape_matrix: [[1, 2], [2, 1]]}]",
            "obstacle 0: shape_matrix must be positive definite",
        ),
        (
            "obstacles: [{position: [5, 5], shape_matrix: [[1, 0.5], [0, 1]]}]",
            "obstacle 0: shape_matrix must be symmetric",
        ),
    ],
)
def test_a_fault_names_the_file_and_the_cause(tmp_path, text, message):
    path = tmp_path / "bad.yaml"
    path.write_text(f"version: 1\n{text}\n")
    with pytest.raises(InputError, match=rf"bad\.yaml.*{message}") as caught:
        gym.make(MAIN, scenario=path)
    assert "\n" not in str(caught.value)


def test_too_many_obstacles_are_refused(write, monkeypatch):
    monkeypatch.setattr(limits, "LISTED_OBSTACLES", 3)
    with pytest.raises(InputError, match="limit of 3 obstacles"):
        gym.make(MAIN, scenario=write("version: 1\nobstacles:\n" + "- {}\n" * 4))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("v_max: 1", "'version' is missing"),
        ("version: 2", "newer"),
        ("version: 1", "add an `env:`"),
    ],
)
def test_a_file_on_its_own_needs_a_version_and_an_env(tmp_path, text, message):
    (tmp_path / "s.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        make_env(tmp_path / "s.yaml")
