import gymnasium as gym
import numpy as np
import pytest
from scipy.spatial.distance import pdist

from mpcnav_gym import InputError
from mpcnav_gym.envs.scenario import Streams

MAIN = "DiffDriveDynamicObstacles-v0"


def layouts(env_id, count, **options):
    scenario = gym.make(env_id, physics="analytic", **options).unwrapped.options
    return [scenario.begin(Streams(seed))[2].at(0.0) for seed in range(count)]


def edges_from(point, obstacles):
    return np.linalg.norm(obstacles.positions - point, axis=1) - obstacles.radii


def test_a_thousand_seeds_start_as_the_main_scenario_is_defined():
    first, second = np.triu_indices(20, 1)
    for discs in layouts(MAIN, 1000):
        radii = discs.radii
        assert (pdist(discs.positions) >= radii[first] + radii[second]).all()
        assert (abs(discs.positions - 9) <= 7).all()
        assert (abs(radii - 0.5) <= 0.2 + 1e-12).all()
        assert (radii[10:] == 0.3).all()
        assert np.allclose(np.linalg.norm(discs.velocities, axis=1), [0] * 10 + [0.6] * 10)
        assert (edges_from((2, 2), discs) >= [1.5] * 10 + [3] * 10).all()
        assert edges_from((16, 15), discs).min() >= 1


def test_a_seed_keeps_its_layout_from_release_to_release():
    positions = layouts(MAIN, 1)[0].positions
    assert [*positions[0], *positions[19]] == pytest.approx(
        [13.9654603, 3.2596373, 15.7660581, 3.8884916]
    )


def test_the_variants_differ_only_in_what_moves():
    main, static, cluttered = (
        layouts(f"DiffDrive{name}-v0", 1)[0]
        for name in ("DynamicObstacles", "StaticObstacles", "Cluttered")
    )
    np.testing.assert_array_equal(static.positions, main.positions[:10])
    assert np.linalg.norm(cluttered.velocities, axis=1) == pytest.approx([0] * 10 + [0.4] * 15)


def test_an_impossible_layout_raises():
    with pytest.raises(InputError, match="no room"):
        layouts(MAIN, 1, static_obstacles=1000)


@pytest.mark.parametrize(
    ("env_id", "period", "size"),
    [(MAIN, 2.45 / 0.6, 1), ("DiffDriveLineFormation-v0", 3.8, 6)],
)
def test_movers_turn_by_60_degrees_to_the_robots_side(env_id, period, size):
    env = gym.make(env_id, physics="analytic").unwrapped
    env.reset(seed=0)
    snapshots = [env.snapshot()]
    for _ in range(int(period / env.dt) + 1):
        env.step([0, 0])
        snapshots.append(env.snapshot())
    moving = snapshots[0].obstacle_velocities.any(axis=1)
    first, before, after = (snapshots[i].obstacle_velocities[moving] @ [1, 1j] for i in (0, -2, -1))
    centers = (snapshots[-2].obstacle_positions[moving] @ [1, 1j]).reshape(-1, size).mean(axis=1)
    sides = np.sign(np.angle((snapshots[-2].position @ [1, 1j] - centers.repeat(size)) / before))
    np.testing.assert_array_equal(before, first)
    np.testing.assert_allclose(after / before, np.exp(1j * sides * np.pi / 3))


@pytest.mark.parametrize("reactive", [True, False])
def test_paths_depend_on_the_robot_only_if_reactive(reactive):
    ends = []
    for start in ((2, 2, 0), (2, 2, np.pi / 2)):
        env = gym.make(MAIN, physics="analytic", reactive=reactive, start=start).unwrapped
        env.reset(seed=1)
        for _ in range(280):
            env.step([0.2, 0.2])
        ends.append(env.snapshot().obstacle_positions)
    assert np.array_equal(*ends) != reactive


@pytest.mark.parametrize(("name", "groups", "size"), [("Line", 6, 6), ("Circle", 4, 8)])
def test_formations_start_clear_with_their_gaps(name, groups, size):
    for discs in layouts(f"DiffDrive{name}Formation-v0", 200):
        members = discs.positions.reshape(groups, size, 2)
        assert np.allclose(np.linalg.norm(np.diff(members, axis=1), axis=2), 0.8 + 2 * 0.3)
        assert (abs(members.mean(axis=1) - 9) <= 7).all()
        assert np.allclose(np.linalg.norm(discs.velocities, axis=1), 0.65)
        assert pdist(discs.positions).min() >= 0.6
        assert edges_from((2, 2), discs).min() >= 3
