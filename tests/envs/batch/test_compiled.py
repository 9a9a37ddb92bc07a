"""The compiled batch against single envs, in the parts that its C code implements again."""

from unittest.mock import Mock

import numpy as np
import pytest

from mpcnav_gym import InputError
from mpcnav_gym.envs.batch import memory
from mpcnav_gym.envs.batch.compiled import CompiledEpisodes
from mpcnav_gym.envs.layouts.scatter import scattered
from mpcnav_gym.envs.navigation import NavigationEnv
from mpcnav_gym.envs.scenario import Streams
from mpcnav_gym.envs.scenarios import discs
from mpcnav_gym.envs.scenarios.discs import DynamicObstacles, StaticObstacles
from mpcnav_gym.envs.scenarios.formations import CircleFormation, LineFormation
from mpcnav_gym.envs.vector import make_vector_env
from mpcnav_gym.world.movers.motion import Mover

SEEDS = [*range(150), 2**31 - 1, 2**32, 2**62 + 5]
FAST = {"region": (-3, -3, 7, 7), "obstacle_speed": 8.0, "dt": 0.1, "time_limit": 3}


class Varied(DynamicObstacles):
    """Some seeds have more discs than the first, and in some one waits."""

    def draw(self, streams):
        rng = streams.layout
        movers = [
            Mover(rng.uniform(3, 5, 2), (0.2, 0.2), (-1, -1), turn_period=0.4 + index % 2, group=0)
            for index in range(streams.seed % 9 + 1)
        ]
        movers[0].departure = 0.5 * (streams.seed % 3 == 1)
        return self.start, self.goal, self.drift(movers, streams)


@pytest.fixture
def python_layouts(monkeypatch):
    """A mock whose calls are the layouts that Python samples."""
    monkeypatch.setattr(discs, "scattered", spy := Mock(wraps=scattered))
    return spy


def compiled(kind, count, **options):
    batch = make_vector_env(kind, count, physics="analytic", **options)
    assert CompiledEpisodes.build(batch.options, 1) is not None
    return batch


@pytest.mark.parametrize(
    "kind", [DynamicObstacles, StaticObstacles, LineFormation, CircleFormation]
)
def test_compiled_code_draws_each_seeds_layout_to_the_bit(kind, python_layouts):
    batch = compiled(kind, len(SEEDS))
    python_layouts.reset_mock()
    batch.reset(seed=SEEDS)
    assert not python_layouts.called
    for seed, snapshot in zip(SEEDS, batch.call("snapshot"), strict=True):
        expected = batch.options.begin(Streams(seed))[2].at(0.0)
        for name in ("ids", "positions", "velocities", "semi_axes"):
            assert np.array_equal(getattr(snapshot.obstacles, name), getattr(expected, name))


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (DynamicObstacles, FAST | {"moving_obstacles": 25}),
        (CircleFormation, FAST | {"turn_period": 1.0, "reactive": False, "groups": 2}),
        (Varied, {"dt": 0.1, "time_limit": 2, "lidar": 8, "max_obstacles": 6}),
    ],
)
@pytest.mark.slow
def test_many_episodes_equal_single_ones_through_their_resets(kind, options):
    """Discs this fast touch and leave within a step, and turn in the middle of one."""
    count, rng = 24, np.random.default_rng(0)
    batch = compiled(kind, count, **options)
    singles = [NavigationEnv(kind, physics="analytic", **options) for _ in range(count)]
    (seen, info), ended, outcomes = batch.reset(seed=0), np.ones(count, bool), []
    for step in range(100):
        actions = rng.uniform(-1, 1, (count, 2))
        if step:
            seen, rewards, *_, info = batch.step(actions)
        for index, env in enumerate(singles):
            if ended[index]:
                expected, told = env.reset(seed=int(info["seed"][index]))
            else:
                expected, reward, _, _, told = env.step(actions[index])
                assert abs(rewards[index] - reward) < 1e-9
            for key, value in expected.items():
                assert np.abs(seen[key][index] - value).max() <= 1e-6 * (key == "lidar"), key
            assert info["outcome"][index] == told["outcome"]
            for key in ("clearance", "min_clearance"):
                assert abs(info[key][index] - told[key]) < 1e-9
        ended = info["outcome"] != "running"
        outcomes += info["outcome"][ended].tolist()
    assert len(outcomes) >= 70
    assert "collision" in outcomes


def test_python_takes_over_a_layout_that_finds_no_room(monkeypatch, python_layouts):
    monkeypatch.setattr(memory, "ATTEMPTS", 2)
    batch = compiled(DynamicObstacles, 40)
    single = NavigationEnv(DynamicObstacles, physics="analytic")
    python_layouts.reset_mock()
    positions = batch.reset(seed=0)[0]["obstacle_positions"]
    assert 0 < python_layouts.call_count < 40
    for seed, row in enumerate(positions):
        assert np.array_equal(row, single.reset(seed=seed)[0]["obstacle_positions"])
    with pytest.raises(InputError, match="no room"):
        compiled(DynamicObstacles, 1, static_obstacles=500).reset()
