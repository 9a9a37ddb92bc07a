import functools

import gymnasium as gym
import numpy as np
import pytest
from scipy.spatial.distance import pdist

from mpcnav_gym import InputError
from mpcnav_gym.envs.scenario import Streams
from mpcnav_gym.world.movers.crowd import Recording, Replay
from mpcnav_gym.world.movers.reactive.pedestrians import Pedestrians
from mpcnav_gym.world.movers.reactive.preferences import TrackFollowing
from mpcnav_gym.world.movers.tracks import Tracks

MAP, CROWD = "DiffDriveMap-v0", "DiffDriveCrowd-v0"
MODELS = pytest.mark.parametrize("model", ["orca", "social-force"])


def watch(motion, robot, seconds, dt=0.1):
    """Return the people after each step, around a robot that stands."""
    seen = []
    for step in range(round(seconds / dt)):
        motion.advance(step * dt, (step + 1) * dt, robot)
        seen.append(motion.at((step + 1) * dt))
    return seen


def on_tracks(model, ways, robot_radius=0.3, seconds=8.0):
    """Return people who were recorded going straight from one point to another."""
    times, ids = np.tile([0.0, seconds], len(ways)), np.repeat(np.arange(len(ways)), 2)
    recording = Recording(Tracks(times, ids, np.reshape(ways, (-1, 2)).astype(float)))
    return Pedestrians(TrackFollowing(Replay(recording, 0.0, 60.0)), model, robot_radius)


@functools.cache
def packed_rooms(model):
    scenario = gym.make(MAP, physics="analytic", people=40, people_model=model).unwrapped.options
    state, _, motion = scenario.begin(Streams(1))
    robot = scenario.task.robot.center(state)
    return scenario.task, robot, np.array([each.positions for each in watch(motion, robot, 25)])


@MODELS
def test_in_packed_rooms_they_keep_clear_of_walls_each_other_and_the_robot(model):
    task, robot, paths = packed_rooms(model)
    assert task.map.distance(paths).min() > 0.25
    assert min(pdist(moment).min() for moment in paths) > 0.5
    assert np.linalg.norm(paths - robot, axis=2).min() > 0.25 + task.robot.footprint.radius


@MODELS
def test_in_packed_rooms_nobody_stays_stuck(model):
    paths = packed_rooms(model)[2]
    for first in range(0, 160, 10):
        assert np.ptp(paths[first : first + 100], axis=0).max(axis=1).min() > 0.4
    assert np.linalg.norm(np.diff(paths, axis=0), axis=2).mean() / 0.1 > 0.6


@MODELS
def test_alone_a_person_keeps_to_the_track_and_loses_no_time(model):
    motion = on_tracks(model, [[(0, 0), (8, 0)]])
    seen = watch(motion, [50.0, 50.0], 9)
    assert seen[49].positions[0] == pytest.approx([5, 0], abs=0.01)
    assert (len(seen[77]), len(seen[82])) == (1, 0)
    along = [each.positions[0, 0] for each in seen[:75]]
    assert along == pytest.approx(0.1 * np.arange(1, 76), abs=0.01)


@MODELS
def test_people_who_meet_exactly_head_on_all_get_past(model):
    ways = [[(-4, 0), (4, 0)], [(4, 0), (-4, 0)], [(0, -4), (0, 4)], [(0, 4), (0, -4)]]
    seen = watch(on_tracks(model, ways), [50.0, 50.0], 20)
    assert min(pdist(each.positions).min(initial=9) for each in seen) > 0.5
    assert not len(seen[-1])
    for number, (_, end) in enumerate(ways):
        last = [each.positions[each.ids == number] for each in seen if number in each.ids][-1]
        assert np.linalg.norm(last - end) < 0.5


@MODELS
@pytest.mark.parametrize("radius", [0.3, 1.0, None])
def test_a_person_walks_round_a_robot_on_the_track_only_if_it_is_visible(model, radius):
    seen = watch(on_tracks(model, [[(-4, 0), (4, 0)]], radius), [0.0, 0.0], 20)
    path = np.concatenate([each.positions for each in seen])
    nearest = np.linalg.norm(path, axis=1).min()
    assert nearest < 0.1 if radius is None else nearest > radius + 0.25
    assert path[-1] == pytest.approx([4, 0], abs=0.5)


def test_people_who_were_recorded_on_one_spot_start_apart():
    assert pdist(on_tracks("orca", [[(0, 0), (8, 0)]] * 5).at(0.0).positions).min() > 0.5


@MODELS
def test_their_paths_do_not_depend_on_the_robots_period(model):
    ways = [[(-4, 0), (4, 0.1)], [(4, 0), (-4, 0)]]
    ends = [watch(on_tracks(model, ways), [0.0, 0.3], 6, dt)[-1].positions for dt in (0.03, 0.25)]
    np.testing.assert_allclose(*ends, atol=1e-9)


@pytest.mark.parametrize("hidden", [{"visible_robot": False}, {"reactive": False}])
def test_an_invisible_robot_changes_nobodys_path(hidden):
    def ends(**options):
        env = gym.make(MAP, physics="analytic", people=30, people_model="orca", **options)
        for action in ([0.3, 0.3], [0.0, 0.0]):
            motion = env.unwrapped.options.begin(Streams(0))[2]
            yield watch(motion, motion.at(0.0).positions[0] + [0.8, 0] + action, 3)[-1].positions

    assert np.array_equal(*ends(**hidden))
    assert not np.array_equal(*ends())


def test_a_batch_gives_the_episodes_of_single_envs():
    options = {"physics": "analytic", "people_model": "orca"}
    envs, single = gym.make_vec(CROWD, 2, **options), gym.make(CROWD, **options)
    envs.reset(seed=0), single.reset(seed=1)
    for _ in range(60):
        batch, own = envs.step(np.ones((2, 2)))[0], single.step([1, 1])[0]
        np.testing.assert_allclose(batch["obstacle_positions"][1], own["obstacle_positions"])


@pytest.mark.parametrize(
    ("env_id", "options", "message"),
    [
        ("DiffDriveCluttered-v0", {}, "needs an env with people"),
        (CROWD, {"obstacles": []}, "takes the place of the people"),
    ],
)
def test_a_model_for_people_who_are_not_there_is_refused(env_id, options, message):
    with pytest.raises(InputError, match=message):
        gym.make(env_id, people_model="orca", **options)
