import gymnasium as gym
import numpy as np
import pytest

from mpcnav_gym import InputError
from mpcnav_gym.world.movers.crowd import Recording, Replay
from mpcnav_gym.world.movers.tracks import Tracks


def make(**options):
    return gym.make("DiffDriveCrowd-v0", physics="analytic", **options).unwrapped


def recording(*samples):
    rows = np.array(samples, dtype=float)
    return Recording(Tracks(rows[:, 0], rows[:, 1].astype(int), rows[:, 2:]))


def assert_fair_starts(env, seeds):
    for seed in range(seeds):
        env.reset(seed=seed)
        start = env.snapshot()
        assert set(start.obstacle_radii) == {0.25}
        for point in (start.position, start.state[:2]):
            assert np.linalg.norm(start.obstacle_positions - point, axis=1).min() >= 2.5
            assert np.linalg.norm(start.goal - point) >= 8


def test_a_generated_crowd_starts_fairly():
    assert_fair_starts(make(), 200)


@pytest.mark.parametrize(
    ("name", "fps"), [("crowds_zara01", 25), ("biwi_eth", 15), ("biwi_hotel", 25)]
)
def test_real_recordings_start_fairly_within_the_walked_area(data_dir, name, fps):
    path = data_dir / "pedestrians" / f"{name}.txt"
    env = make(tracks=path, fps=fps)
    assert_fair_starts(env, 100)
    lower, upper = np.percentile(np.loadtxt(path)[:, 2:], [5, 95], axis=0)
    points = np.array([env.snapshot().position, env.snapshot().goal])
    assert ((points >= lower - 1) & (points <= upper + 1)).all()


def test_people_follow_their_samples_and_velocities_use_the_past_only():
    replay = Replay(recording((0, 7, 0, 0), (1, 7, 1, 0), (2, 7, 1, 2)), 0.0, 9.0)
    assert replay.at(0.0).velocities.tolist() == [[0, 0]]
    assert replay.at(1.0).velocities[0] == pytest.approx([1, 0])
    assert replay.at(1.1).velocities[0] == pytest.approx([0.5, 1])
    assert replay.at(1.5).positions[0] == pytest.approx([1, 1])
    assert len(replay.at(2.01)) == 0


@pytest.mark.parametrize(("room", "present"), [(2.5, [1]), (0.0, [0, 1])])
def test_someone_who_would_appear_beside_the_robot_is_left_out(room, present):
    people = recording((1, 1, 2, 0), (9, 1, 9, 0), (2, 2, 3, 0), (9, 2, 0, 0))
    replay = Replay(people, 0.0, 9.0, room)
    replay.advance(0.0, 3.0, [0.0, 0.0])
    assert replay.at(3.0).ids.tolist() == present


def test_without_reactivity_everybody_appears_whatever_the_robot_does():
    counts = {}
    for reactive in (True, False):
        env = make(reactive=reactive, start=(-1, 6, 0), goal=(15, 6))
        env.reset(seed=0)
        seen = set()
        for _ in range(500):
            seen |= set(env.hidden())
            env.step([0, 0])
        counts[reactive] = seen
    assert counts[True] < counts[False]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 1 0 0\n25 1 1 0\n50 1 2 0\n", "no trip of 8 m"),
        ("0 1 0 0\n25 1 x 0\n50 1 2 0\n", "line 2"),
    ],
)
def test_an_unusable_recording_is_refused_at_once(tmp_path, text, message):
    (tmp_path / "walk.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        make(tracks=tmp_path / "walk.txt", fps=25)


def test_frame_numbers_with_no_stated_rate_need_fps(tmp_path):
    (tmp_path / "hall.txt").write_text("".join(f"{6 * k} 1 {0.44 * k} 20\n" for k in range(60)))
    options = {"tracks": tmp_path / "hall.txt", "start": (0, 0), "goal": (9, 0)}
    with pytest.raises(InputError, match="fps"):
        make(**options)
    env = make(fps=15, **options)
    env.reset(seed=0)
    assert env.snapshot().obstacles.velocities[0] == pytest.approx([1.1, 0], abs=0.02)


def test_the_rate_that_a_file_states_is_used_and_recorded(tmp_path):
    rows = "".join(f"{8 * k} 1 {0.5 * k} 20\n" for k in range(60))
    (tmp_path / "hall.txt").write_text(f"# framerate: 16\n{rows}")
    env = make(tracks=tmp_path / "hall.txt", start=(0, 0), goal=(9, 0)).unwrapped
    env.reset(seed=0)
    assert env.options.fps == 16
    assert env.snapshot().obstacles.velocities[0] == pytest.approx([1, 0], abs=0.02)
